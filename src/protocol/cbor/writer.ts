import type { U64 } from '../bundle';
import { ARRAY, BYTES, UINT } from './major-type';

/** Up to here a loop is cheaper than a call into the runtime. */
const SHORT_COPY = 48;
const POOL_SIZE = 96 * 1024;

/** The size of an unsigned integer, or of the head of an array or string of that length. */
export function headSize(value: U64): number {
  if (typeof value !== 'number') return 9;
  if (value < 24) return 1;
  if (value < 0x100) return 2;
  if (value < 0x1_0000) return 3;
  return value < 2 ** 32 ? 5 : 9;
}

export function stringSize(length: number): number {
  return headSize(length) + length;
}

let pool = Buffer.alloc(0);
let poolUsed = 0;

/** Node's own pool is spent after seven bundles of 1 KiB, and a new one costs more than building one does. */
function allocate(size: number): Buffer {
  if (size > POOL_SIZE / 8) return Buffer.allocUnsafeSlow(size);
  if (poolUsed + size > pool.length) [pool, poolUsed] = [Buffer.allocUnsafeSlow(POOL_SIZE), 0];
  return pool.subarray(poolUsed, (poolUsed += size));
}

/** Writes CBOR in its shortest form into one buffer, whose size the caller has worked out. */
export class CborWriter {
  readonly bytes: Buffer;
  offset = 0;

  constructor(size: number) {
    this.bytes = allocate(size);
  }

  byte(value: number): void {
    this.bytes[this.offset++] = value;
  }

  uint(value: U64): void {
    this.head(UINT, value);
  }

  array(length: number): void {
    this.head(ARRAY, length);
  }

  byteString(content: Buffer): void {
    this.head(BYTES, content.length);
    this.raw(content);
  }

  /** Bytes that are already encoded. */
  raw(source: Buffer, start = 0, end = source.length): void {
    const { bytes, offset } = this;
    const length = end - start;
    if (length <= SHORT_COPY) for (let i = 0; i < length; i++) bytes[offset + i] = source[start + i];
    else if (length === source.length) bytes.set(source, offset);
    else source.copy(bytes, offset, start, end);
    this.offset += length;
  }

  head(majorType: number, value: U64): void {
    if (typeof value !== 'number') {
      this.byte(majorType | 27);
      this.offset = this.bytes.writeBigUInt64BE(value, this.offset);
    } else if (value < 24) {
      this.byte(majorType | value);
    } else if (value < 0x100) {
      this.byte(majorType | 24);
      this.byte(value);
    } else if (value < 0x1_0000) {
      this.byte(majorType | 25);
      this.byte(value >>> 8);
      this.byte(value);
    } else if (value < 2 ** 32) {
      this.byte(majorType | 26);
      this.uint32(value);
    } else {
      this.byte(majorType | 27);
      this.uint32(Math.floor(value / 2 ** 32));
      this.uint32(value >>> 0);
    }
  }

  /** The buffer is not zeroed, so a wrong size would put other memory on the wire. */
  finish(): Buffer {
    if (this.offset !== this.bytes.length) {
      throw new Error(`wrote ${this.offset} bytes of CBOR where ${this.bytes.length} were planned`);
    }
    return this.bytes;
  }

  private uint32(value: number): void {
    const { bytes, offset } = this;
    bytes[offset] = value >>> 24;
    bytes[offset + 1] = value >>> 16;
    bytes[offset + 2] = value >>> 8;
    bytes[offset + 3] = value;
    this.offset += 4;
  }
}
