import type { Envelope } from '../bibe/dialect';
import type { Bundle, U64 } from '../bundle';
import type { CborReader } from '../cbor/reader';
import { encodeValue, isArray, isUint, readValue } from '../cbor/values';
import type { Eid } from '../eid';
import { Refusal } from '../refusal';
import { ADMIN_RECORD, buildAdminRecord, recordReader } from './admin-record';
import { BundleFlag } from './codes';
import { unknownBlockAsksReport } from './forwarding';
import { readEid } from './read-eid';

export const STATUS_REPORT_TYPE = 1;

/** In the order of a report's status assertions (RFC 9171 6.1.1). */
export const STATUS_EVENTS = ['received', 'forwarded', 'delivered', 'deleted'] as const;

export type StatusEvent = (typeof STATUS_EVENTS)[number];

/** RFC 9171 6.1.1, table 1. */
export const StatusReason = {
  noInformation: 0,
  lifetimeExpired: 1,
  unidirectionalLink: 2,
  transmissionCanceled: 3,
  depletedStorage: 4,
  destinationUnavailable: 5,
  noRoute: 6,
  noTimelyContact: 7,
  blockUnintelligible: 8,
  hopLimitExceeded: 9,
  trafficPared: 10,
  blockUnsupported: 11,
} as const;

export interface StatusAssertion {
  readonly event: StatusEvent;
  /** DTN milliseconds, if the subject asked for the time. */
  readonly at?: U64;
}

export interface StatusReport {
  /** Only what is asserted. */
  readonly assertions: readonly StatusAssertion[];
  readonly reasonCode: U64;
  readonly source: Eid;
  readonly creationTime: U64;
  readonly sequence: U64;
  readonly fragment?: { readonly offset: U64; readonly length: U64 };
}

const REQUEST_FLAGS: Record<StatusEvent, number> = {
  received: BundleFlag.reportReceived,
  forwarded: BundleFlag.reportForwarded,
  delivered: BundleFlag.reportDelivered,
  deleted: BundleFlag.reportDeleted,
};

const REPORT = 'the status report';

export function reportsWanted(bundle: Bundle, event: StatusEvent): boolean {
  return (bundle.flags & REQUEST_FLAGS[event]) !== 0 && mayBeReported(bundle);
}

/** A reception report with the reason "block unsupported", whatever the bundle's own flags ask (5.6 step 4). */
export function blockReportWanted(bundle: Bundle): boolean {
  return mayBeReported(bundle) && unknownBlockAsksReport(bundle);
}

/** Never BPv6, nor an administrative record or an anonymous bundle, whatever they ask (4.2.3, 4.2.4). */
function mayBeReported({ version, isAdminRecord, source, reportTo }: Bundle): boolean {
  return version === 7 && !isAdminRecord && !source.isNull && !reportTo.isNull;
}

/** The whole bundle. The envelope's destination should be the subject's report-to ID. */
export function buildStatusReport(
  envelope: Envelope,
  subject: Bundle,
  event: StatusEvent,
  reasonCode: number,
  at: number,
): Buffer {
  const asserted = subject.flags & BundleFlag.statusTime ? [true, Math.floor(at)] : [true];
  const report = [
    encodeValue(STATUS_EVENTS.map((each) => (each === event ? asserted : [false]))),
    encodeValue(reasonCode),
    subject.source.encoded,
    encodeValue([subject.creationTime, subject.sequence]),
  ];
  const { dataStart, dataEnd } = subject.payloadBlock;
  if (subject.isFragment) report.push(encodeValue(subject.fragmentOffset), encodeValue(dataEnd - dataStart));
  return buildAdminRecord(envelope, STATUS_REPORT_TYPE, report);
}

export function decodeStatusReport(bundle: Bundle): StatusReport {
  const reader = recordReader(bundle);
  const record = reader.openTuple(2, ADMIN_RECORD);
  const type = reader.uint('the record type');
  if (type !== STATUS_REPORT_TYPE) throw reader.fault(`record type ${type} is not a status report`);
  const length = reader.openArray(REPORT);
  const assertions = readAssertions(reader);
  const reasonCode = reader.uint('the reason code');
  const source = readEid(reader, 'the source of the subject');
  const timestamp = reader.openTuple(2, 'the timestamp of the subject');
  const creationTime = reader.uint('the creation time of the subject');
  const sequence = reader.uint('the sequence number of the subject');
  reader.closeArray(timestamp, 'the timestamp of the subject');
  const fragment = reader.hasItem(length, 4, REPORT)
    ? { offset: reader.uint('the fragment offset'), length: reader.uint('the fragment length') }
    : undefined;
  reader.checkItems(length, fragment ? 6 : 4, REPORT);
  reader.closeArray(length, REPORT);
  reader.closeArray(record, ADMIN_RECORD);
  reader.expectEnd(ADMIN_RECORD);
  return { assertions, reasonCode, source, creationTime, sequence, fragment };
}

function readAssertions(reader: CborReader): StatusAssertion[] {
  const items = readValue(reader, 'the status information');
  return STATUS_EVENTS.flatMap((event, index) => {
    const item = isArray(items) ? items[index] : undefined;
    const [asserted, at] = isArray(item) && item.length <= 2 ? item : [];
    if (typeof asserted !== 'boolean' || !(at === undefined || isUint(at))) {
      throw new Refusal('bad-record', `the status item "${event}" is not [boolean] or [boolean, time]`);
    }
    return asserted ? [{ event, at }] : [];
  });
}
