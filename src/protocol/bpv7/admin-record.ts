import type { Envelope } from '../bibe/dialect';
import type { Bundle, U64 } from '../bundle';
import { CborReader } from '../cbor/reader';
import { headSize } from '../cbor/writer';
import { Refusal } from '../refusal';
import { BundleFlag } from './codes';
import { closeEnvelope, openEnvelope } from './envelope';
import { isEncrypted } from './extension-blocks';

export const ADMIN_RECORD = 'the administrative record';

/** A whole bundle whose payload is `[type, [...items]]` (RFC 9171 6.1). The items are encoded already. */
export function buildAdminRecord(envelope: Envelope, type: number, items: readonly Buffer[]): Buffer {
  const size = items.reduce((sum, item) => sum + item.length, 1 + headSize(type) + headSize(items.length));
  const writer = openEnvelope(envelope, BundleFlag.adminRecord, size);
  writer.array(2);
  writer.uint(type);
  writer.array(items.length);
  for (const item of items) writer.raw(item);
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
