import { Disposition } from '../../protocol/bibe/bibect-05';
import type { DropReason } from '../metrics/drop-reasons';
import type { DropCause } from '../metrics/drops';

export const DUPLICATE: DropCause = { reason: 'duplicate' };
/** Neither code 0 nor 3 is safe yet: the other replica may still fail. */
export const BUSY_ELSEWHERE: DropCause = { reason: 'duplicate', detail: 'another replica is handling it' };

const REASONS: readonly [number, readonly DropReason[]][] = [
  [Disposition.redundant, ['duplicate']],
  [Disposition.depletedStorage, ['quota', 'store-full', 'reassembly-limit']],
  [Disposition.destinationUnintelligible, ['bad-destination']],
  [
    Disposition.noRoute,
    [
      'no-rule',
      'policy',
      'interceptor-refused',
      'no-tunnel',
      'unasked-report',
      'hop-limit',
      'too-deep',
      'routing-loop',
      'too-large',
      'must-not-fragment',
      'mtu-too-small',
    ],
  ],
  [Disposition.noTimelyContact, ['no-contact']],
  [
    Disposition.blockUnintelligible,
    [
      'not-a-bundle',
      'udpcl-v2',
      'truncated',
      'malformed',
      'bad-crc',
      'not-strict',
      'unsupported-block',
      'bad-fragment',
      'bad-record',
      'wrong-dialect',
    ],
  ],
];
const BY_REASON = new Map(REASONS.flatMap(([code, reasons]) => reasons.map((reason) => [reason, code])));

/** The answer to a BPDU whose bundle met `fate`. With none, the sender's timer repeats it. */
export function dispositionOf(fate: DropCause | undefined): number | undefined {
  if (!fate) return Disposition.accepted;
  if (fate === BUSY_ELSEWHERE || fate.reason === 'shutdown') return undefined;
  return BY_REASON.get(fate.reason) ?? Disposition.noInformation;
}

/** The fate of a bundle whose copies met these two: any refusal, or else a duplicate only if both were. */
export function jointFate(a: DropCause | undefined, b: DropCause | undefined): DropCause | undefined {
  if (a === DUPLICATE) return b;
  if (b === DUPLICATE) return a;
  return a ?? b;
}

export const DISPOSITION_LABELS: readonly string[] = [...Object.values(Disposition).map(String), 'other'];

/** A label from a fixed list, whatever code the peer sent. */
export function dispositionLabel(code: number | bigint): string {
  return code <= Disposition.blockUnintelligible && code !== 2 ? String(code) : 'other';
}
