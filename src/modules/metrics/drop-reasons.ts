import { REFUSAL_REASONS } from '../../protocol/refusal';

/** Every value of the `reason` label. */
export const DROP_REASONS = [
  ...REFUSAL_REASONS,
  'not-allowed',
  'not-strict',
  'too-large',
  'expired',
  'no-rule',
  'policy',
  'no-tunnel',
  'too-deep',
  'routing-loop',
  'duplicate',
  'no-contact',
  'quota',
  'store-full',
  'buffer-full',
  'send-failed',
  'reassembly-limit',
  'reassembly-timeout',
  'interceptor-refused',
  'interceptor-failed',
  'operator',
  'shutdown',
  'internal-error',
] as const;

export type DropReason = (typeof DROP_REASONS)[number];
