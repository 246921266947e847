import { type Block, type Bundle, payloadOf, type U64 } from '../bundle';
import { INDEFINITE_ARRAY } from '../cbor/major-type';
import { CborReader } from '../cbor/reader';
import { headSize } from '../cbor/writer';
import { Refusal } from '../refusal';
import { sum } from '../u64';
import { BlockWriter, changedBlockSize, crcSize } from './block-writer';
import { plannedSize, writePlanned } from './build';
import { BlockFlag, BlockType, BundleFlag } from './codes';
import { isSecurityBlock, securityTargets } from './extension-blocks';
import { readEid } from './read-eid';

/** Where a fragment's payload lies in the whole. */
interface Place {
  readonly offset: U64;
  readonly total: U64;
}

/** Replicated blocks that all but fill the MTU would turn one datagram into gigabytes of fragments. */
const MAX_GROWTH = 16;
const ALWAYS_ALLOWED_BYTES = 2 ** 20;

/** RFC 9171 5.8. A bundle that fits is returned as it is. */
export function fragment(bundle: Bundle, mtu: number): Buffer[] {
  if (bundle.bytes.length <= mtu) return [bundle.bytes];
  if (bundle.mustNotFragment || bundle.source.isNull) {
    const why = bundle.mustNotFragment ? 'forbids fragmentation' : 'is anonymous, so it cannot be fragmented';
    throw new Refusal(
      'must-not-fragment',
      `the bundle has ${bundle.bytes.length} bytes, the MTU is ${mtu}, and it ${why}`,
    );
  }
  const primary = new PrimaryTemplate(bundle);
  const payload = payloadOf(bundle);
  const total = bundle.isFragment ? bundle.totalLength : payload.length;
  const extensions = bundle.blocks.slice(0, -1);
  const replicated = replicatedBlocks(bundle, extensions);
  const bareSize = 2 + changedBlockSize(bundle, bundle.payloadBlock, 0) - headSize(0);
  const fragments: Buffer[] = [];
  const mostFragments = Math.max(ALWAYS_ALLOWED_BYTES, MAX_GROWTH * bundle.bytes.length) / mtu;
  let at = 0;
  do {
    const place = { offset: sum(bundle.fragmentOffset, at), total };
    const blocks = at === 0 ? extensions : replicated;
    const overhead = bareSize + primary.size(place) + plannedSize(bundle, blocks);
    const length = longestString(mtu - overhead);
    if (length < 1 || (at > 0 && (payload.length - at) / length > mostFragments)) {
      throw new Refusal(
        'mtu-too-small',
        `an MTU of ${mtu} leaves too little room beside ${overhead + 1} bytes of headers`,
      );
    }
    fragments.push(assemble(bundle, primary, place, blocks, payload.subarray(at, at + length)));
    at += length;
  } while (at < payload.length);
  return fragments;
}

/** RFC 9171 5.9. The primary block is the original's again, byte for byte, as BPSec needs it. */
export function reassembled(first: Bundle, payload: Buffer): Buffer {
  return assemble(first, new PrimaryTemplate(first), undefined, first.blocks.slice(0, -1), payload);
}

/**
 * Without a clock every fragment needs the age (4.4.2). A security block goes wherever one of its
 * extension targets does, or the next node would take ciphertext for a value.
 */
function replicatedBlocks(bundle: Bundle, extensions: readonly Block[]): Block[] {
  const needed = extensions.filter(
    ({ type, flags }) => flags & BlockFlag.replicate || (type === BlockType.age && bundle.creationTime === 0),
  );
  const numbers = new Set(needed.map(({ number }) => number));
  numbers.delete(0);
  return extensions.filter(
    (block) =>
      needed.includes(block) ||
      (isSecurityBlock(block) && securityTargets(bundle, block).some((target) => numbers.has(target))),
  );
}

/** The most content that a byte string of `room` bytes holds. */
function longestString(room: number): number {
  let length = room - 1;
  while (length > 0 && length + headSize(length) > room) length--;
  return length;
}

function assemble(
  bundle: Bundle,
  primary: PrimaryTemplate,
  place: Place | undefined,
  extensions: readonly Block[],
  payload: Buffer,
): Buffer {
  const blocks = [...extensions, { original: bundle.payloadBlock, data: payload }];
  const writer = new BlockWriter(primary.size(place) + plannedSize(bundle, blocks));
  primary.write(writer, place);
  writePlanned(writer, bundle, blocks);
  return writer.finish();
}

/** A primary block as its source encoded it, to be written with another place or with none. */
class PrimaryTemplate {
  /** The last byte of the array's head and of the flags, and the end of the lifetime, from the block's start. */
  private readonly countAt: number;
  private readonly flagsAt: number;
  private readonly fieldsSize: number;
  private readonly isIndefinite: boolean;

  constructor(private readonly bundle: Bundle) {
    const { bytes, primaryStart } = bundle;
    const what = 'the primary block';
    const reader = new CborReader(bytes, primaryStart);
    this.isIndefinite = bytes[primaryStart] === INDEFINITE_ARRAY;
    reader.openArray(what);
    this.countAt = reader.offset - 1 - primaryStart;
    reader.uint('the version');
    reader.uint('the bundle flags');
    this.flagsAt = reader.offset - 1 - primaryStart;
    reader.uint('the CRC type');
    for (let eid = 0; eid < 3; eid++) readEid(reader, what);
    reader.skip('the creation timestamp');
    reader.uint('the lifetime');
    this.fieldsSize = reader.offset - primaryStart;
  }

  size(place: Place | undefined): number {
    const placeSize = place ? headSize(place.offset) + headSize(place.total) : 0;
    return this.fieldsSize + placeSize + crcSize(this.bundle.crcType) + (this.isIndefinite ? 1 : 0);
  }

  write(writer: BlockWriter, place: Place | undefined): void {
    const { bundle } = this;
    const start = writer.offset;
    writer.startBlock();
    writer.raw(bundle.bytes, bundle.primaryStart, bundle.primaryStart + this.fieldsSize);
    if (bundle.isFragment !== (place !== undefined)) {
      writer.bytes[start + this.flagsAt] ^= BundleFlag.fragment;
      if (!this.isIndefinite) writer.bytes[start + this.countAt] += place ? 2 : -2;
    }
    if (place) {
      writer.uint(place.offset);
      writer.uint(place.total);
    }
    writer.endBlock(bundle.crcType);
  }
}
