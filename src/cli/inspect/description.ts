import type { DialectName, ScopeSequence } from '../../protocol/bibe/dialect';
import type { SecurityReport } from '../../protocol/bpsec/examine';
import type { StatusAssertion } from '../../protocol/bpv7/status-report';
import type { CrcType, Deviation, U64 } from '../../protocol/bundle';
import { Refusal } from '../../protocol/refusal';

export interface Problem {
  readonly reason: string;
  readonly message: string;
}

export interface Failure {
  readonly error: Problem;
}

export type Finding = BundleDescription | Failure;

/** What `--json` prints. */
export interface BundleDescription {
  readonly version: 6 | 7;
  readonly size: number;
  readonly source: string;
  readonly destination: string;
  readonly reportTo: string;
  readonly custodian?: string;
  readonly flags: number;
  readonly flagNames: readonly string[];
  readonly crcType: CrcType;
  /** These three are as on the wire: times are milliseconds in BPv7 and seconds in BPv6. */
  readonly creationTime: U64;
  readonly sequence: U64;
  readonly lifetime: U64;
  /** ISO 8601. Absent for a bundle made without a clock, and for a time past the year 10,000. */
  readonly createdAt?: string;
  readonly expiresAt?: string;
  readonly expired: boolean;
  readonly fragmentOffset?: U64;
  readonly totalLength?: U64;
  readonly deviations: readonly Deviation[];
  /** Why a gateway would not pass the bundle on, although it is well formed. */
  readonly notForwardable?: Problem;
  readonly blocks: readonly BlockDescription[];
  readonly payloadLength: number;
  readonly security?: readonly SecurityReport[];
  readonly content: Content | Failure;
  /** Present if keys were given and a security block failed with all of them. */
  readonly securityFailure?: Problem;
}

export interface BlockDescription {
  readonly type: U64;
  readonly name: string;
  readonly number: U64;
  readonly flags: number;
  readonly flagNames: readonly string[];
  readonly crcType: CrcType;
  readonly length: number;
  readonly encrypted?: true;
  readonly previousNode?: string;
  readonly age?: U64;
  readonly hopLimit?: U64;
  readonly hopCount?: U64;
}

export type Content =
  | { readonly kind: 'data'; readonly startHex: string; readonly startText?: string }
  | { readonly kind: 'encrypted' }
  | { readonly kind: 'admin-record'; readonly recordType: U64 }
  | StatusReportContent
  | (TunnelContent & { readonly dialects: readonly DialectName[] });

export interface StatusReportContent {
  readonly kind: 'status-report';
  readonly assertions: readonly StatusAssertion[];
  readonly reasonCode: U64;
  readonly meaning: string;
  readonly subject: {
    readonly source: string;
    readonly creationTime: U64;
    readonly sequence: U64;
    readonly fragment?: { readonly offset: U64; readonly length: U64 };
  };
}

/** Times and dispositions are those of bibect-05, whatever the dialect puts on the wire. */
export type TunnelContent =
  | {
      readonly kind: 'bpdu';
      readonly transmissionId: U64;
      readonly retransmissionTime: U64;
      readonly bundles: readonly Finding[];
    }
  | {
      readonly kind: 'signal';
      readonly disposition: U64;
      readonly meaning: string;
      readonly scope: readonly ScopeSequence[];
    }
  | {
      readonly kind: 'segment';
      readonly transferId: U64;
      readonly totalLength: U64;
      readonly offset: U64;
      readonly length: number;
    };

export function findingOf<T>(read: () => T): T | Failure {
  try {
    return read();
  } catch (error) {
    if (error instanceof Refusal) return { error: { reason: error.reason, message: error.message } };
    throw error;
  }
}

/** Whatever is malformed or fails its security, at any depth. */
export function problemsOf(finding: Finding): Problem[] {
  if ('error' in finding) return [finding.error];
  const { content, securityFailure } = finding;
  const own = securityFailure ? [securityFailure] : [];
  if ('error' in content) return [...own, content.error];
  const inner = content.kind === 'bpdu' ? content.bundles.flatMap(problemsOf) : [];
  return [
    ...own,
    ...inner.map(({ reason, message }) => ({ reason, message: `encapsulated bundle: ${message}` })),
  ];
}
