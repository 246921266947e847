import { randomBytes } from 'node:crypto';
import type { Bundle } from '../../protocol/bundle';
import { END_OF_TIME } from '../../protocol/dtn-time';
import { Batcher } from '../backlog/batcher';
import { failureCause } from '../backlog/failure-cause';
import type { Clock, Timer } from '../clock/clock';
import type { ExpiryClock } from '../clock/expiry-clock';
import type { Log } from '../log/log';
import type { DropCause } from '../metrics/drops';
import type { Tally } from '../metrics/metrics';
import { loadScript } from '../store/script';
import type { Argument, Reply, Store } from '../store/store';
import { KEY_SIZE, writeBundleKey } from './bundle-key';
import { BUSY_ELSEWHERE, DUPLICATE } from './dispositions';

const CLAIM = loadScript(__dirname, 'claim');
const REMEMBER = loadScript(__dirname, 'remember');

const BUNDLES_A_CLAIM = 2048;
/** A replica that died keeps the others from the bundles that it had in hand for twice this long. */
const CLAIM_LEASE = 5000;
const SWEEP_GRAIN = 1000;
const [NEW, KNOWN, TWIN] = Buffer.from('ndt');

/** An unwrapped bundle. One that has a fate already is looked up too: redundancy comes first (4.2). */
export interface Candidate {
  /** As the peer sent it, before any interceptor. */
  readonly original: Bundle;
  readonly salt: string;
  readonly expiresAt: number;
  fate: DropCause | undefined;
  /** Set where it is a BPDU without BRM whose own bundle was refused. Then it was not accepted either. */
  readonly innerFate: DropCause | undefined;
}

export interface FilterContext {
  readonly store: Store;
  readonly clock: Clock;
  readonly time: ExpiryClock;
  readonly log: Log;
  readonly forgottenEarly: Tally;
  /** The most bundles to remember, and for how long past their expiry. */
  terms(): { capacity: number; margin: number };
}

/** A claim that has ended, and the keys that were accepted under it. */
type Ending = readonly [token: Buffer | '', expiresAt: number, keys: Buffer | ''];
const NOTHING: Ending = ['', 0, ''];

/**
 * Lets each bundle of one tunnel through once: look up, forward, remember. A crash between the last two
 * repeats the batch in hand; the other order would lose it.
 */
export class DuplicateFilter<Item extends Candidate> {
  remembered = 0;
  private readonly keys: string[];
  private readonly inbox = new Batcher<Item>();
  private ending = NOTHING;
  private running = false;
  private sweep: { timer: Timer; at: number } | undefined;
  private closed = false;

  constructor(
    tag: string,
    name: string,
    private readonly forward: (items: Item[]) => Promise<void>,
    private readonly context: FilterContext,
  ) {
    this.keys = ['accepted', 'batches', 'claims'].map((key) => context.store.key(tag, `${name}:${key}`));
  }

  get isIdle(): boolean {
    return !this.running;
  }

  /** Resolves once each has been forwarded or has a fate. With none, it only forgets what has expired. */
  pass(items: readonly Item[]): Promise<void> {
    const done = this.inbox.add(items);
    if (!this.running) void this.run();
    return done;
  }

  close(): void {
    this.closed = true;
    this.sweep?.timer.cancel();
  }

  private async run(): Promise<void> {
    this.running = true;
    for (let batch = this.inbox.take(); batch; batch = this.inbox.take()) {
      for (let start = 0; start < batch.items.length; start += BUNDLES_A_CLAIM) {
        const items = batch.items.slice(start, start + BUNDLES_A_CLAIM);
        await this.filter(items).catch((error: unknown) => {
          const cause = failureCause(error, this.context.log);
          for (const item of items) item.fate = cause;
        });
      }
      batch.finish();
      // Otherwise the next claim remembers these, under the same sync.
      if (this.inbox.isEmpty) await this.remember().catch((error) => failureCause(error, this.context.log));
    }
    this.running = false;
  }

  private async filter(items: Item[]): Promise<void> {
    const keys = Buffer.allocUnsafe(items.length * KEY_SIZE);
    items.forEach(({ original, salt }, i) => writeBundleKey(original, salt, keys, i * KEY_SIZE));
    const token = this.context.store.state.shared ? randomBytes(8) : '';
    const reply = await this.context.store.run(CLAIM, this.keys, () => [
      ...this.memory(),
      token,
      CLAIM_LEASE,
      keys,
    ]);
    const [memory, verdicts] = reply as [Reply, Buffer];
    this.note(memory);

    const fresh = items.filter((item, i) => {
      if (verdicts[i] !== NEW) item.fate = verdicts[i] === KNOWN ? DUPLICATE : BUSY_ELSEWHERE;
      return !item.fate;
    });
    await this.forward(fresh);
    if (verdicts.includes(TWIN)) settleTwins(items, keys, verdicts);

    let accepted = 0;
    let expiresAt = 0;
    items.forEach((item, i) => {
      if (item.fate ?? item.innerFate) return;
      if (accepted < i) keys.copyWithin(accepted * KEY_SIZE, i * KEY_SIZE, (i + 1) * KEY_SIZE);
      expiresAt = Math.max(expiresAt, item.expiresAt);
      accepted++;
    });
    const until = Math.min(expiresAt + this.context.terms().margin, END_OF_TIME);
    this.ending = [token, until, keys.subarray(0, accepted * KEY_SIZE)];
  }

  private async remember(): Promise<void> {
    this.note(await this.context.store.run(REMEMBER, this.keys, () => this.memory()));
  }

  private memory(): Argument[] {
    return [this.context.time.now(), this.context.terms().capacity, ...this.ending];
  }

  private note(memory: Reply): void {
    const [remembered, forgottenEarly, sweepAt] = memory as number[];
    const { clock, time } = this.context;
    this.ending = NOTHING;
    this.remembered = remembered;
    this.context.forgottenEarly.value += forgottenEarly;
    if (sweepAt < 0 || this.closed || (this.sweep && this.sweep.at <= sweepAt)) return;
    this.sweep?.timer.cancel();
    const left = sweepAt - time.now();
    const timer = clock.after(left <= 0 ? 1 : left + SWEEP_GRAIN, () => {
      this.sweep = undefined;
      void this.pass([]);
    });
    this.sweep = { timer, at: sweepAt };
  }
}

/** A bundle that came twice in one batch is a duplicate if its first copy passed, and shares its refusal if not. */
function settleTwins(items: readonly Candidate[], keys: Buffer, verdicts: Buffer): void {
  const firsts = new Map<string, Candidate>();
  items.forEach((item, i) => {
    const key = keys.toString('latin1', i * KEY_SIZE, (i + 1) * KEY_SIZE);
    if (verdicts[i] === NEW) firsts.set(key, item);
    else if (verdicts[i] === TWIN) {
      const first = firsts.get(key);
      item.fate = first?.fate ?? first?.innerFate ?? DUPLICATE;
    }
  });
}
