import { Injectable } from '@nestjs/common';
import { Backlogs } from '../backlog/backlogs';
import { failureCause } from '../backlog/failure-cause';
import { Clock } from '../clock/clock';
import { LiveConfig } from '../config/live-config';
import { ArrivalBuffer, type BufferShare } from '../ingress/arrival-buffer';
import { Ingress, type Origin } from '../ingress/ingress';
import { Reassembly } from '../ingress/reassembly';
import { Links } from '../links/link';
import { Log } from '../log/log';
import type { DropReason } from '../metrics/drop-reasons';
import { Drops } from '../metrics/drops';
import { Replicas } from '../replicas/replicas';
import { Store } from '../store/store';
import { Outlets } from './outlets';
import { Pipeline } from './pipeline';
import { TunnelEnds } from './tunnel-ends';

/** How long a stop waits for Redis to take what is still in the process. */
const DRAIN_TIME = 8000;
const DRAIN_POLL = 10;
/** For this part of that time it goes on reading, unless the sockets run empty first. */
const LAST_READ_TIME = 4000;
/** A socket that has datagrams hands some over within this many turns of the event loop. */
const QUIET_TURNS = 3;
/** How long it waits, once the store is closed, for the rest to fail and so be counted. */
const COUNTING_TIME = 500;

/** Starts and stops the engine, in an order that loses nothing. */
@Injectable()
export class Gateway {
  isRunning = false;
  private stopped = false;
  private quietTurns = 0;
  /** Datagrams that came before the store answered. Undefined once the pipeline takes them. */
  private early: [Origin, Buffer[]][] | undefined = [];
  private readonly earlyShare: BufferShare;

  constructor(
    private readonly config: LiveConfig,
    private readonly store: Store,
    private readonly links: Links,
    private readonly replicas: Replicas,
    private readonly backlogs: Backlogs,
    private readonly outlets: Outlets,
    private readonly ends: TunnelEnds,
    private readonly ingress: Ingress,
    private readonly reassembly: Reassembly,
    private readonly pipeline: Pipeline,
    private readonly buffer: ArrivalBuffer,
    private readonly drops: Drops,
    private readonly clock: Clock,
    private readonly log: Log,
  ) {
    this.earlyShare = buffer.share();
  }

  /**
   * Opens the store and binds the links. Arrivals wait until Redis answers and `configured` has resolved.
   * The store goes first, since its lock tells best that another gateway runs on the same files.
   */
  async start(configured?: Promise<void>): Promise<void> {
    const origins = new Map<string, Origin>();
    for (const { name, type, strict } of this.config.current.links.values()) {
      origins.set(name, this.ingress.origin(name, { strict, padded: type === 'ethernet' }));
    }
    await this.store.open();
    await this.links.start((link, datagrams) => this.receive(origins.get(link) as Origin, datagrams));
    this.outlets.start();
    this.replicas.start();
    // A failure of `configured` is its owner's to report.
    Promise.all([configured, this.replicas.joined]).then(
      () => this.run().catch((error: unknown) => failureCause(error, this.log)),
      () => undefined,
    );
  }

  /** Takes no more, lets Redis hold what has arrived, and answers what was accepted. */
  async stop(): Promise<void> {
    if (this.stopped) return;
    this.stopped = true;
    this.isRunning = false;
    if (!this.early) this.backlogs.enter('draining');
    const start = this.clock.monotonic();
    await this.emptySockets(start + LAST_READ_TIME);
    this.links.stopReceiving();
    if (!this.early) await this.drain(start + DRAIN_TIME);
    for (const [origin, datagrams] of this.takeEarly()) this.drop('shutdown', origin, datagrams.length);
    this.reassembly.stop();
    this.ends.close();
    this.outlets.close();
    await this.replicas.stop();
    await this.store.close();
    await this.before(this.clock.monotonic() + COUNTING_TIME, () => this.buffer.isEmpty);
    await this.links.close();
  }

  private async run(): Promise<void> {
    if (this.stopped) return;
    const counted = this.backlogs.start();
    this.reassembly.start();
    for (const [origin, datagrams] of this.takeEarly()) this.pipeline.receive(origin, datagrams);
    await counted;
    this.isRunning = !this.stopped;
    if (this.isRunning) this.ends.startForgetting();
    this.config.follow(() => this.warnOfStranded());
  }

  private receive(origin: Origin, datagrams: Buffer[]): void {
    this.quietTurns = 0;
    if (!this.early) return this.pipeline.receive(origin, datagrams);
    const kept = datagrams.filter(({ length }) => this.earlyShare.take(length));
    if (kept.length > 0) this.early.push([origin, kept]);
    if (kept.length < datagrams.length) this.drop('buffer-full', origin, datagrams.length - kept.length);
  }

  private takeEarly(): [Origin, Buffer[]][] {
    const early = this.early ?? [];
    this.early = undefined;
    for (const [, datagrams] of early) for (const { length } of datagrams) this.earlyShare.give(length, 1);
    return early;
  }

  private drop(reason: DropReason, origin: Origin, count: number): void {
    origin.bundles.value += count;
    this.drops.add({ reason, from: origin.name, detail: 'Redis has not answered yet' }, undefined, count);
  }

  /** What waits in the kernel's buffers would go with the sockets, uncounted. */
  private async emptySockets(deadline: number): Promise<void> {
    while (this.quietTurns++ < QUIET_TURNS && this.clock.monotonic() < deadline) {
      await new Promise<void>((resolve) => this.clock.after(0, resolve));
    }
  }

  private async drain(deadline: number): Promise<void> {
    const drained = await this.before(deadline, () => {
      for (const tunnel of this.outlets.tunnels) tunnel.flush();
      this.ends.flush();
      return this.buffer.isEmpty && this.ends.areIdle && (this.backlogs.areIdle || !this.store.state.ready);
    });
    if (drained) return;
    this.log.warn(
      {},
      'stopping before everything was drained; what is held is safe, and the rest is counted',
    );
  }

  private async before(deadline: number, done: () => boolean): Promise<boolean> {
    while (!done()) {
      if (this.clock.monotonic() >= deadline) return false;
      await new Promise<void>((resolve) => this.clock.after(DRAIN_POLL, resolve));
    }
    return true;
  }

  private warnOfStranded(): void {
    for (const { id, store } of this.backlogs.stranded) {
      this.log.warn(
        { ...id, bundles: store.standing?.bundles },
        'bundles are stranded: restore their neighbour or tunnel, or move or discard them under /api/v1/stranded',
      );
    }
  }
}
