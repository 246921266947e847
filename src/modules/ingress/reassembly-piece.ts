import type { Segment } from '../../protocol/bibe/dialect';
import { type Bundle, payloadOf, type U64 } from '../../protocol/bundle';
import { reassembled } from '../../protocol/fragmentation';
import { parseBundle } from '../../protocol/parse';

export type PieceKind = 'fragments' | 'segments';

/** A fragment or a bibe-00 segment. The pieces of one whole form a set. */
export interface Piece {
  readonly kind: PieceKind;
  /** Equal for the pieces of one whole. It is text from traffic. */
  readonly identity: string;
  /** The tunnel whose peer will be told that we have it. Such pieces form sets of their own, which are never evicted. */
  readonly acknowledgedIn: string | undefined;
  readonly expiresAt: number;
  readonly total: U64;
  readonly offset: U64;
  readonly bytes: Buffer;
  /** The first fragment, whole: it has the blocks that precede the payload. */
  readonly head?: Buffer;
  /** The last fragment, whole, if blocks follow its payload (BPv6 only). */
  readonly tail?: Buffer;
}

export function fragmentPiece(fragment: Bundle, expiresAt: number, acknowledgedIn?: string): Piece {
  const { source, creationTime, sequence, destination, version, fragmentOffset, totalLength } = fragment;
  const bytes = payloadOf(fragment);
  const hasTrailingBlocks = fragment.blocks.at(-1) !== fragment.payloadBlock;
  return {
    kind: 'fragments',
    identity: `BPv${version} bundle ${creationTime}.${sequence} from ${source.text} to ${destination.text}`,
    acknowledgedIn,
    expiresAt,
    total: totalLength,
    offset: fragmentOffset,
    bytes,
    head: fragmentOffset === 0 ? fragment.bytes : undefined,
    tail:
      hasTrailingBlocks && Number(fragmentOffset) + bytes.length === totalLength ? fragment.bytes : undefined,
  };
}

export function segmentPiece(
  outer: Bundle,
  segment: Segment,
  expiresAt: number,
  acknowledgedIn?: string,
): Piece {
  return {
    kind: 'segments',
    identity: `transfer ${segment.transferId} from ${outer.source.text} to ${outer.destination.text}`,
    acknowledgedIn,
    expiresAt,
    total: segment.totalLength,
    offset: segment.offset,
    bytes: segment.bytes,
  };
}

/** The bundle that a complete set stands for. Segments have no head: their bytes are the bundle. */
export function wholeBytes(parts: readonly Buffer[], head?: Buffer, tail?: Buffer): Buffer {
  const bytes = Buffer.concat(parts);
  if (!head) return bytes;
  const trusted = { trusted: true };
  return reassembled(parseBundle(head, trusted), bytes, tail && parseBundle(tail, trusted));
}
