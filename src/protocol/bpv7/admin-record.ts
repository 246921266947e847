import type { Envelope } from '../bibe/dialect';
import type { Bundle, U64 } from '../bundle';
import { CborReader } from '../cbor/reader';
import { type CborValue, encodeValue } from '../cbor/values';
import { Refusal } from '../refusal';
import { BundleFlag } from './codes';
import { closeEnvelope, openEnvelope } from './envelope';
import { isEncrypted } from './extension-blocks';

export const ADMIN_RECORD = 'the administrative record';

/** A whole bundle whose payload is `[type, content]` (RFC 9171 6.1). */
export function buildAdminRecord(envelope: Envelope, type: number, content: CborValue): Buffer {
  const record = encodeValue([type, content]);
  const writer = openEnvelope(envelope, BundleFlag.adminRecord, record.length);
  writer.raw(record);
  return closeEnvelope(envelope, writer);
}

/** A reader over the payload, whose every fault is a `bad-record`. */
export function recordReader({ bytes, payloadBlock }: Bundle): CborReader {
  return new CborReader(bytes, payloadBlock.dataStart, payloadBlock.dataEnd, 'bad-record');
}

/** Undefined unless this is a BPv7 administrative record whose type can be read here. */
export function adminRecordType(bundle: Bundle): U64 | undefined {
  if (bundle.version !== 7 || !bundle.isAdminRecord || bundle.fragmentOffset !== 0) return undefined;
  if (isEncrypted(bundle, bundle.payloadBlock)) return undefined;
  try {
    const reader = recordReader(bundle);
    reader.openTuple(2, ADMIN_RECORD);
    return reader.uint('the record type');
  } catch (error) {
    if (error instanceof Refusal) return undefined;
    throw error;
  }
}
