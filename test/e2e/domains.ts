import { type BundleOptions, makeBundle } from '../support/bundles';
import { freeUdpAddress, GatewayProcess, type GatewayOptions } from '../support/gateway-process';
import { eventually } from '../support/redis';
import { Relay, Tap } from './path';

export type Side = 'a' | 'b';
type Settings = Record<string, any>;

export interface DomainOptions extends GatewayOptions {
  /** By name, the same at both ends. The nth runs between the nodes 10 + n and 20 + n, counted from 0. */
  tunnels: Record<string, Settings>;
  /** Added to the neighbour that the tunnels run over. */
  carrier?: Settings;
  /** Added to the top of the configuration. */
  a?: Settings;
  b?: Settings;
  replicas?: number;
}

/** Site A, its gateways, a relay each way, the gateways of site B, and site B. */
export class Domains {
  readonly sites = { a: new Tap(), b: new Tap() };
  /** What the gateways of that side send goes through it. */
  readonly from = { a: new Relay(), b: new Relay() };
  readonly gateways: Record<Side, GatewayProcess[]> = { a: [], b: [] };
  private readonly taps = [this.sites.a, this.sites.b, this.from.a, this.from.b];

  constructor(private readonly options: DomainOptions) {}

  get a(): GatewayProcess {
    return this.gateways.a[0];
  }

  get b(): GatewayProcess {
    return this.gateways.b[0];
  }

  get all(): GatewayProcess[] {
    return [...this.gateways.a, ...this.gateways.b];
  }

  async start(): Promise<void> {
    await Promise.all(this.taps.map((tap) => tap.open()));
    for (let i = 0; i < (this.options.replicas ?? 1); i++) {
      for (const side of ['a', 'b'] as const)
        this.gateways[side].push(new GatewayProcess(await this.config(side), this.options));
    }
    await Promise.all(this.all.map((gateway) => gateway.start()));
    await this.regrouped();
  }

  async stop(): Promise<void> {
    await Promise.all(this.all.map((gateway) => gateway.remove()));
    for (const tap of this.taps) tap.close();
  }

  /** Points the relays at the gateways that run, and waits until each of those has counted its group. */
  async regrouped(): Promise<void> {
    this.aim();
    for (const side of ['a', 'b'] as const) {
      const group = this.running(side);
      for (const gateway of group) await reaches(gateway, 'replicas', group.length);
    }
  }

  aim(): void {
    this.from.a.targets = this.running('b').map(transitOf);
    this.from.b.targets = this.running('a').map(transitOf);
  }

  running(side: Side): GatewayProcess[] {
    return this.gateways[side].filter((gateway) => gateway.isRunning);
  }

  /** A bundle of site A that policy sends into that tunnel. */
  bundleFor(tunnel: string, options: BundleOptions = {}): Buffer {
    const service = Object.keys(this.options.tunnels).indexOf(tunnel) + 1;
    return makeBundle({ destination: `ipn:30.${service}`, ...options });
  }

  send(...bundles: Buffer[]): void {
    this.sites.a.send(insideOf(this.a), ...bundles);
  }

  /** Sends them, and waits until site B has each, byte for byte, and A has let go of it. */
  async cross(...bundles: Buffer[]): Promise<void> {
    this.send(...bundles);
    await eventually(() => bundles.every((bundle) => this.copiesOf(bundle) > 0));
    await reaches(this.a, 'held_bundles', 0);
  }

  copiesOf(bundle: Buffer): number {
    return this.sites.b.received.filter((bytes) => bytes.equals(bundle)).length;
  }

  private async config(side: Side): Promise<Settings> {
    const [near, far] = side === 'a' ? [10, 20] : [20, 10];
    const tunnels = Object.entries(this.options.tunnels);
    return {
      node: `ipn:${near}.0`,
      links: {
        inside: { type: 'udp', listen: await freeUdpAddress() },
        transit: { type: 'udp', listen: await freeUdpAddress() },
      },
      neighbours: {
        site: { link: 'inside', address: this.sites[side].address },
        carrier: { link: 'transit', address: this.from[side].address, ...this.options.carrier },
      },
      tunnels: Object.fromEntries(
        tunnels.map(([name, settings], n) => [
          name,
          {
            local: `ipn:${near + n}.0`,
            peer: `ipn:${far + n}.0`,
            via: 'carrier',
            ...structuredClone(settings),
          },
        ]),
      ),
      policy: [
        ...tunnels.map(([to], n) => ({ from: 'inside', destination: `ipn:30.${n + 1}`, to })),
        { from: 'inside', to: tunnels[0][0] },
        // Whatever is unwrapped shows at the site, so that policy hides no fault of a tunnel.
        { from: tunnels.map(([name]) => name), to: 'site' },
      ],
      ...this.options[side],
    };
  }
}

export const insideOf = (gateway: GatewayProcess): string => gateway.config.links.inside.listen;
export const transitOf = (gateway: GatewayProcess): string => gateway.config.links.transit.listen;

/** Waits for a metric to have this value. A failure shows the value that it had, and the latest drops. */
export async function reaches(
  gateway: GatewayProcess,
  name: string,
  value: number,
  labels: Record<string, string> = {},
): Promise<void> {
  let found;
  await eventually(async () => (found = await gateway.metric(name, labels)) === value).catch(async () => {
    const drops = JSON.stringify(await gateway.get('drops?limit=5'));
    throw new Error(`${name} ${JSON.stringify(labels)} is ${found!}, not ${value}. Drops: ${drops}`);
  });
}

/** Sends the datagrams, in bursts that fit any socket buffer, and waits until each has been dropped. */
export async function expectDropped(
  gateway: GatewayProcess,
  by: Tap,
  datagrams: Buffer[],
  labels: Record<string, string> = {},
): Promise<void> {
  let dropped = await gateway.metric('bundles_dropped_total', labels);
  for (let start = 0; start < datagrams.length; start += 100) {
    const burst = datagrams.slice(start, start + 100);
    by.send(transitOf(gateway), ...burst);
    await reaches(gateway, 'bundles_dropped_total', (dropped += burst.length), labels);
  }
}
