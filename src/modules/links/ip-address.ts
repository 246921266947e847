import { isIPv4, isIPv6 } from 'node:net';

const MAPPED = '::ffff:';

/** An IPv4-mapped address as IPv4; any other as it is. */
export function unmapped(address: string): string {
  const rest = address.slice(MAPPED.length);
  return address.toLowerCase().startsWith(MAPPED) && isIPv4(rest) ? rest : address;
}

/** `address` as a socket bound to `local` must spell it. */
export function spelledFor(local: string, address: string): string {
  return isIPv6(local) && isIPv4(address) ? MAPPED + address : address;
}

/** Only a socket on `::` reaches both families. */
export function canReach(local: string, address: string): boolean {
  return local === '::' || isIPv6(local) === isIPv6(address);
}
