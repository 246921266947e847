export {
  type Block,
  blockData,
  type Bundle,
  type CrcType,
  type Deviation,
  payloadOf,
  type U64,
} from './bundle';
export { crc16, crc32c } from './crc';
export { DTN_EPOCH, END_OF_TIME } from './dtn-time';
export { type Eid, NULL_EID, parseEid } from './eid';
export { type EidPattern, parseEidPattern } from './eid-pattern';
export { checkForwardable, expiryOf, forwardedBytes } from './forwarding';
export { fragment, reassembled } from './fragmentation';
export { parseBundle, type ParseOptions } from './parse';
export { RangeSet } from './range-set';
export { Refusal, REFUSAL_REASONS, type RefusalReason } from './refusal';

export { adminRecordType } from './bpv7/admin-record';
export {
  type BlockPlan,
  buildBundle,
  type ChangedBlock,
  freeBlockNumber,
  type NewBlock,
  type PrimaryFields,
  withBlocks,
} from './bpv7/build';
export { BlockFlag, BlockType, BundleFlag } from './bpv7/codes';
export { ageOf, type HopCount, hopCountOf, previousNodeOf } from './bpv7/extension-blocks';
export {
  blockReportWanted,
  buildStatusReport,
  decodeStatusReport,
  reportsWanted,
  type StatusAssertion,
  type StatusEvent,
  StatusReason,
  type StatusReport,
} from './bpv7/status-report';

export { type Bpv6Block, type Bpv6Fields, buildBpv6 } from './bpv6/build';
export { buildCustodySignal, custodyRequested, wantsCustodySignal } from './bpv6/custody-signal';
export {
  BlockFlag as Bpv6BlockFlag,
  BlockType as Bpv6BlockType,
  BundleFlag as Bpv6BundleFlag,
} from './bpv6/flags';
export { custodianOf } from './bpv6/parse';

export { Disposition } from './bibe/bibect-05';
export type {
  Bpdu,
  Dialect,
  DialectName,
  Envelope,
  ScopeSequence,
  Segment,
  Signal,
  TunnelRecord,
} from './bibe/dialect';
export { DIALECTS, encapsulationDepth } from './bibe/dialects';
export { dialectsOf } from './bibe/recognition';

export { acceptBundle, type Requirement, type Requirements } from './bpsec/accept';
export { type AesBits, BcbSource } from './bpsec/bcb-aes-gcm';
export { BibSource, type ShaBits } from './bpsec/bib-hmac-sha2';
export { type Examination, examineSecurity, type SecurityReport } from './bpsec/examine';
export type { Gcm, Sealed } from './bpsec/gcm';
export { Keyring, wrapKey } from './bpsec/keyring';
export type { SourceSettings } from './bpsec/parameters';
export { FULL_SCOPE } from './bpsec/scope';
export { type Protection, secureBundle } from './bpsec/secure';
