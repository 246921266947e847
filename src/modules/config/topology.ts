import { isIP, isIPv4, isIPv6 } from 'node:net';
import type { LinkConfig, NeighbourConfig, TunnelConfig } from './config';
import type { Problems } from './config-error';
import { quote } from './quote';

const MAX_UDP_PAYLOAD = 65507;

export function checkLinks(links: readonly LinkConfig[], problems: Problems): void {
  links.forEach((link, i) => {
    const earlier = links.slice(0, i).find((other) => collide(link, other));
    if (!earlier) return;
    const [key, fix] = link.type === 'udp' ? ['listen', 'another port'] : ['interface', 'another etherType'];
    problems.add(['links', link.name, key], `is taken by the link ${quote(earlier.name)}`, `give one ${fix}`);
  });
}

function collide(a: LinkConfig, b: LinkConfig): boolean {
  if (a.type === 'ethernet') {
    return b.type === 'ethernet' && a.interface === b.interface && a.etherType === b.etherType;
  }
  if (b.type !== 'udp' || a.listen.port !== b.listen.port || a.listen.port === 0) return false;
  return covers(a.listen.host, b.listen.host) || covers(b.listen.host, a.listen.host);
}

function covers(host: string, other: string): boolean {
  return host === other || host === '::' || (host === '0.0.0.0' && !isIPv6(other));
}

export function checkNeighbour(neighbour: NeighbourConfig, link: LinkConfig, problems: Problems): void {
  const refuse = (key: string, message: string, fix: string): void =>
    problems.add(['neighbours', neighbour.name, key], message, fix);
  const { address, keepalive, mtu = 0 } = neighbour;
  const theLink = `the link ${quote(link.name)}`;

  if (link.type === 'ethernet') {
    if (typeof address !== 'string') {
      refuse('address', `is a host and port, but ${theLink} is Ethernet`, 'give a MAC: 02:00:00:00:00:02');
    }
    if (keepalive !== undefined) refuse('keepalive', `is for UDP, but ${theLink} is Ethernet`, 'remove it');
    return;
  }
  if (mtu > MAX_UDP_PAYLOAD)
    refuse('mtu', 'is more than a UDP datagram holds', `use at most ${MAX_UDP_PAYLOAD}`);
  if (typeof address === 'string')
    return refuse('address', `is a MAC, but ${theLink} is UDP`, 'give HOST:PORT');
  const { host } = link.listen;
  // A socket on :: reaches both families.
  if (isIP(host) && isIP(address.host) && host !== '::' && isIPv4(host) !== isIPv4(address.host)) {
    refuse(
      'address',
      `is IPv${isIP(address.host)}, but ${theLink} listens on IPv${isIP(host)}`,
      'use one family for both, or let the link listen on "[::]:PORT"',
    );
  }
}

export function checkTunnels(
  tunnels: ReadonlyMap<string, TunnelConfig>,
  maxNesting: number,
  problems: Problems,
): void {
  const receivers = new Map<string, string>();
  for (const tunnel of tunnels.values()) {
    const depth = depthOf(tunnel, tunnels);
    if (depth > maxNesting) {
      const message = `puts it ${depth} tunnels deep, and limits.maxNesting is ${maxNesting}`;
      problems.add(['tunnels', tunnel.name, 'via'], message, 'nest less deeply, or raise the limit');
    }
    for (const from of new Set(tunnel.from)) {
      const arrival = `${tunnel.peer.node} ${tunnel.local.text} ${from}`;
      const rival = receivers.get(arrival);
      if (rival === undefined) receivers.set(arrival, tunnel.name);
      else {
        problems.add(
          ['tunnels', tunnel.name, 'peer'],
          `is ambiguous: the tunnel ${quote(rival)} also takes that node's bundles for ${tunnel.local.text} from ${quote(from)}`,
          'give one of the two another local endpoint, or another from',
        );
      }
    }
  }
}

/** 0 within a cycle, which is reported as such. */
function depthOf(tunnel: TunnelConfig, tunnels: ReadonlyMap<string, TunnelConfig>): number {
  let depth = 1;
  for (let outer = tunnels.get(tunnel.via); outer; outer = tunnels.get(outer.via)) {
    if (++depth > tunnels.size) return 0;
  }
  return depth;
}
