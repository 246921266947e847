import { Refusal } from '../../protocol/refusal';
import type { Log } from '../log/log';
import type { DropCause } from '../metrics/drops';
import { StoreClosed } from '../store/store';

/** Turns whatever a stage threw into the fate of the bundles that it had. A fault of ours is logged. */
export function failureCause(error: unknown, log: Log): DropCause {
  if (error instanceof Refusal) return { reason: error.reason, detail: error.message };
  if (error instanceof StoreClosed) return { reason: 'shutdown' };
  log.error({ err: error }, 'internal error');
  return { reason: 'internal-error' };
}
