import * as bpv6 from './bpv6/forwarding';
import * as bpv7 from './bpv7/forwarding';
import type { Bundle } from './bundle';
import type { Eid } from './eid';

/** In DTN milliseconds, at most END_OF_TIME. `arrivedAt` counts only for a bundle made without a clock. */
export function expiryOf(bundle: Bundle, arrivedAt: number): number {
  return bundle.version === 7 ? bpv7.expiryOf(bundle, arrivedAt) : bpv6.expiryOf(bundle);
}

/** Refuses a bundle that one more hop would take past its limit, or whose unknown block asks for deletion. */
export function checkForwardable(bundle: Bundle): void {
  if (bundle.version === 7) bpv7.checkForwardable(bundle);
  else bpv6.checkForwardable(bundle);
}

/**
 * The bundle as it leaves after `dwell` milliseconds here: `bundle.bytes` itself if nothing changes.
 * The Previous Node block is removed, or names `previousNode`. Never throws.
 */
export function forwardedBytes(bundle: Bundle, dwell: number, previousNode?: Eid): Buffer {
  return bundle.version === 7
    ? bpv7.forwardedBytes(bundle, dwell, previousNode)
    : bpv6.forwardedBytes(bundle, previousNode);
}
