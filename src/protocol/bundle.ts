import type { Eid } from './eid';
import type { U64 } from './u64';

export type { U64 };

/** What real peers send against the RFC. It passes and is counted, unless the link is `strict`. */
export type Deviation = 'no-primary-crc' | 'long-integer' | 'block-number-zero' | 'malformed-dtn-eid';

/** A canonical block, as offsets into its bundle's bytes. */
export interface Block {
  readonly type: U64;
  /** BPv6 has no block numbers: there it is the block's position, from 1. */
  readonly number: U64;
  /** The low 32 bits; the others are reserved. */
  readonly flags: number;
  readonly crcType: CrcType;
  readonly start: number;
  readonly end: number;
  readonly dataStart: number;
  readonly dataEnd: number;
}

/** None, CRC-16 or CRC-32C (RFC 9171 4.2.1). */
export type CrcType = 0 | 1 | 2;

/** A view over the received bytes of a BPv6 or BPv7 bundle. Nothing is copied, and nothing changes them. */
export interface Bundle {
  readonly version: 6 | 7;
  readonly bytes: Buffer;
  /** The primary block is `bytes[primaryStart, primaryEnd)`. */
  readonly primaryStart: number;
  readonly primaryEnd: number;
  /** The low 32 bits; the others are reserved. */
  readonly flags: number;
  readonly crcType: CrcType;
  readonly source: Eid;
  readonly destination: Eid;
  readonly reportTo: Eid;
  /** As on the wire: milliseconds in BPv7, seconds in BPv6. */
  readonly creationTime: U64;
  readonly sequence: U64;
  /** As on the wire: milliseconds in BPv7, seconds in BPv6. */
  readonly lifetime: U64;
  readonly isFragment: boolean;
  readonly isAdminRecord: boolean;
  readonly mustNotFragment: boolean;
  /** Both 0 unless this is a fragment. */
  readonly fragmentOffset: U64;
  readonly totalLength: U64;
  /** In wire order, the payload block included. */
  readonly blocks: readonly Block[];
  readonly payloadBlock: Block;
  readonly deviations: readonly Deviation[];
}

export function blockData(bundle: Bundle, block: Block): Buffer {
  return bundle.bytes.subarray(block.dataStart, block.dataEnd);
}

export function payloadOf(bundle: Bundle): Buffer {
  return blockData(bundle, bundle.payloadBlock);
}
