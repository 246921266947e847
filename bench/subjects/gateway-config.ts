export type Mode = 'plain' | 'BRM' | 'BRM + BCB';
export type Transit = 'UDP' | 'Ethernet';

export interface Setup {
  readonly mode: Mode;
  /** Between the gateways. The source and the sink are on UDP. */
  readonly transit: Transit;
  /** In each gateway. Only the last tunnel carries traffic, by the last rule. */
  readonly crowd?: { readonly rules: number; readonly tunnels: number };
  /** Gateway A gets this quota for its tunnel, and a Redis that outlives it. */
  readonly holding?: { readonly quota: number };
}

export interface Side {
  readonly node: string;
  readonly tunnel: string;
  readonly rule: { readonly from: string; readonly to: string };
  readonly interface: string;
  readonly mac: string;
}

export interface Ports {
  readonly inside: number;
  readonly transit: number;
  readonly peer: number;
  readonly site: number;
}

export const KEY_FILE = 'tunnel.key';

export const A: Side = {
  node: 'ipn:10.0',
  tunnel: 'to-b',
  rule: { from: 'inside', to: 'to-b' },
  interface: 'wire-a',
  mac: '02:00:00:00:00:0a',
};

export const B: Side = {
  node: 'ipn:20.0',
  tunnel: 'to-a',
  rule: { from: 'to-a', to: 'site' },
  interface: 'wire-b',
  mac: '02:00:00:00:00:0b',
};

/** Whatever this does not name is at its default. */
export function configOf(own: Side, ports: Ports, setup: Setup, redisUrl?: string): Record<string, unknown> {
  const peer = own === A ? B : A;
  const at = (port: number): string => `127.0.0.1:${port}`;
  const isUdp = setup.transit === 'UDP';
  const isSecured = setup.mode === 'BRM + BCB';
  const { tunnels, rules } = crowdOf(own, setup.crowd);
  return {
    node: own.node,
    ...(redisUrl && { redis: { url: redisUrl } }),
    links: {
      inside: { type: 'udp', listen: at(ports.inside) },
      transit: isUdp
        ? { type: 'udp', listen: at(ports.transit) }
        : { type: 'ethernet', interface: own.interface },
    },
    neighbours: {
      site: { link: 'inside', address: at(ports.site) },
      carrier: { link: 'transit', address: isUdp ? at(ports.peer) : peer.mac },
    },
    ...(isSecured && { keys: { k1: { file: KEY_FILE } } }),
    tunnels: {
      ...tunnels,
      [own.tunnel]: {
        peer: peer.node,
        via: 'carrier',
        ...(setup.mode === 'plain' && { brm: false }),
        ...(isSecured && { security: { bcb: { keys: ['k1'] } } }),
        ...(own === A && setup.holding),
      },
    },
    policy: [...rules, { ...own.rule, destination: 'ipn:30.*' }],
  };
}

/** Each rule has the traffic's `from`, and most miss it narrowly, so that an index has work to do. */
function crowdOf(own: Side, crowd = { rules: 1, tunnels: 1 }): { tunnels: object; rules: object[] } {
  const others = Array.from({ length: crowd.tunnels - 1 }, (_, i) => `other-${i}`);
  const misses = (i: number): object[] => [
    { destination: `ipn:${1000 + i}.*` },
    { destination: `ipn:30.${1000 + i}` },
    { destination: `ipn:[${10_000 + 10 * i}-${10_009 + 10 * i}].1` },
    { destination: `dtn://site-${i}/**` },
    { destination: 'ipn:30.*', source: `ipn:${1000 + i}.*` },
  ];
  return {
    tunnels: Object.fromEntries(
      others.map((name, i) => [name, { peer: `ipn:${100 + i}.0`, via: 'carrier' }]),
    ),
    rules: Array.from({ length: crowd.rules - 1 }, (_, i) => ({
      from: own.rule.from,
      ...misses(i)[i % 5],
      to: others[i % others.length],
    })),
  };
}
