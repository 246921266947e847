import type { Envelope } from '../bibe/dialect';
import type { Block, Bundle, U64 } from '../bundle';
import { type Eid, NULL_EID } from '../eid';
import { toU64 } from '../u64';
import { cite } from './dictionary';
import { BlockFlag, BlockType, BPV6, BundleFlag } from './flags';
import { sdnvEnd, sdnvs } from './sdnv';

/** Times are seconds, as on the wire. */
export interface Bpv6Fields {
  readonly flags: number;
  readonly source: Eid;
  readonly destination: Eid;
  readonly reportTo?: Eid;
  readonly custodian?: Eid;
  readonly creationTime: U64;
  readonly sequence: U64;
  readonly lifetime: U64;
  /** Sets the fragment flag. */
  readonly fragment?: { readonly offset: U64; readonly totalLength: U64 };
}

export interface Bpv6Block {
  readonly type: number;
  /** Without the last-block flag, which follows from the block's place. */
  readonly flags: number;
  readonly data: Buffer;
}

/** A block on its way into a bundle: its header, from the type to the length, and its data. */
export interface EncodedBlock {
  readonly header: Buffer;
  readonly data: Buffer;
}

/** Uses CBHE where every endpoint ID allows it, and a dictionary otherwise. */
export function buildBpv6(
  fields: Bpv6Fields,
  payload: Buffer,
  before: readonly Bpv6Block[] = [],
  after: readonly Bpv6Block[] = [],
): Buffer {
  const blocks = [...before, { type: BlockType.payload, flags: 0, data: payload }, ...after];
  return joinBlocks(encodePrimary(fields), blocks.map(encodeBlock));
}

/** The fields of a bundle that this node originates, with `flags` added. */
export function fieldsOf(envelope: Envelope, flags: number): Bpv6Fields {
  const creationTime = Math.floor(envelope.createdAt / 1000);
  const singleton = envelope.destination.isSingleton ? BundleFlag.singleton : 0;
  return {
    flags: flags | singleton | BundleFlag.normalPriority,
    source: envelope.source,
    destination: envelope.destination,
    creationTime,
    // BPv6 counts seconds. The milliseconds move into the sequence number, so the timestamp stays unique.
    sequence: toU64(BigInt(envelope.sequence) * 1000n + BigInt(Math.floor(envelope.createdAt % 1000))),
    lifetime: Math.max(1, Math.ceil(envelope.expiresAt / 1000) - creationTime),
  };
}

function encodePrimary(fields: Bpv6Fields): Buffer {
  const { destination, source, reportTo = NULL_EID, custodian = NULL_EID, fragment } = fields;
  const { references, dictionary } = cite([destination, source, reportTo, custodian]);
  const numbers = sdnvs([
    ...references,
    fields.creationTime,
    fields.sequence,
    fields.lifetime,
    dictionary.length,
  ]);
  const extent = sdnvs(fragment ? [fragment.offset, fragment.totalLength] : []);
  const flags = (fields.flags & ~BundleFlag.fragment) | (fragment ? BundleFlag.fragment : 0);
  const length = numbers.length + dictionary.length + extent.length;
  return Buffer.concat([Buffer.of(BPV6), sdnvs([flags >>> 0, length]), numbers, dictionary, extent]);
}

export function encodeBlock({ type, flags, data }: Bpv6Block): EncodedBlock {
  return { header: Buffer.concat([Buffer.of(type), sdnvs([flags, data.length])]), data };
}

/** A received block, byte for byte. */
export function keptBlock({ bytes }: Bundle, block: Block): EncodedBlock {
  return {
    header: bytes.subarray(block.start, block.dataStart),
    data: bytes.subarray(block.dataStart, block.end),
  };
}

export function sizeOfBlocks(blocks: readonly EncodedBlock[]): number {
  return blocks.reduce((size, { header, data }) => size + header.length + data.length, 0);
}

/** The bundle of these blocks, in which the last of them and no other has the last-block flag. */
export function joinBlocks(primary: Buffer, blocks: readonly EncodedBlock[]): Buffer {
  const bytes = Buffer.allocUnsafe(primary.length + sizeOfBlocks(blocks));
  let at = primary.copy(bytes);
  let flagsByte = 0;
  for (const { header, data } of blocks) {
    flagsByte = at + sdnvEnd(header, 1) - 1;
    at += header.copy(bytes, at);
    at += data.copy(bytes, at);
    bytes[flagsByte] &= ~BlockFlag.last;
  }
  bytes[flagsByte] |= BlockFlag.last;
  return bytes;
}
