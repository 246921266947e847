import type { Block, Bundle, CrcType, U64 } from '../bundle';
import { BREAK, BYTES, INDEFINITE_ARRAY } from '../cbor/major-type';
import { CborReader } from '../cbor/reader';
import { CborWriter, headSize, stringSize } from '../cbor/writer';
import { blockCrc, crcWidth } from '../crc';
import type { Eid } from '../eid';
import { BundleFlag } from './codes';

export interface PrimaryFields {
  /** The fragment flag decides whether the last two fields are written. */
  readonly flags: number;
  readonly crcType: CrcType;
  readonly destination: Eid;
  readonly source: Eid;
  readonly reportTo: Eid;
  readonly creationTime: U64;
  readonly sequence: U64;
  readonly lifetime: U64;
  readonly fragmentOffset?: U64;
  readonly totalLength?: U64;
}

export interface BlockHeader {
  readonly type: U64;
  readonly number: U64;
  readonly flags: number;
  readonly crcType: CrcType;
}

export function crcSize(type: CrcType): number {
  return type === 0 ? 0 : 1 + crcWidth(type);
}

export function primarySize(fields: PrimaryFields): number {
  const { flags, destination, source, reportTo } = fields;
  const eids = destination.encoded.length + source.encoded.length + reportTo.encoded.length;
  const times = 1 + headSize(fields.creationTime) + headSize(fields.sequence) + headSize(fields.lifetime);
  const place =
    flags & BundleFlag.fragment
      ? headSize(fields.fragmentOffset ?? 0) + headSize(fields.totalLength ?? 0)
      : 0;
  return 3 + headSize(flags) + eids + times + place + crcSize(fields.crcType);
}

export function blockSize(header: BlockHeader, dataLength: number): number {
  const fields = headSize(header.type) + headSize(header.number) + headSize(header.flags);
  return 2 + fields + stringSize(dataLength) + crcSize(header.crcType);
}

/** The size of a block of `bundle` once it has other data. */
export function changedBlockSize(bundle: Bundle, block: Block, dataLength: number): number {
  const breakSize = bundle.bytes[block.start] === INDEFINITE_ARRAY ? 1 : 0;
  return headerEnd(bundle, block) - block.start + stringSize(dataLength) + crcSize(block.crcType) + breakSize;
}

/** Writes one BPv7 bundle, block by block (RFC 9171 4.3). */
export class BlockWriter extends CborWriter {
  private blockStart = 0;

  /** `blocksSize` counts every block, the primary one too. */
  constructor(blocksSize: number) {
    super(blocksSize + 2);
    this.byte(INDEFINITE_ARRAY);
  }

  primary(fields: PrimaryFields): void {
    const isFragment = (fields.flags & BundleFlag.fragment) !== 0;
    this.startBlock();
    this.array(8 + (isFragment ? 2 : 0) + (fields.crcType === 0 ? 0 : 1));
    this.uint(7);
    this.uint(fields.flags);
    this.uint(fields.crcType);
    this.raw(fields.destination.encoded);
    this.raw(fields.source.encoded);
    this.raw(fields.reportTo.encoded);
    this.array(2);
    this.uint(fields.creationTime);
    this.uint(fields.sequence);
    this.uint(fields.lifetime);
    if (isFragment) {
      this.uint(fields.fragmentOffset ?? 0);
      this.uint(fields.totalLength ?? 0);
    }
    this.endBlock(fields.crcType);
  }

  /** The caller writes the data and then calls `endBlock`. */
  blockHead(header: BlockHeader, dataLength: number): void {
    this.startBlock();
    this.array(header.crcType === 0 ? 5 : 6);
    this.uint(header.type);
    this.uint(header.number);
    this.uint(header.flags);
    this.uint(header.crcType);
    this.head(BYTES, dataLength);
  }

  /** A block of `bundle` with other data. Its header keeps its bytes, reserved flags included. */
  changedBlock(bundle: Bundle, block: Block, data: Buffer): void {
    this.startBlock();
    this.raw(bundle.bytes, block.start, headerEnd(bundle, block));
    this.byteString(data);
    this.endBlock(block.crcType);
  }

  startBlock(): void {
    this.blockStart = this.offset;
  }

  endBlock(crcType: CrcType): void {
    const { bytes, blockStart } = this;
    const width = crcWidth(crcType);
    if (crcType !== 0) this.head(BYTES, width);
    const valueAt = this.offset;
    this.offset += width;
    if (bytes[blockStart] === INDEFINITE_ARRAY) this.byte(BREAK);
    if (crcType === 0) return;
    let crc = blockCrc(crcType, bytes, blockStart, valueAt, this.offset);
    for (let at = valueAt + width - 1; at >= valueAt; at--, crc >>>= 8) bytes[at] = crc;
  }

  override finish(): Buffer {
    this.byte(BREAK);
    return super.finish();
  }
}

/** Where the byte string of a block's data begins. */
function headerEnd(bundle: Bundle, block: Block): number {
  const reader = new CborReader(bundle.bytes, block.start);
  reader.openArray('a block');
  for (let field = 0; field < 4; field++) reader.uint('a block header');
  return reader.offset;
}
