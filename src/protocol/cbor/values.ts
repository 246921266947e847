import type * as CborX from 'cbor-x' with { 'resolution-mode': 'import' };
import type { U64 } from '../u64';
import type { RefusalReason } from '../refusal';
import { CborReader } from './reader';

/** What records and security blocks are made of. An integer is a bigint only where a number is not exact. */
export type CborValue = number | bigint | boolean | null | string | Buffer | readonly CborValue[];

// cbor-x ships CommonJS, but TypeScript finds only the typings of its ES module.
// eslint-disable-next-line @typescript-eslint/no-require-imports
const { Decoder, Encoder } = require('cbor-x') as typeof CborX;

const encoder = new Encoder({ useRecords: false, tagUint8Array: false });
const decoder = new Decoder({ useRecords: false });

export function encodeValue(value: CborValue): Buffer {
  return encoder.encode(forEncoder(value));
}

/** A CBOR sequence (RFC 8742): items one after another, with no array around them. */
export function encodeSequence(values: readonly CborValue[]): Buffer {
  return Buffer.concat(values.map(encodeValue));
}

/** Exactly one item. Byte strings are views of `bytes`. `what` names the item in a Refusal. */
export function decodeValue(bytes: Buffer, reason: RefusalReason, what: string): CborValue {
  const reader = new CborReader(bytes, 0, bytes.length, reason);
  const value = readValue(reader, what);
  reader.expectEnd(what);
  return value;
}

export function decodeSequence(bytes: Buffer, reason: RefusalReason, what: string): CborValue[] {
  const reader = new CborReader(bytes, 0, bytes.length, reason);
  const values: CborValue[] = [];
  while (reader.offset < reader.end) values.push(readValue(reader, what));
  return values;
}

/** cbor-x reads 7.0 as 7 and acts on tags, so it sees only an item that the reader has stepped over. */
export function readValue(reader: CborReader, what: string): CborValue {
  const start = reader.offset;
  reader.skip(what);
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
