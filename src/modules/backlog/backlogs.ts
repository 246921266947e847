import { randomBytes } from 'node:crypto';
import { Injectable } from '@nestjs/common';
import { Clock } from '../clock/clock';
import { ExpiryClock } from '../clock/expiry-clock';
import { Log } from '../log/log';
import { Replicas } from '../replicas/replicas';
import { loadScript } from '../store/script';
import { Store } from '../store/store';
import { Backlog, type BacklogContext } from './backlog';
import type { BacklogId } from './backlog-store';
import { type Carrier, UNPACED } from './carrier';
import { failureCause } from './failure-cause';
import { Ledger } from './ledger';

const ENROL = loadScript(__dirname, 'enrol');
const ENROLLED = loadScript(__dirname, 'enrolled');

const POLL_WHILE_HOLDING = 500;
const POLL_WHILE_EMPTY = 2000;

/** Carries a backlog that the configuration no longer names: nothing leaves, except by expiry or an order. */
const NOWHERE: Carrier = {
  quota: Number.MAX_SAFE_INTEGER,
  brm: undefined,
  maxTransmissionId: Number.MAX_SAFE_INTEGER,
  open: false,
  congested: false,
  pace: UNPACED,
  overhead: 0,
  fallback: undefined,
  transmit: (departures) => {
    for (const departure of departures) departure.failure = { reason: 'no-contact' };
    return Promise.resolve();
  },
};

function entryOf({ name, peer }: BacklogId): string {
  return JSON.stringify({ name, peer });
}

/** Every backlog in the store, whether or not the configuration still names it. */
@Injectable()
export class Backlogs {
  private readonly backlogs = new Map<string, Backlog>();
  private readonly attached = new Set<Backlog>();
  /** For each backlog, the store's doubts when it was listed there. */
  private readonly enrolled = new Map<BacklogId, number>();
  private readonly context: BacklogContext;

  constructor(
    private readonly store: Store,
    private readonly replicas: Replicas,
    clock: Clock,
    time: ExpiryClock,
    log: Log,
    ledger: Ledger,
  ) {
    this.context = {
      store,
      clock,
      time,
      log,
      ledger,
      writer: { name: randomBytes(8).toString('hex'), serial: 0, highestIds: new Map() },
      phase: 'starting',
      enrol: (id) => (this.enrolled.get(id) === store.state.doubts ? undefined : this.enrol(id)),
      pollInterval: (holdsBundles) => {
        if (replicas.count <= 1) return Infinity;
        return holdsBundles ? POLL_WHILE_HOLDING : POLL_WHILE_EMPTY;
      },
    };
  }

  get areIdle(): boolean {
    return [...this.backlogs.values()].every((backlog) => backlog.isIdle);
  }

  /** Those of a neighbour or tunnel that is gone. */
  get detached(): Backlog[] {
    return [...this.backlogs.values()].filter((backlog) => !this.attached.has(backlog));
  }

  get stranded(): Backlog[] {
    return this.detached.filter(({ store }) => (store.standing?.bundles ?? 0) > 0);
  }

  /** The backlog drains nowhere until it is attached. */
  open(id: BacklogId): Backlog {
    let backlog = this.backlogs.get(entryOf(id));
    if (!backlog) {
      backlog = new Backlog(id, NOWHERE, this.context);
      this.backlogs.set(entryOf(id), backlog);
      backlog.review();
    }
    return backlog;
  }

  attach(backlog: Backlog, carrier: Carrier): void {
    this.attached.add(backlog);
    backlog.attach(carrier);
  }

  detach(backlog: Backlog): void {
    this.attached.delete(backlog);
    backlog.attach(NOWHERE);
  }

  /** Resolves once every backlog in the store has been found and counted. */
  async start(): Promise<void> {
    this.enter('running');
    // A replica that came or went may have left work that this one knows nothing of.
    this.replicas.onChange(() => {
      this.survey().catch((error: unknown) => failureCause(error, this.context.log));
    });
    await this.survey();
  }

  enter(phase: BacklogContext['phase']): void {
    this.context.phase = phase;
    for (const backlog of this.backlogs.values()) backlog.review();
  }

  private async survey(): Promise<void> {
    const entries = (await this.store.run(ENROLLED, [this.registry], () => [])) as Buffer[];
    for (const entry of entries) this.open(JSON.parse(entry.toString()) as BacklogId);
    await Promise.all([...this.backlogs.values()].map((backlog) => backlog.refresh()));
  }

  private async enrol(id: BacklogId): Promise<void> {
    const { doubts } = this.store.state;
    await this.store.run(ENROL, [this.registry], () => [entryOf(id)]);
    this.enrolled.set(id, doubts);
  }

  private get registry(): string {
    return this.store.key('node', 'backlogs');
  }
}
