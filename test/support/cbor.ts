import { CborReader } from '../../src/protocol/cbor/reader';
import { type CborValue, encodeValue, readValue } from '../../src/protocol/cbor/values';

/** Exactly one item, or a `bad-record` Refusal. */
export function decodeValue(bytes: Buffer): CborValue {
  const reader = new CborReader(bytes, 0, bytes.length, 'bad-record');
  const value = readValue(reader, 'the item');
  reader.expectEnd('the item');
  return value;
}

/** Items one after another, with no array around them. */
export const encodeSequence = (values: readonly CborValue[]) => Buffer.concat(values.map(encodeValue));
