import { randomBytes } from 'node:crypto';
import type { Socket } from 'node:dgram';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { OperatorError } from '../../modules/log/operator-error';
import { ChildGateway, type Scrape } from './child-gateway';
import { addressOf, LOOPBACK, loopbackSocket } from './loopback';
import { LossyPath } from './lossy-path';
import { Sites } from './sites';

const POLL = 15;
/** How long a wait may last while no bundle arrives. */
const PATIENCE = 60_000;
const KEY_FILE = 'tunnel.hex';

export interface TestbedOptions {
  /** The built `bibegw` command. */
  readonly main: string;
  /** Asked for each datagram on the path. */
  readonly loses: () => boolean;
  readonly encrypted: boolean;
  /** What the path carries each way. */
  readonly rate: string;
  /** What every socket asks of the kernel, in place of all that it can get. */
  readonly socketBuffer?: number;
  /** Settings of each gateway's store. By default it has a private Redis in the testbed's folder. */
  readonly stores?: Partial<Record<'a' | 'b', { readonly dataDir?: string; readonly redis?: object }>>;
  /** Ends every wait. */
  readonly signal?: AbortSignal;
}

/**
 * site A → gateway A → lossy path → gateway B → site B, on loopback and in a temporary folder.
 *
 * The last hop is plain UDP, yet must not lose. B passes a bundle on before it signals, signals cross the
 * process that reads site B's socket, and the window fits that socket: a slow reader stalls the tunnel.
 */
export class Testbed {
  readonly sites: Sites;
  readonly a: ChildGateway;
  readonly b: ChildGateway;
  readonly toB: LossyPath;
  readonly toA: LossyPath;

  private constructor(
    private readonly options: TestbedOptions,
    private readonly sockets: readonly Socket[],
    private readonly folder: string,
  ) {
    process.on('exit', this.sweep);
    const [source, sink, fromA, fromB] = sockets;
    this.sites = new Sites(source, sink);
    writeFileSync(join(folder, KEY_FILE), randomBytes(32).toString('hex'), { mode: 0o600 });
    this.a = this.gateway('a', addressOf(fromA));
    this.b = this.gateway('b', addressOf(fromB));
    this.toB = new LossyPath(fromA, () => this.b.bound?.transit, options.loses);
    this.toA = new LossyPath(fromB, () => this.a.bound?.transit, options.loses);
  }

  /** Runs `work` once both gateways are ready. However it ends, no process or file is left. */
  static async run<T>(options: TestbedOptions, work: (testbed: Testbed) => Promise<T>): Promise<T> {
    const sockets = await Promise.all(Array.from({ length: 4 }, () => loopbackSocket(options.socketBuffer)));
    const testbed = new Testbed(options, sockets, temporaryFolder());
    try {
      testbed.a.launch();
      testbed.b.launch();
      await testbed.until('the gateways to start', () => testbed.a.bound && testbed.b.bound);
      return await work(testbed);
    } finally {
      await testbed.close();
    }
  }

  /** Gives the first truthy value of `condition`. */
  async until<T>(what: string, condition: () => T | Promise<T>): Promise<NonNullable<Exclude<T, false>>> {
    for (let since = performance.now(), seen = this.sites.delivered; ; await sleep(POLL)) {
      this.options.signal?.throwIfAborted();
      const failure = this.a.failure ?? this.b.failure;
      if (failure) throw new OperatorError(failure);
      const value = await condition();
      if (value) return value as NonNullable<Exclude<T, false>>;
      if (seen !== this.sites.delivered) [since, seen] = [performance.now(), this.sites.delivered];
      if (performance.now() - since > PATIENCE) throw new OperatorError(`gave up waiting for ${what}`);
    }
  }

  /** Gives the first scrape of the gateway that satisfies `condition`. */
  untilMetrics(gateway: ChildGateway, what: string, condition: (metric: Scrape) => boolean): Promise<Scrape> {
    return this.until(what, async () => {
      const metric = await gateway.scrape();
      return metric && condition(metric) && metric;
    });
  }

  /** Sends `count` bundles numbered from `first`, no faster than A reads them. Nothing else may be sending. */
  async feed(first: number, count: number, onRead?: (sent: number, metric: Scrape) => void): Promise<void> {
    const received = (metric: Scrape): number => metric('bundles_received_total', 'from="inside"');
    const before = received(await this.untilMetrics(this.a, 'the metrics of A', () => true));
    for (let sent = 0; sent < count;) {
      const { inside } = await this.until('gateway A', () => this.a.bound);
      for (const end = Math.min(sent + this.sites.burst, count); sent < end; sent++) {
        this.sites.send(first + sent, inside);
      }
      const metric = await this.untilMetrics(this.a, 'A to read', (now) => received(now) >= before + sent);
      onRead?.(sent, metric);
    }
  }

  /** Waits until neither gateway has a bundle, and site B has counted all that reached it. */
  async drain(onScrape?: (metric: Scrape) => void): Promise<void> {
    for (const gateway of [this.a, this.b]) {
      await this.untilMetrics(gateway, `${gateway.name} to drain`, (metric) => {
        if (gateway === this.a) onScrape?.(metric);
        return metric('ready') === 1 && metric('held_bundles') + metric('arrival_buffer_bytes') === 0;
      });
    }
    await this.sites.settle();
  }

  private gateway(side: 'a' | 'b', carrier: string): ChildGateway {
    const { main, encrypted, rate, socketBuffer, stores } = this.options;
    const [node, peer] = side === 'a' ? ['ipn:10.0', 'ipn:20.0'] : ['ipn:20.0', 'ipn:10.0'];
    const link = { type: 'udp', listen: `${LOOPBACK}:0`, socketBuffer };
    const brm = { timeout: '40ms', maxTimeout: '1s', signalDelay: '2ms', window: this.sites.burst };
    const security = encrypted ? { bcb: { keys: ['k1'] } } : undefined;
    const config = {
      node,
      dataDir: join(this.folder, side),
      ...stores?.[side],
      admin: { listen: `${LOOPBACK}:0` },
      links: { inside: link, transit: link },
      neighbours: {
        site: { link: 'inside', address: this.sites.addresses[side] },
        carrier: { link: 'transit', address: carrier, rate },
      },
      keys: { k1: { file: KEY_FILE } },
      tunnels: { tunnel: { peer, via: 'carrier', brm, security } },
      policy: [
        { name: 'out', from: 'inside', to: 'tunnel' },
        { name: 'in', from: 'tunnel', to: 'site' },
      ],
    };
    const file = join(this.folder, `${side}.json`);
    writeFileSync(file, JSON.stringify(config, null, 2));
    return new ChildGateway(side.toUpperCase(), config.dataDir, main, file);
  }

  private async close(): Promise<void> {
    await Promise.all([this.a.end('SIGKILL'), this.b.end('SIGKILL')]);
    for (const socket of this.sockets) socket.close();
    process.off('exit', this.sweep);
    this.sweep();
  }

  /** Also for an exit that skips `close`. A private Redis ends a moment after its gateway, hence the retries. */
  private readonly sweep = (): void => {
    for (const gateway of [this.a, this.b]) void gateway?.end('SIGKILL');
    rmSync(this.folder, { recursive: true, force: true, maxRetries: 10 });
  };
}

function temporaryFolder(): string {
  try {
    return mkdtempSync(join(tmpdir(), 'bibegw-demo-'));
  } catch (error) {
    throw new OperatorError(`cannot make a folder in ${tmpdir()} (set TMPDIR): ${(error as Error).message}`);
  }
}
