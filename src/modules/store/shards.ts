import { OperatorError } from '../log/operator-error';
import { describeAddress } from './endpoint';
import type { Master } from './master';
import { Shard, type ShardSettings } from './shard';
import { type Placement, slotOf, type Topology } from './topology';

/** Milliseconds between rounds: doubling while something is amiss, and steady while all is well. */
const FIRST_RETRY = 20;
const LONGEST_RETRY = 500;
const STEADY_INTERVAL = 1000;
/** How many different failures of one outage are remembered, so that each is logged once. */
const REMEMBERED_FAILURES = 64;

/** Keeps a checked connection to every master. Each round asks where they are and connects to those missing. */
export class Shards {
  doubts = 0;
  /** Failures go here in place of the log while the store is opening. */
  onFailure?: (error: Error) => void;
  private shards: Shard[] = [];
  /** Whether the format record said that the data is ours; undefined until it has been read. */
  private claimed?: boolean;
  private closed = false;
  private locating = false;
  private timer?: NodeJS.Timeout;
  private hurried = false;
  private retry = FIRST_RETRY;
  private waiters: (() => void)[] = [];
  private readonly logged = new Set<string>();

  constructor(
    private readonly topology: Topology,
    private readonly settings: ShardSettings,
  ) {}

  /** The latest connection to each master that has had one. */
  get masters(): Master[] {
    return this.shards.flatMap((shard) => shard.master ?? []);
  }

  get areReady(): boolean {
    return this.claimed === true && this.shards.every((shard) => shard.master?.isReady);
  }

  private get areConnected(): boolean {
    return this.claimed === true && this.shards.every((shard) => shard.master?.connection.isOpen);
  }

  /** Resolves when every master has been tried once. */
  start(): Promise<void> {
    return this.round();
  }

  /** The master of `key`, if it can be used now. */
  find(key = ''): Master | undefined {
    if (!this.claimed) return undefined;
    const slot = this.shards.length > 1 ? slotOf(key) : undefined;
    const shard = slot === undefined ? this.shards[0] : this.shards.find((each) => each.serves(slot));
    return shard?.master?.connection.isOpen ? shard.master : undefined;
  }

  /** Resolves when it is worth calling `find` again. */
  changed(): Promise<void> {
    if (this.closed) return Promise.resolve();
    this.schedule(true);
    return new Promise((resolve) => this.waiters.push(resolve));
  }

  close(): void {
    this.closed = true;
    clearTimeout(this.timer);
    this.topology.hangUp();
    for (const shard of this.shards) shard.close('the gateway is stopping');
    this.wake();
  }

  private async round(): Promise<void> {
    this.locating = true;
    this.hurried = false;
    try {
      const placements = await this.topology.locate();
      if (!this.closed) this.place(placements);
    } catch (error) {
      this.report(error as Error);
    }
    this.locating = false;
    if (this.closed) return;
    const attempts = this.shards.filter((shard) => shard.isVacant).map((shard) => this.connect(shard));
    this.schedule(!this.areConnected);
    this.wake();
    await Promise.all(attempts);
  }

  private schedule(hurry: boolean): void {
    if (this.closed || this.locating || this.hurried) return;
    clearTimeout(this.timer);
    this.hurried = hurry;
    const delay = hurry ? this.retry : STEADY_INTERVAL;
    if (hurry) this.retry = Math.min(delay * 2, LONGEST_RETRY);
    else if (this.topology.kind === 'standalone') return;
    this.timer = setTimeout(() => {
      if (!hurry) this.retry = FIRST_RETRY;
      void this.round();
    }, delay);
  }

  private place(placements: Placement[]): void {
    const known = new Map(this.shards.map((shard) => [describeAddress(shard.placement.address), shard]));
    this.shards = placements.map((placement) => {
      const name = describeAddress(placement.address);
      const shard = known.get(name) ?? new Shard(placement, this.topology.kind === 'cluster', this.settings);
      known.delete(name);
      shard.placement = placement;
      // The format record has moved here unread; only a new connection reads it.
      if (!this.claimed && shard.master?.connection.isOpen && shard.holdsFormat) shard.close('slots moved');
      return shard;
    });
    for (const shard of known.values()) shard.close('it is no longer a master');
  }

  private async connect(shard: Shard): Promise<void> {
    try {
      const { master, wasUnmarked } = await shard.connect();
      const emptied = wasUnmarked === true && this.claimed !== undefined;
      if (emptied) this.settings.log.error({}, 'Redis came back empty. What it held is lost.');
      const alone = this.topology.kind === 'standalone';
      if (emptied || !(this.settings.isPrivate || (alone && master.findings.keepsWrites))) this.doubts++;
      if (wasUnmarked !== undefined) this.claimed = true;
      shard.master = master;
      void master.connection.ended.then((reason) => this.lose(reason));
      this.settings.log.info({ server: master.connection.name }, 'Connected to Redis.');
      if (this.areConnected) this.logged.clear();
      this.wake();
    } catch (error) {
      if (this.claimed && error instanceof OperatorError && shard.holdsFormat) this.claimed = false;
      this.report(error as Error);
      // Whoever named this master may be behind the times.
      if (!this.locating) this.topology.hangUp();
    }
  }

  private lose(reason: Error): void {
    this.report(reason);
    this.retry = FIRST_RETRY;
    this.schedule(true);
  }

  private report(error: Error): void {
    if (this.closed) return;
    if (this.onFailure) return this.onFailure(error);
    if (this.logged.has(error.message)) return;
    if (this.logged.size >= REMEMBERED_FAILURES) this.logged.clear();
    this.logged.add(error.message);
    if (error instanceof OperatorError) this.settings.log.error({}, error.message);
    else this.settings.log.warn({ cause: error.message }, 'Redis is away. Trying again until it answers.');
  }

  private wake(): void {
    for (const resolve of this.waiters.splice(0)) resolve();
  }
}
