import { Clock, type Timer } from '../../src/modules/clock/clock';
import { ExpiryClock } from '../../src/modules/clock/expiry-clock';
import type { Config, Limits } from '../../src/modules/config/config';
import { LiveConfig } from '../../src/modules/config/live-config';
import { type Piece, Reassembly } from '../../src/modules/ingress/reassembly';
import type { Log } from '../../src/modules/log/log';
import { Drops } from '../../src/modules/metrics/drops';
import { Metrics } from '../../src/modules/metrics/metrics';
import type { Script } from '../../src/modules/store/script';
import { type Argument, Store } from '../../src/modules/store/store';

export const START = 800_000_000_000;
export const TIMEOUT = 60_000;
export const LIFETIME = 3_600_000;
export const TOLERANCE = 5000;
export const GRACE = 30_000;

class SteppedClock extends Clock {
  time = START;
  /** How far the wall clock has stepped. */
  skew = 0;
  readonly timers = new Set<{ at: number; action: () => void }>();

  now = () => this.time + this.skew;
  monotonic = () => this.time - START;

  after(delay: number, action: () => void): Timer {
    const timer = { at: this.time + delay, action };
    this.timers.add(timer);
    return { cancel: () => this.timers.delete(timer) };
  }
}

/** Counts the calls to a real store, and can run each twice, as after an unknown outcome. */
class WatchedStore extends Store {
  calls = 0;
  twice = false;
  last: Promise<unknown> = Promise.resolve();

  constructor(private readonly real: Store) {
    super();
  }

  get state() {
    return this.real.state;
  }

  key = (tag: string, name: string) => this.real.key(tag, name);

  run(script: Script, keys: readonly string[], args: () => readonly Argument[]) {
    this.calls++;
    const once = () => this.real.run(script, keys, args);
    const reply = this.twice ? once().then(once) : once();
    this.last = reply.catch(() => {});
    return reply;
  }
}

const tunnel = (name: string, from: string) =>
  [name, { name, from: [from], peer: { node: `dtn://${name}/` }, local: { text: 'ipn:10.0' } }] as const;

/** One replica's Reassembly, on a real store and a clock that moves only when told to. */
export class ReassemblyRig {
  readonly clock = new SteppedClock();
  readonly metrics = new Metrics();
  readonly store: WatchedStore;
  readonly drops: Drops;
  readonly reassembly: Reassembly;

  constructor(store: Store, limits: Partial<Limits> = {}) {
    const log: Log = { debug() {}, info() {}, warn() {}, error() {} };
    const defaults = {
      maxBundleSize: 2 ** 24,
      reassemblyBytes: 2 ** 26,
      reassemblyCount: 1000,
      reassemblyTimeout: TIMEOUT,
    };
    const config = {
      limits: { ...defaults, ...limits },
      clock: { tolerance: TOLERANCE },
      tunnels: new Map([tunnel('t', 'outer'), tunnel('outer', 'link')]),
    };
    this.store = new WatchedStore(store);
    this.drops = new Drops(this.metrics, this.clock, log);
    const live = new LiveConfig(config as unknown as Config);
    const time = new ExpiryClock(
      this.clock,
      () => GRACE,
      () => {},
    );
    this.reassembly = new Reassembly(this.store, this.metrics, live, this.clock, time, this.drops, log);
  }

  add = (...pieces: Piece[]) => this.reassembly.add('t', pieces);

  /** Each piece's outcome as one word. */
  async outcomes(...pieces: Piece[]) {
    const { outcomes } = await this.add(...pieces);
    return outcomes.map((outcome) => (outcome === 'stored' ? outcome : outcome.reason));
  }

  /** Jumps ahead, and lets the sweeps that fall due finish. */
  async advance(time: number) {
    this.clock.time += time;
    for (;;) {
      await this.store.last;
      await new Promise(setImmediate);
      const due = [...this.clock.timers].find(({ at }) => at <= this.clock.time);
      if (!due) return;
      this.clock.timers.delete(due);
      due.action();
    }
  }

  async metric(name: string) {
    const { values } = await this.metrics.registry.getSingleMetric(`bibegw_${name}`)!.get();
    return values.find(({ labels }) => labels.tunnel === 't')?.value;
  }
}

/** Bytes `[from, to)` of `whole`, as a segment of the transfer `name`. */
export function pieceOf(
  name: string,
  whole: Buffer,
  from: number,
  to: number,
  fields: Partial<Piece> = {},
): Piece {
  return {
    kind: 'segments',
    identity: name,
    acknowledgedIn: undefined,
    expiresAt: START + LIFETIME,
    total: whole.length,
    offset: from,
    bytes: whole.subarray(from, to),
    ...fields,
  };
}
