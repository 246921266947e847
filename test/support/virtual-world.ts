import 'reflect-metadata';
import { Test, type TestingModule } from '@nestjs/testing';
import { LiveConfig } from '../../src/modules/config/live-config';
import { resolveConfig } from '../../src/modules/config/resolve-config';
import { Gateway } from '../../src/modules/gateway/gateway';
import { GatewayModule } from '../../src/modules/gateway/gateway.module';
import { Operations } from '../../src/modules/gateway/operations';
import { Links } from '../../src/modules/links/link';
import type { Log, LogFields } from '../../src/modules/log/log';
import { Drops } from '../../src/modules/metrics/drops';
import { Metrics } from '../../src/modules/metrics/metrics';
import { Store } from '../../src/modules/store/store';
import { type BundleOptions, makeBundle } from './bundles';
import { openStore, TestRedis } from './redis';
import { VirtualLinks, VirtualNetwork } from './virtual-network';
import { StoreWeather, VirtualStore } from './virtual-store';
import { VirtualClock, VirtualTime } from './virtual-time';

/** A real engine whose clock, links and way to Redis are virtual. It keeps its store across restarts. */
export class VirtualGateway {
  weather = new StoreWeather();
  readonly lines: { level: string; message: string; fields: LogFields }[] = [];
  app!: TestingModule;
  clock!: VirtualClock;
  links!: VirtualLinks;
  store!: VirtualStore;

  constructor(
    private readonly world: VirtualWorld,
    public document: any,
  ) {}

  get operations(): Operations {
    return this.app.get(Operations);
  }

  get drops() {
    return this.app.get(Drops).recent();
  }

  /** Starts a process. Call it between runs of time, or return its promise from an event. */
  async boot(): Promise<void> {
    const { time, network, redis, name } = this.world;
    const config = resolveConfig(this.document, '/');
    const at = (level: string) => (fields: LogFields, message: string) =>
      this.lines.push({ level, message, fields });
    const log: Log = { debug: at('debug'), info: at('info'), warn: at('warn'), error: at('error') };
    this.clock = new VirtualClock(time, this.clock?.skew);
    this.links = new VirtualLinks(network, config);
    this.store = new VirtualStore(redis, `${name}-${config.redis.prefix}`, time, this.weather);
    const engine = GatewayModule.register({ config: new LiveConfig(config), clock: this.clock, log });
    this.app = await Test.createTestingModule({ imports: [engine] })
      .overrideProvider(Store)
      .useValue(this.store)
      .overrideProvider(Links)
      .useValue(this.links)
      .compile();
    await this.app.init();
    await this.app.get(Gateway).start();
  }

  async start(): Promise<this> {
    await this.boot();
    if (!(await this.world.time.run(60_000, () => this.operations.ready))) {
      throw new Error(`Not ready: ${JSON.stringify(this.lines)}`);
    }
    return this;
  }

  /** kill -9. */
  crash(): void {
    this.clock.alive = this.links.alive = this.store.alive = false;
    this.links.stopReceiving();
  }

  async stop(): Promise<void> {
    await this.world.time.finish(this.app.get(Gateway).stop());
  }

  reconfigure(change: (document: any) => void): void {
    change(this.document);
    this.app.get(LiveConfig).replace(resolveConfig(this.document, '/'));
  }

  status(name: string) {
    return this.operations.outlets().find((outlet) => outlet.name === name)!;
  }

  held(name: string): number {
    return this.status(name).held.bundles;
  }

  /** The sum of the series of `bibegw_<name>` that have these labels. */
  async metric(name: string, labels: Record<string, string> = {}): Promise<number> {
    const { values } = await this.app.get(Metrics).registry.getSingleMetric(`bibegw_${name}`)!.get();
    return values
      .filter((series) => Object.entries(labels).every(([label, value]) => series.labels[label] === value))
      .reduce((sum, { value }) => sum + value, 0);
  }

  dropped(reason: string): Promise<number> {
    return this.metric('bundles_dropped_total', { reason });
  }

  /** Bundles that came in, less those that went out or are held. 0 for an idle process that started empty. */
  async unaccounted(): Promise<number> {
    let sum = -(await this.metric('held_bundles'));
    for (const way of ['received', 'copied', 'originated']) sum += await this.metric(`bundles_${way}_total`);
    for (const way of ['forwarded', 'delivered', 'dropped']) sum -= await this.metric(`bundles_${way}_total`);
    return sum;
  }
}

let worlds = 0;

export class VirtualWorld {
  readonly time = new VirtualTime();
  readonly network = new VirtualNetwork(this.time);
  readonly gateways: VirtualGateway[] = [];

  /** `name` stands before each gateway's prefix, so that worlds can share a Redis. */
  constructor(
    readonly redis: Store,
    readonly name = `world${++worlds}`,
  ) {}

  /** Not yet started. Two with one node ID are replicas. */
  add(document: object): VirtualGateway {
    const gateway = new VirtualGateway(this, document);
    this.gateways.push(gateway);
    return gateway;
  }

  /** Gateways A and B of `side`, started. */
  async pair(a: SideOptions = {}, b = a): Promise<VirtualGateway[]> {
    return [await this.add(side('A', a)).start(), await this.add(side('B', b)).start()];
  }

  /** Bundles made now, from site A to gateway A. */
  send(count: number, options: BundleOptions = {}): Buffer[] {
    const bundles = Array.from({ length: count }, () => this.bundle(options));
    this.inject(PORT.insideA, bundles);
    return bundles;
  }

  /** A bundle made now. */
  bundle(options: BundleOptions = {}): Buffer {
    return makeBundle({ creationTime: this.time.now, ...options });
  }

  inject(port: number, datagrams: readonly Buffer[]): void {
    for (const datagram of datagrams) this.network.deliver(port, datagram);
  }

  /** What was sent to `port`, lost or not. */
  at(port: number): Buffer[] {
    return this.network.sentTo(port).map(({ bytes }) => bytes);
  }

  get errors() {
    return this.gateways.flatMap(({ lines }) => lines.filter(({ level }) => level === 'error'));
  }
}

/** Gives each test of a file a new world on one Redis, and fails a test in which an engine logged an error. */
export function useVirtualWorlds(): { world: VirtualWorld; server: TestRedis; newWorld(): VirtualWorld } {
  let store: Store;
  const rig = { newWorld: () => new VirtualWorld(store) } as ReturnType<typeof useVirtualWorlds>;
  beforeAll(async () => {
    rig.server = await TestRedis.start({ durable: false });
    store = await openStore(rig.server);
  });
  beforeEach(() => void (rig.world = rig.newWorld()));
  afterEach(() => expect(rig.world.errors).toEqual([]));
  afterAll(async () => {
    await store.close();
    await rig.server.stop();
  });
  return rig;
}

/** site A, inside A, transit A | transit B, inside B, site B */
export const PORT = {
  siteA: 1000,
  insideA: 1001,
  transitA: 1002,
  transitB: 2002,
  insideB: 2001,
  siteB: 2000,
};

/** For comparisons that are quick, and readable when they fail. */
export const hex = (bundles: readonly Buffer[]) => bundles.map((bytes) => bytes.toString('hex'));

/** Numbers in [0, 1) that depend only on the seed (mulberry32). */
export function seededRandom(seed: number): () => number {
  let state = Math.imul(seed, 0x9e3779b1);
  return () => {
    state = (state + 0x6d2b79f5) | 0;
    let mixed = Math.imul(state ^ (state >>> 15), state | 1);
    mixed ^= mixed + Math.imul(mixed ^ (mixed >>> 7), mixed | 61);
    return ((mixed ^ (mixed >>> 14)) >>> 0) / 2 ** 32;
  };
}

export interface SideOptions {
  /** Changes the finished document. */
  edit?: (document: any) => void;
  tunnel?: object;
  carrier?: object;
  site?: object;
  [key: string]: unknown;
}

/** The config of gateway A (ipn:10.0, site ipn:1.*) or B (ipn:20.0, site ipn:30.*). Its tunnel is `tunnel`. */
export function side(which: 'A' | 'B', { tunnel, carrier, site, edit, ...rest }: SideOptions = {}): any {
  const a = which === 'A';
  const address = (port: number) => `127.0.0.1:${port}`;
  const document = {
    node: a ? 'ipn:10.0' : 'ipn:20.0',
    links: {
      inside: { type: 'udp', listen: address(PORT[`inside${which}`]) },
      transit: { type: 'udp', listen: address(PORT[`transit${which}`]) },
    },
    neighbours: {
      site: { link: 'inside', address: address(PORT[`site${which}`]), ...site },
      carrier: { link: 'transit', address: address(a ? PORT.transitB : PORT.transitA), ...carrier },
    },
    tunnels: { tunnel: { peer: a ? 'ipn:20.0' : 'ipn:10.0', via: 'carrier', ...tunnel } },
    policy: [
      { name: 'out', from: 'inside', destination: a ? 'ipn:30.*' : 'ipn:1.*', to: 'tunnel' },
      { name: 'in', from: 'tunnel', destination: a ? 'ipn:1.*' : 'ipn:30.*', to: 'site' },
    ],
    ...rest,
  };
  edit?.(document);
  return document;
}

/** Runs `tunnel` inside further tunnels, from the inside out. They are `level1`, `level2` and so on. */
export function nest(...levels: object[]): (document: any) => void {
  return ({ tunnels }) => {
    let inner = tunnels.tunnel;
    levels.forEach((settings, i) => {
      const name = `level${i + 1}`;
      tunnels[name] = { peer: inner.peer.replace(/\d+$/, '0'), via: inner.via, ...settings };
      inner.via = name;
      inner = tunnels[name];
    });
  };
}
