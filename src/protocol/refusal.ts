/** Why bytes are not a usable bundle or record. Each is also a drop reason. */
export const REFUSAL_REASONS = [
  'not-a-bundle',
  'udpcl-v2',
  'truncated',
  'malformed',
  'bad-crc',
  'bad-destination',
  'unsupported-block',
  'hop-limit',
  'must-not-fragment',
  'mtu-too-small',
  'bad-fragment',
  'bad-record',
  'wrong-dialect',
  'unasked-report',
  'security-missing',
  'security-failed',
  'security-weak',
] as const;

export type RefusalReason = (typeof REFUSAL_REASONS)[number];

/** The only error that protocol code throws for bad input. The message names the cause. */
export class Refusal extends Error {
  constructor(
    readonly reason: RefusalReason,
    message: string,
  ) {
    // A flood of bad datagrams must not pay for a stack trace each.
    const { stackTraceLimit } = Error;
    Error.stackTraceLimit = 0;
    super(message);
    Error.stackTraceLimit = stackTraceLimit;
  }
}
