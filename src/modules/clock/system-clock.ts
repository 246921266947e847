import { performance } from 'node:perf_hooks';
import { DTN_EPOCH } from '../../protocol/dtn-time';
import { Clock, type Timer } from './clock';

/** setTimeout fires at once when given more. */
const LONGEST_TIMEOUT = 2 ** 31 - 1;

export class SystemClock extends Clock {
  now(): number {
    return Date.now() - DTN_EPOCH;
  }

  monotonic(): number {
    return performance.now();
  }

  after(delay: number, action: () => void): Timer {
    if (delay <= 0) {
      const immediate = setImmediate(action);
      return { cancel: () => clearImmediate(immediate) };
    }
    let timeout: NodeJS.Timeout;
    const arm = (left: number): void => {
      const step = Math.min(Math.ceil(left), LONGEST_TIMEOUT);
      timeout = setTimeout(step < left ? (): void => arm(left - step) : action, step);
    };
    arm(delay);
    return { cancel: () => clearTimeout(timeout) };
  }
}
