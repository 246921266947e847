import type { Signal } from '../../protocol/bibe/dialect';
import type { Clock, Timer } from '../clock/clock';
import type { ExpiryClock } from '../clock/expiry-clock';
import type { Log } from '../log/log';
import type { Store } from '../store/store';
import { type BacklogId, BacklogStore, type Progress, type Writer } from './backlog-store';
import { Batcher } from './batcher';
import type { Carrier } from './carrier';
import { type Consignment, PRIORITIES, totalBytes } from './consignment';
import { Dispatcher } from './dispatcher';
import { failureCause } from './failure-cause';
import type { Account, Ledger } from './ledger';
import { PathClock } from './path-clock';
import { SignalQueue } from './signal-queue';
import { TroubleLog } from './trouble-log';

/**
 * A step holds no more than it can send on, in bytes and a share for each bundle. Under overload a step
 * that held all that had arrived would leave ever less time for sending.
 */
const WEIGHT_A_STEP = 2 * 1024 * 1024;
const BUNDLE_WEIGHT = 1024;
const STEPS_AHEAD = 2;
const PAUSE_AFTER_FAULT = 1000;
/** An idle backlog is swept this long after an expiry, so that one sweep serves many. */
const EXPIRY_GRAIN = 100;
/** The wall clock can step, so an expiry that seemed far off is looked at again. */
const LONGEST_SLEEP = 60_000;

/** What every backlog of a process shares. */
export interface BacklogContext {
  readonly store: Store;
  readonly clock: Clock;
  readonly time: ExpiryClock;
  readonly log: Log;
  readonly ledger: Ledger;
  readonly writer: Writer;
  /** Before `running` nothing reaches Redis; while `draining` arrivals are held, and nothing held is sent. */
  phase: 'starting' | 'running' | 'draining';
  /** Makes sure that Redis lists the backlog. */
  enrol(id: BacklogId): Promise<void> | undefined;
  /** How often to look for what other replicas did. */
  pollInterval(holdsBundles: boolean): number;
}

/**
 * The bundles held for one neighbour or tunnel, and with BRM its BRMDB. Redis has the truth; this
 * decides when to call it. One step runs at a time, and whatever arrives meanwhile shares the next.
 */
export class Backlog {
  readonly store: BacklogStore;
  readonly dispatcher: Dispatcher;
  readonly account: Account;
  /** Whether bundles wait for their turn. `onQueueChange` is for the tunnels that run over this one. */
  hasQueue = false;
  onQueueChange: (() => void) | undefined;
  private readonly pathClock: PathClock;
  private readonly troubles: TroubleLog;
  private readonly arrivals = new Batcher<Consignment>(WEIGHT_A_STEP);
  private readonly signals = new SignalQueue();
  private alarm: { timer: Timer; at: number } | undefined;
  private stepping = false;
  private sending = false;
  private moving = false;
  private stirred = false;
  private paced = false;
  private windowHasRoom = true;
  private advancedAt = -Infinity;
  private wasOpen = false;

  constructor(
    readonly id: BacklogId,
    private carrier: Carrier,
    private readonly context: BacklogContext,
  ) {
    const { store, clock, time, log, ledger, writer } = context;
    this.pathClock = new PathClock(clock);
    this.troubles = new TroubleLog(id.name, clock, log);
    this.account = ledger.account(id.name, id.peer !== undefined);
    this.store = new BacklogStore(id, writer, store, time, this.pathClock, () => this.carrier);
    this.dispatcher = new Dispatcher(id.name, this.store, this.account, ledger, clock, log);
  }

  get isIdle(): boolean {
    return !this.stepping && !this.sending && !this.moving && this.arrivals.isEmpty && this.signals.isEmpty;
  }

  /** Whether arrivals wait for whole steps to come. */
  get isFed(): boolean {
    return this.arrivals.length > STEPS_AHEAD;
  }

  attach(carrier: Carrier): void {
    this.carrier = carrier;
    this.review();
  }

  /** Call when anything about the carrier, the phase or the backlog in Redis may have changed. */
  review(): void {
    const open = this.carrier.open && this.context.phase === 'running';
    this.pathClock.run(open && !this.carrier.congested);
    this.stirred ||= open && !this.wasOpen;
    this.wasOpen = open;
    this.windowHasRoom = true;
    this.paced = false;
    this.plan();
  }

  /** Resolves once each is held, is handed on, or has a fate. The caller bounds how many it has waiting. */
  offer(consignments: readonly Consignment[]): Promise<void> {
    if (consignments.length === 0) return Promise.resolve();
    const done = this.arrivals.add(
      consignments,
      totalBytes(consignments) + consignments.length * BUNDLE_WEIGHT,
    );
    this.plan();
    return done;
  }

  /** False if too many signals wait already. */
  signal(signal: Signal): boolean {
    const taken = this.signals.add(signal, this.carrier.maxTransmissionId);
    this.plan();
    return taken;
  }

  /** The peer sent something, so there is no reason to probe it only every few minutes. */
  stir(): void {
    if (!this.store.standing?.isSilent) return;
    this.stirred = true;
    this.plan();
  }

  /** Resolves once a step has asked Redis again. */
  refresh(): Promise<void> {
    this.advancedAt = -Infinity;
    const done = this.arrivals.add([]);
    this.plan();
    return done;
  }

  private readonly onTurn = (): void => {
    this.paced = false;
    this.plan();
  };

  private get maySend(): boolean {
    return this.carrier.open && !this.sending && this.context.phase === 'running';
  }

  private get wantsToSend(): boolean {
    return this.maySend && this.windowHasRoom && this.store.standing?.waitingRank !== undefined;
  }

  /** Milliseconds until a timer, an expiry or a poll needs Redis. */
  private untilDue(): number {
    const { standing } = this.store;
    const { clock, time, phase } = this.context;
    if (phase !== 'running') return Infinity;
    if (!standing || this.advancedAt === -Infinity || (this.stirred && standing.isSilent)) return 0;
    const since = clock.monotonic() - this.advancedAt;
    let due = this.context.pollInterval(standing.bundles > 0) - since;
    if (standing.nextExpiry !== undefined)
      due = Math.min(due, standing.nextExpiry + EXPIRY_GRAIN - time.now());
    if (standing.nextTimer !== undefined) {
      const left = standing.nextTimer - this.pathClock.now();
      if (left <= 0 || this.pathClock.isRunning) due = Math.min(due, left);
    }
    return due;
  }

  private plan(notBefore: number = 0): void {
    const { clock, phase } = this.context;
    if (this.stepping) return;
    const busy = !this.arrivals.isEmpty || !this.signals.isEmpty || (this.wantsToSend && !this.paced);
    const due = phase === 'starting' ? Infinity : busy ? 0 : this.untilDue();
    const delay = Math.max(notBefore, Math.min(due, LONGEST_SLEEP));
    const at = clock.monotonic() + delay;
    if (this.alarm && this.alarm.at <= at && due < Infinity) return;
    this.alarm?.timer.cancel();
    this.alarm = due < Infinity ? { at, timer: clock.after(delay, () => void this.step()) } : undefined;
  }

  private async step(): Promise<void> {
    this.alarm = undefined;
    this.stepping = true;
    const batch = this.arrivals.take();
    const arrivals = batch?.items ?? [];
    let unplaced = arrivals;
    let pause = 0;
    try {
      await this.context.enrol(this.id);
      unplaced = await this.sendDirect(arrivals);
      await this.advance(unplaced);
    } catch (error) {
      const cause = failureCause(error, this.context.log);
      for (const consignment of unplaced) consignment.fate ??= cause;
      if (cause.reason !== 'shutdown') pause = PAUSE_AFTER_FAULT;
    }
    batch?.finish();
    this.stepping = false;
    this.plan(pause);
    if (this.store.standing) this.troubles.note(this.store.standing, Boolean(this.carrier.brm));
    if (this.hasQueue === (this.store.standing?.waitingRank !== undefined)) return;
    this.hasQueue = !this.hasQueue;
    this.onQueueChange?.();
  }

  /** Without BRM, bundles that have nothing to wait for never touch Redis. Gives the others. */
  private async sendDirect(arrivals: Consignment[]): Promise<Consignment[]> {
    const { brm, pace, overhead } = this.carrier;
    if (arrivals.length === 0 || brm || !this.maySend || this.store.standing?.byState.waiting !== 0) {
      return arrivals;
    }
    // One may have expired while it waited for Redis. Holding it counts it, and keeps it off the wire.
    const now = this.context.time.now();
    if (arrivals.some(({ expiresAt }) => expiresAt <= now)) return arrivals;
    const budget = pace.reserve(this.topRank(arrivals), this.onTurn);
    pace.release(budget);
    if (totalBytes(arrivals) + arrivals.length * overhead > budget) return arrivals;
    return this.dispatcher.sendDirect(this.carrier, arrivals);
  }

  private async advance(arrivals: readonly Consignment[]): Promise<void> {
    const { carrier } = this;
    const { pace } = carrier;
    const scopes = this.signals.takeAll();
    this.windowHasRoom ||= scopes.length > 0;
    const due = arrivals.length > 0 || scopes.length > 0 || this.untilDue() <= 0;
    if (!due && !this.wantsToSend) return;
    const asks = this.wantsToSend || (this.maySend && arrivals.length > 0);
    const budget = asks ? pace.reserve(this.topRank(arrivals), this.onTurn) : 0;
    if (asks) this.paced = budget === 0;
    if (!due && budget === 0) return;

    const fallback = !carrier.fallback ? 'none' : this.moving ? 'busy' : 'ready';
    const { stirred } = this;
    this.stirred = false;
    this.advancedAt = this.context.clock.monotonic();
    let progress: Progress;
    try {
      progress = await this.store.advance(scopes, arrivals, { budget, fallback, stirred });
    } finally {
      pace.release(budget);
    }
    this.act(progress);
  }

  private act({ released, expired, expiredUnseen, moving, flights, windowHasRoom }: Progress): void {
    this.dispatcher.countForwarded(released);
    this.windowHasRoom = windowHasRoom;
    if (flights.length > 0) {
      if (flights[0].firstId > 0) this.signals.seal(flights[0].firstId - 1);
      void this.meanwhile('sending', this.dispatcher.sendHeld(this.carrier, flights));
    }
    if (moving.length > 0) void this.meanwhile('moving', this.dispatcher.move(this.carrier.fallback, moving));
    for (const { consignments } of expired) {
      for (const { bundle } of consignments) {
        this.context.ledger.deleted({ reason: 'expired', to: this.id.name }, bundle);
      }
    }
    if (expiredUnseen > 0)
      this.context.ledger.deletedUnseen({ reason: 'expired', to: this.id.name }, expiredUnseen);
  }

  /** A slow path or interceptor must not keep arrivals from being held, so steps go on beside it. */
  private async meanwhile(activity: 'sending' | 'moving', work: Promise<unknown>): Promise<void> {
    const before = this.store.standing;
    this[activity] = true;
    try {
      await work;
    } catch (error) {
      failureCause(error, this.context.log);
    }
    this[activity] = false;
    this.windowHasRoom ||= this.store.standing !== before;
    this.plan();
  }

  private topRank(arrivals: readonly Consignment[]): number {
    let rank = this.store.standing?.waitingRank ?? PRIORITIES.length - 1;
    for (const { priority } of arrivals) rank = Math.min(rank, PRIORITIES.indexOf(priority));
    return rank;
  }
}
