import { recordReader } from '../bpv7/admin-record';
import { closeEnvelope, openEnvelope } from '../bpv7/envelope';
import type { Bundle, U64 } from '../bundle';
import { BYTES } from '../cbor/major-type';
import { headSize, stringSize } from '../cbor/writer';
import type { Bpdu, Dialect, Envelope, TunnelRecord } from './dialect';
import { foreignRecord } from './recognition';
import { cannotCarry, soleBundle } from './record-dialect';

const NAME = 'bibe-00';
const PAYLOAD = 'the bibe-00 payload';

/** The successor draft: no record, only a payload of `[bytes]` or `[transfer, total, offset, bytes]`. */
export const BIBE_00: Dialect = {
  name: NAME,
  version: 7,
  records: ['bpdu', 'segment'],
  gathers: false,
  maxTransmissionId: Number.MAX_SAFE_INTEGER,
  wrap,
  unwrap,
};

function wrap(envelope: Envelope, record: TunnelRecord): Buffer {
  if (record.kind === 'bpdu') return wrapArray(envelope, [], soleBundle(NAME, record));
  if (record.kind !== 'segment') throw cannotCarry(NAME, record);
  return wrapArray(envelope, [record.transferId, record.totalLength, record.offset], record.bytes);
}

function wrapArray(envelope: Envelope, numbers: readonly U64[], bytes: Buffer): Buffer {
  let size = 1 + stringSize(bytes.length);
  for (const number of numbers) size += headSize(number);
  const writer = openEnvelope(envelope, 0, size);
  writer.array(numbers.length + 1);
  for (const number of numbers) writer.uint(number);
  writer.byteString(bytes);
  return closeEnvelope(envelope, writer);
}

function unwrap(outer: Bundle): TunnelRecord {
  if (outer.version !== 7 || outer.isAdminRecord) throw foreignRecord(outer, NAME);
  const reader = recordReader(outer);
  const length = reader.openArray(PAYLOAD);
  const isWhole = reader.peekMajorType(PAYLOAD) === BYTES;
  reader.checkItems(length, isWhole ? 1 : 4, PAYLOAD);
  const transferId = isWhole ? 0 : reader.uint('the transfer ID');
  const totalLength = isWhole ? 0 : reader.uint('the total length');
  const offset = isWhole ? 0 : reader.uint('the segment offset');
  const bytes = reader.byteString('the encapsulated bytes');
  reader.closeArray(length, PAYLOAD);
  reader.expectEnd(PAYLOAD);
  // Hardy writes a whole bundle as [0, 0, 0, bytes].
  if (transferId === 0 && totalLength === 0 && offset === 0) return whole(bytes);
  return { kind: 'segment', transferId, totalLength, offset, bytes };
}

function whole(bundle: Buffer): Bpdu {
  return { kind: 'bpdu', transmissionId: 0, retransmissionTime: 0, bundles: [bundle] };
}
