import { crc32c as nativeCrc32c } from '@node-rs/crc32';
import type { CrcType } from './bundle';

/** Below this many bytes the call into native code costs more than it saves. */
const NATIVE_FROM = 160;

const X25 = slicingTables(0x8408);
const CASTAGNOLI = slicingTables(0x82f63b78);

/** The bytes of the CRC value. */
export function crcWidth(type: CrcType): number {
  return type * 2;
}

/** CRC-16/X-25. */
export function crc16(bytes: Buffer, start = 0, end = bytes.length): number {
  return update(X25, 0xffff, bytes, start, end) ^ 0xffff;
}

export function crc32c(bytes: Buffer, start = 0, end = bytes.length): number {
  if (end - start >= NATIVE_FROM) return nativeCrc32c(bytes.subarray(start, end));
  return ~update(CASTAGNOLI, ~0, bytes, start, end) >>> 0;
}

/**
 * The CRC of the block `bytes[start, end)` with its own value, at `valueAt`, taken as zeros
 * (RFC 9171 4.3.1). Only the break code of an indefinite-length block follows the value.
 */
export function blockCrc(type: 1 | 2, bytes: Buffer, start: number, valueAt: number, end: number): number {
  const tables = type === 1 ? X25 : CASTAGNOLI;
  const ones = type === 1 ? 0xffff : ~0;
  let state = (type === 1 ? crc16(bytes, start, valueAt) : crc32c(bytes, start, valueAt)) ^ ones;
  const valueEnd = valueAt + crcWidth(type);
  for (let at = valueAt; at < end; at++) {
    state = tables[(state ^ (at < valueEnd ? 0 : bytes[at])) & 0xff] ^ (state >>> 8);
  }
  return (state ^ ones) >>> 0;
}

/** Slicing by four, which serves any reflected CRC of up to 32 bits. */
function update(tables: Int32Array, state: number, bytes: Buffer, start: number, end: number): number {
  let at = start;
  for (; at + 4 <= end; at += 4) {
    state =
      tables[768 + ((state ^ bytes[at]) & 0xff)] ^
      tables[512 + (((state >>> 8) ^ bytes[at + 1]) & 0xff)] ^
      tables[256 + (((state >>> 16) ^ bytes[at + 2]) & 0xff)] ^
      tables[(state >>> 24) ^ bytes[at + 3]];
  }
  for (; at < end; at++) state = tables[(state ^ bytes[at]) & 0xff] ^ (state >>> 8);
  return state;
}

function slicingTables(polynomial: number): Int32Array {
  const tables = new Int32Array(4 * 256);
  for (let byte = 0; byte < 256; byte++) {
    let state = byte;
    for (let bit = 0; bit < 8; bit++) state = state & 1 ? (state >>> 1) ^ polynomial : state >>> 1;
    tables[byte] = state;
  }
  for (let i = 256; i < tables.length; i++) {
    tables[i] = tables[tables[i - 256] & 0xff] ^ (tables[i - 256] >>> 8);
  }
  return tables;
}
