import { readEid } from '../bpv7/read-eid';
import type { U64 } from '../bundle';
import { BYTES, NEGATIVE, UINT } from '../cbor/major-type';
import { CborReader } from '../cbor/reader';
import { CborWriter, headSize, stringSize } from '../cbor/writer';
import type { Eid } from '../eid';
import { low32 } from '../u64';

/** The security context IDs of RFC 9173. */
export const BIB_HMAC_SHA2 = 1;
export const BCB_AES_GCM = 2;

/** The most targets of one security block, and the most parameters, or results for one target. */
export const MAX_TARGETS = 8;
export const MAX_FIELDS = 4;

const PARAMETERS_PRESENT = 0x1;

/** A parameter or a result. */
export interface Field<Value = U64 | Buffer | undefined> {
  readonly id: U64;
  /** Undefined for a type that RFC 9173 has no use for. */
  readonly value: Value;
}

/** The abstract security block: the content of a BIB or a BCB (RFC 9172 3.6). */
export interface SecurityBlock<F = Field> {
  readonly targets: readonly U64[];
  /** Negative for private use. */
  readonly contextId: number | bigint;
  readonly source: Eid;
  /** These two are left unread, and empty, for a context other than those of RFC 9173. */
  readonly parameters: readonly F[];
  /** For each target. */
  readonly results: readonly (readonly F[])[];
}

export type WrittenField = Field<U64 | Buffer>;

/** Byte strings are views of `data`. */
export function decodeSecurityBlock(data: Buffer): SecurityBlock {
  const reader = new CborReader(data, 0, data.length, 'security-failed');
  const targets = readList(reader, 'the list of security targets', MAX_TARGETS, readTarget);
  if (targets.length === 0) throw reader.fault('a security block has no target');
  if (targets.length > 1 && new Set(targets).size < targets.length) {
    throw reader.fault('a security block names a target twice');
  }
  const contextId = readContextId(reader);
  const flags = low32(reader.uint('the security context flags'));
  const source = readEid(reader, 'the security source');
  if (contextId !== BIB_HMAC_SHA2 && contextId !== BCB_AES_GCM) {
    return { targets, contextId, source, parameters: [], results: [] };
  }
  const parameters =
    flags & PARAMETERS_PRESENT
      ? readList(reader, 'the list of security parameters', MAX_FIELDS, readField)
      : [];
  const results = readList(reader, 'the list of security results', MAX_TARGETS, readResults);
  if (results.length !== targets.length) {
    throw reader.fault(`a security block has ${targets.length} targets, but results for ${results.length}`);
  }
  reader.expectEnd('the security results');
  return { targets, contextId, source, parameters, results };
}

/** For the contexts of RFC 9173, with one parameter at least. */
export function encodeSecurityBlock(block: SecurityBlock<WrittenField>): Buffer {
  const { targets, contextId, source, parameters, results } = block;
  let size = headSize(targets.length) + headSize(contextId) + headSize(PARAMETERS_PRESENT);
  size += source.encoded.length + fieldsSize(parameters) + headSize(results.length);
  for (const target of targets) size += headSize(target);
  for (const fields of results) size += fieldsSize(fields);

  const writer = new CborWriter(size);
  writer.array(targets.length);
  for (const target of targets) writer.uint(target);
  writer.uint(contextId);
  writer.uint(PARAMETERS_PRESENT);
  writer.raw(source.encoded);
  writeFields(writer, parameters);
  writer.array(results.length);
  for (const fields of results) writeFields(writer, fields);
  return writer.finish();
}

function readList<T>(reader: CborReader, what: string, most: number, read: (reader: CborReader) => T): T[] {
  const length = reader.openArray(what);
  const items: T[] = [];
  while (reader.hasItem(length, items.length, what)) {
    if (items.length === most) throw reader.fault(`${what} has more than ${most} items`);
    items.push(read(reader));
  }
  reader.closeArray(length, what);
  return items;
}

function readTarget(reader: CborReader): U64 {
  return reader.uint('a security target');
}

function readContextId(reader: CborReader): number | bigint {
  const what = 'the security context ID';
  if (reader.peekMajorType(what) !== NEGATIVE) return reader.uint(what);
  const start = reader.offset;
  reader.skip(what);
  // The same bytes with the major type of an unsigned integer give -1 - n.
  const unsigned = Buffer.from(reader.bytes.subarray(start, reader.offset));
  unsigned[0] ^= NEGATIVE;
  return -1 - Number(new CborReader(unsigned).uint(what));
}

function readResults(reader: CborReader): Field[] {
  return readList(reader, "the list of a target's results", MAX_FIELDS, readField);
}

function readField(reader: CborReader): Field {
  const what = 'a security parameter or result';
  const length = reader.openTuple(2, what);
  const id = reader.uint(what);
  const majorType = reader.peekMajorType(what);
  let value: Field['value'];
  if (majorType === UINT) value = reader.uint(what);
  else if (majorType === BYTES) value = reader.byteString(what);
  else reader.skip(what);
  reader.closeArray(length, what);
  return { id, value };
}

function fieldsSize(fields: readonly WrittenField[]): number {
  let size = headSize(fields.length);
  for (const { id, value } of fields) {
    size +=
      headSize(2) + headSize(id) + (typeof value === 'object' ? stringSize(value.length) : headSize(value));
  }
  return size;
}

function writeFields(writer: CborWriter, fields: readonly WrittenField[]): void {
  writer.array(fields.length);
  for (const { id, value } of fields) {
    writer.array(2);
    writer.uint(id);
    if (typeof value === 'object') writer.byteString(value);
    else writer.uint(value);
  }
}
