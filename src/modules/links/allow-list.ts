import { BlockList, isIPv6 } from 'node:net';

/** Senders are chosen by the network, so the memory of them is bounded. */
const REMEMBERED_SENDERS = 4096;

export type AllowList = (sender: string) => boolean;

/** An IPv4 address and its IPv4-mapped form are one, as an entry and as a sender. */
export function allowAddresses(entries: readonly string[]): AllowList {
  const list = new BlockList();
  for (const entry of entries) {
    const [address, prefix] = entry.split('/');
    const bits = prefix === undefined ? (isIPv6(address) ? 128 : 32) : Number(prefix);
    list.addSubnet(withoutZone(address), bits, familyOf(address));
  }
  // BlockList takes microseconds for each check.
  const verdicts = new Map<string, boolean>();
  return (sender) => {
    let verdict = verdicts.get(sender);
    if (verdict === undefined) {
      if (verdicts.size === REMEMBERED_SENDERS) verdicts.clear();
      verdicts.set(sender, (verdict = list.check(withoutZone(sender), familyOf(sender))));
    }
    return verdict;
  };
}

export function allowMacs(entries: readonly string[]): AllowList {
  const macs = new Set(entries);
  return (sender) => macs.has(sender);
}

function withoutZone(address: string): string {
  return address.split('%')[0];
}

function familyOf(address: string): 'ipv4' | 'ipv6' {
  return isIPv6(address) ? 'ipv6' : 'ipv4';
}
