import { DIALECTS } from '../../protocol/bibe/dialects';
import type { TunnelRecord } from '../../protocol/bibe/dialect';
import { dialectsOf } from '../../protocol/bibe/recognition';
import { examineSecurity, type SecurityReport } from '../../protocol/bpsec/examine';
import { custodianOf } from '../../protocol/bpv6/parse';
import { adminRecordType } from '../../protocol/bpv7/admin-record';
import { BlockType } from '../../protocol/bpv7/codes';
import { ageOf, hopCountOf, isEncrypted, previousNodeOf } from '../../protocol/bpv7/extension-blocks';
import { decodeStatusReport, STATUS_REPORT_TYPE } from '../../protocol/bpv7/status-report';
import { type Block, type Bundle, payloadOf } from '../../protocol/bundle';
import { checkForwardable, expiryOf } from '../../protocol/forwarding';
import { parseBundle } from '../../protocol/parse';
import { Refusal } from '../../protocol/refusal';
import {
  type BlockDescription,
  type BundleDescription,
  type Content,
  findingOf,
  type Problem,
  type StatusReportContent,
  type TunnelContent,
} from './description';
import {
  BLOCK_FLAGS,
  BLOCK_TYPES,
  BUNDLE_FLAGS,
  DISPOSITIONS,
  flagNames,
  isoTime,
  nameOf,
  STATUS_REASONS,
} from './names';

export interface Viewpoint {
  readonly keys: readonly Buffer[];
  /** DTN milliseconds: the time at which expiry is judged. */
  readonly now: number;
}

const MAX_DEPTH = 32;
const SHOWN_BYTES = 48;

export function describeBundle(bundle: Bundle, viewpoint: Viewpoint, depth = 0): BundleDescription {
  const { version, isFragment } = bundle;
  const { reports, opened } = examineSecurity(bundle, viewpoint.keys);
  const plain = reports.length === 0 ? bundle : parseBundle(opened, { trusted: true });
  const hasClock = bundle.creationTime !== 0 || version === 6;
  const expiry = expiryOf(plain, viewpoint.now);
  return {
    version,
    size: bundle.bytes.length,
    source: bundle.source.text,
    destination: bundle.destination.text,
    reportTo: bundle.reportTo.text,
    custodian: version === 6 ? custodianOf(bundle).text : undefined,
    flags: bundle.flags,
    flagNames: flagNames(BUNDLE_FLAGS[version], bundle.flags),
    crcType: bundle.crcType,
    creationTime: bundle.creationTime,
    sequence: bundle.sequence,
    lifetime: bundle.lifetime,
    createdAt: hasClock ? isoTime(Number(bundle.creationTime) * (version === 6 ? 1000 : 1)) : undefined,
    expiresAt: hasClock ? isoTime(expiry) : undefined,
    expired: expiry <= viewpoint.now,
    fragmentOffset: isFragment ? bundle.fragmentOffset : undefined,
    totalLength: isFragment ? bundle.totalLength : undefined,
    deviations: bundle.deviations,
    notForwardable: findingOf(() => void checkForwardable(bundle))?.error,
    blocks: bundle.blocks.map((block) => describeBlock(bundle, block, plain)),
    payloadLength: payloadOf(bundle).length,
    security: reports.length === 0 ? undefined : reports,
    content: findingOf(() => describeContent(plain, viewpoint, depth)),
    securityFailure: viewpoint.keys.length === 0 ? undefined : securityFailure(reports),
  };
}

/** `plain` is the same bundle with whatever the keys could decrypt. */
function describeBlock(bundle: Bundle, block: Block, plain: Bundle): BlockDescription {
  const { type, number, flags, crcType } = block;
  const header = {
    type,
    name: nameOf(BLOCK_TYPES[bundle.version], type),
    number,
    flags,
    flagNames: flagNames(BLOCK_FLAGS[bundle.version], flags),
    crcType,
    length: block.dataEnd - block.dataStart,
  };
  if (bundle.version === 6) return header;
  const hops = type === BlockType.hopCount ? hopCountOf(plain) : undefined;
  return {
    ...header,
    encrypted: isEncrypted(bundle, block) || undefined,
    previousNode: type === BlockType.previousNode ? previousNodeOf(plain)?.text : undefined,
    age: type === BlockType.age ? ageOf(plain) : undefined,
    hopLimit: hops?.limit,
    hopCount: hops?.count,
  };
}

function securityFailure(reports: readonly SecurityReport[]): Problem | undefined {
  const failed = reports.find(({ targets }) => targets.some(({ outcome }) => outcome === 'failed'));
  const message = `${failed?.kind} ${failed?.number} fails with the keys given: none is its key, or the bundle was changed`;
  return failed && { reason: 'security-failed', message };
}

function describeContent(bundle: Bundle, viewpoint: Viewpoint, depth: number): Content {
  if (bundle.version === 7 && isEncrypted(bundle, bundle.payloadBlock)) return { kind: 'encrypted' };
  const payload = payloadOf(bundle);
  if (bundle.isFragment) return describeData(payload);
  const dialects = dialectsOf(bundle);
  if (dialects.length > 0) {
    const content = describeRecord(DIALECTS[dialects[0]].unwrap(bundle), viewpoint, depth);
    // Nothing marks bibe-00, so what only looked like it is an application's data.
    const isMistaken = content.kind === 'bpdu' && dialects[0] === 'bibe-00' && 'error' in content.bundles[0];
    return isMistaken ? describeData(payload) : { ...content, dialects };
  }
  if (!bundle.isAdminRecord) return describeData(payload);
  const recordType = bundle.version === 7 ? adminRecordType(bundle) : payload[0] >> 4;
  if (recordType === undefined)
    throw new Refusal('bad-record', 'the administrative record is not [type, content]');
  const isStatusReport = bundle.version === 7 && recordType === STATUS_REPORT_TYPE;
  return isStatusReport ? describeStatusReport(bundle) : { kind: 'admin-record', recordType };
}

function describeData(payload: Buffer): Content {
  const start = payload.subarray(0, SHOWN_BYTES);
  const text = start.toString('latin1');
  const isText = /^[ -~\t\r\n]+\0?$/.test(text);
  return { kind: 'data', startHex: start.toString('hex'), startText: isText ? text : undefined };
}

function describeRecord(record: TunnelRecord, viewpoint: Viewpoint, depth: number): TunnelContent {
  switch (record.kind) {
    case 'signal':
      return { ...record, meaning: nameOf(DISPOSITIONS, record.disposition) };
    case 'segment': {
      const { bytes, ...place } = record;
      return { ...place, length: bytes.length };
    }
    case 'bpdu': {
      if (depth === MAX_DEPTH)
        throw new Refusal('bad-record', `bundles nest deeper than ${MAX_DEPTH} levels`);
      const bundles = record.bundles.map((bytes) =>
        findingOf(() => describeBundle(parseBundle(bytes), viewpoint, depth + 1)),
      );
      return { ...record, bundles };
    }
  }
}

function describeStatusReport(bundle: Bundle): StatusReportContent {
  const { assertions, reasonCode, source, ...subject } = decodeStatusReport(bundle);
  return {
    kind: 'status-report',
    assertions,
    reasonCode,
    meaning: nameOf(STATUS_REASONS, reasonCode),
    subject: { source: source.text, ...subject },
  };
}
