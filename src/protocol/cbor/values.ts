import type * as CborX from 'cbor-x' with { 'resolution-mode': 'import' };
import type { U64 } from '../u64';
import type { CborReader } from './reader';

/** What signals and status reports are made of. An integer is a bigint only where a number is not exact. */
export type CborValue = number | bigint | boolean | null | string | Buffer | readonly CborValue[];

// cbor-x ships CommonJS, but TypeScript finds only the typings of its ES module.
// eslint-disable-next-line @typescript-eslint/no-require-imports
const { Decoder, Encoder } = require('cbor-x') as typeof CborX;

/** A decoded item takes up to a hundred times its bytes, and reassembly can bring megabytes of them. */
export const MAX_VALUE_BYTES = 256 * 1024;

const encoder = new Encoder({ useRecords: false, tagUint8Array: false });
const decoder = new Decoder({ useRecords: false });

export function encodeValue(value: CborValue): Buffer {
  return encoder.encode(forEncoder(value));
}

/** cbor-x reads 7.0 as 7 and acts on tags, so it sees only an item that the reader has stepped over. */
export function readValue(reader: CborReader, what: string): CborValue {
  const start = reader.offset;
  reader.skip(what);
  if (reader.offset - start > MAX_VALUE_BYTES) throw reader.fault(`${what} is over ${MAX_VALUE_BYTES} bytes`);
  return fromDecoder(decoder.decode(reader.bytes.subarray(start, reader.offset)) as CborValue);
}

export function isUint(value: CborValue | undefined): value is U64 {
  return (typeof value === 'number' || typeof value === 'bigint') && value >= 0;
}

export function isArray(value: CborValue | undefined): value is readonly CborValue[] {
  return Array.isArray(value);
}

/** cbor-x writes a number past 32 bits as a float, and every bigint in nine bytes. */
function forEncoder(value: CborValue): CborValue {
  if (isArray(value)) return value.map(forEncoder);
  if (typeof value !== 'number' && typeof value !== 'bigint') return value;
  return value >= -(2 ** 31) && value < 2 ** 32 ? Number(value) : BigInt(value);
}

function fromDecoder(value: CborValue): CborValue {
  if (isArray(value)) return value.map(fromDecoder);
  return typeof value === 'bigint' && Number.isSafeInteger(Number(value)) ? Number(value) : value;
}
