import { ADMIN_RECORD, buildAdminRecord, recordReader } from '../bpv7/admin-record';
import { BundleFlag } from '../bpv7/codes';
import { closeEnvelope, openEnvelope } from '../bpv7/envelope';
import type { Bundle, U64 } from '../bundle';
import type { CborReader } from '../cbor/reader';
import { type CborValue, encodeValue, isArray, isUint, readValue } from '../cbor/values';
import { headSize, stringSize } from '../cbor/writer';
import { Refusal } from '../refusal';
import { MAX_U64, sum } from '../u64';
import type { Bpdu, Dialect, DialectName, Envelope, ScopeSequence, Signal, TunnelRecord } from './dialect';
import { foreignRecord, RECORD_TYPES, type RecordDialectName } from './recognition';

/** Between a value as bibect-05 has it and as a peer writes it. */
export interface Conversion {
  toWire(value: U64): U64;
  fromWire(value: U64): U64;
}

/** Where a dialect departs from bibect-05, beyond its record types. */
export interface Departures {
  readonly maxTransmissionId?: number;
  readonly signalLead?: number;
  readonly retransmissionTime?: Conversion;
  readonly disposition?: Conversion;
}

const UNCHANGED: Conversion = { toWire: (value) => value, fromWire: (value) => value };
const BPDU = 'the BPDU';

/** A dialect with the layouts of draft-ietf-dtn-bibect-05 3.2 and 3.3. */
export class RecordDialect implements Dialect {
  readonly version = 7;
  readonly gathers = false;
  readonly records: readonly TunnelRecord['kind'][];
  readonly maxTransmissionId: number;
  readonly signalLead?: number;
  private readonly bpduType: number;
  private readonly signalType?: number;
  private readonly time: Conversion;
  private readonly disposition: Conversion;

  constructor(
    readonly name: RecordDialectName,
    departures: Departures = {},
  ) {
    this.bpduType = RECORD_TYPES[name].bpdu;
    this.signalType = RECORD_TYPES[name].signal;
    this.records = this.signalType === undefined ? ['bpdu'] : ['bpdu', 'signal'];
    this.maxTransmissionId = departures.maxTransmissionId ?? Number.MAX_SAFE_INTEGER;
    this.signalLead = departures.signalLead;
    this.time = departures.retransmissionTime ?? UNCHANGED;
    this.disposition = departures.disposition ?? UNCHANGED;
  }

  wrap(envelope: Envelope, record: TunnelRecord): Buffer {
    if (record.kind === 'bpdu') return this.wrapBpdu(envelope, record);
    if (record.kind !== 'signal' || this.signalType === undefined) throw cannotCarry(this.name, record);
    return buildAdminRecord(envelope, this.signalType, [
      encodeValue(this.disposition.toWire(record.disposition)),
      encodeValue(record.scope),
    ]);
  }

  unwrap(outer: Bundle): TunnelRecord {
    if (outer.version !== 7 || !outer.isAdminRecord) throw foreignRecord(outer, this.name);
    const reader = recordReader(outer);
    const length = reader.openTuple(2, ADMIN_RECORD);
    const type = reader.uint('the record type');
    if (type !== this.bpduType && type !== this.signalType) throw foreignRecord(outer, this.name);
    const record = type === this.bpduType ? this.readBpdu(reader) : this.readSignal(reader);
    reader.closeArray(length, ADMIN_RECORD);
    reader.expectEnd(ADMIN_RECORD);
    return record;
  }

  private wrapBpdu(envelope: Envelope, bpdu: Bpdu): Buffer {
    const inner = soleBundle(this.name, bpdu);
    const usesBrm = this.signalType !== undefined && bpdu.transmissionId !== 0;
    const id = usesBrm ? bpdu.transmissionId : 0;
    const time = usesBrm ? this.time.toWire(bpdu.retransmissionTime) : 0;
    const size = 2 + headSize(this.bpduType) + headSize(id) + headSize(time) + stringSize(inner.length);
    const writer = openEnvelope(envelope, BundleFlag.adminRecord, size);
    writer.array(2);
    writer.uint(this.bpduType);
    writer.array(3);
    writer.uint(id);
    writer.uint(time);
    writer.byteString(inner);
    return closeEnvelope(envelope, writer);
  }

  private readBpdu(reader: CborReader): Bpdu {
    const length = reader.openTuple(3, BPDU);
    const transmissionId = reader.uint('the transmission ID');
    const retransmissionTime = this.time.fromWire(reader.uint('the retransmission time'));
    const inner = reader.byteString('the encapsulated bundle');
    reader.closeArray(length, BPDU);
    return { kind: 'bpdu', transmissionId, retransmissionTime, bundles: [inner] };
  }

  private readSignal(reader: CborReader): Signal {
    const message = readValue(reader, 'the signal');
    const [code, scope] = isArray(message) && message.length === 2 ? message : [];
    if (!isUint(code) || !isArray(scope)) throw reader.fault('the signal is not [disposition, scope report]');
    return { kind: 'signal', disposition: this.disposition.fromWire(code), scope: scope.map(scopeSequence) };
  }
}

export function soleBundle(dialect: DialectName, { bundles }: Bpdu): Buffer {
  if (bundles.length !== 1)
    throw new Error(`a BPDU of dialect ${dialect} holds one bundle, not ${bundles.length}`);
  return bundles[0];
}

export function cannotCarry(dialect: DialectName, record: TunnelRecord): Error {
  return new Error(`dialect ${dialect} has no ${record.kind}`);
}

function scopeSequence(item: CborValue): ScopeSequence {
  const [first, count] = isArray(item) && item.length === 2 ? item : [];
  if (!isUint(first) || !isUint(count))
    throw new Refusal('bad-record', 'a scope sequence is not [first ID, count]');
  if (count === 0) throw new Refusal('bad-record', `the scope sequence at ID ${first} is empty`);
  if (sum(first, count) > MAX_U64 + 1n) {
    throw new Refusal('bad-record', `the scope sequence at ID ${first} runs past the last ID`);
  }
  return [first, count];
}
