import * as bpv6 from './bpv6/fragmentation';
import * as bpv7 from './bpv7/fragmentation';
import type { Bundle } from './bundle';

/** Bundles of at most `mtu` bytes, in order. Refuses with `must-not-fragment` or `mtu-too-small`. */
export function fragment(bundle: Bundle, mtu: number): Buffer[] {
  return bundle.version === 7 ? bpv7.fragment(bundle, mtu) : bpv6.fragment(bundle, mtu);
}

/**
 * The whole bundle, from its fragment with offset 0 and the whole payload. Only BPv6 needs the
 * `last` fragment, which has the blocks that follow the payload.
 */
export function reassembled(first: Bundle, payload: Buffer, last: Bundle = first): Buffer {
  return first.version === 7 ? bpv7.reassembled(first, payload) : bpv6.reassembled(first, payload, last);
}
