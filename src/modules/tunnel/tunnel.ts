import type { Dialect, Signal } from '../../protocol/bibe/dialect';
import { parseBundle } from '../../protocol/parse';
import type { Backlog } from '../backlog/backlog';
import { type Pace, UNPACED } from '../backlog/carrier';
import { type Consignment, type Departure, directDeparture } from '../backlog/consignment';
import { Gate } from '../backlog/gate';
import type { Ledger } from '../backlog/ledger';
import type { Load, Outlet, PathState } from '../backlog/outlet';
import type { Clock } from '../clock/clock';
import type { ExpiryClock } from '../clock/expiry-clock';
import type { BrmConfig, TunnelConfig } from '../config/config';
import type { LiveConfig } from '../config/live-config';
import type { InterceptorChain } from '../interceptors/interceptor-chain';
import { Gatherer } from './gatherer';
import { cutInner } from './inner-cut';
import { Wrapper } from './wrapper';

const TRUSTED = { trusted: true };

export interface TunnelContext {
  readonly config: LiveConfig;
  readonly clock: Clock;
  readonly time: ExpiryClock;
  readonly chain: InterceptorChain;
  readonly ledger: Ledger;
  readonly nextSequence: () => number;
  /** A contact began or ended. */
  readonly onChange: () => void;
}

/** What a tunnel is connected to. */
export interface Wiring {
  readonly via: Outlet;
  readonly fallback: Outlet | undefined;
}

/** The sending half of a BIBE relationship: it holds, wraps and secures, and hands the result to its path. */
export class Tunnel implements Outlet {
  readonly kind = 'tunnel';
  private readonly gate: Gate;
  private readonly gatherer: Gatherer;
  private wrapper: Wrapper;

  constructor(
    public config: TunnelConfig,
    private wiring: Wiring,
    readonly backlog: Backlog,
    private readonly context: TunnelContext,
  ) {
    this.gate = new Gate(context.clock, context.onChange);
    this.gatherer = new Gatherer(context.clock, (consignments) => backlog.offer(consignments));
    this.wrapper = new Wrapper(config, context.nextSequence);
  }

  get name(): string {
    return this.config.name;
  }

  get dialect(): Dialect {
    return this.wrapper.dialect;
  }

  get quota(): number {
    return this.config.quota;
  }

  get brm(): BrmConfig | undefined {
    return this.config.brm;
  }

  get maxTransmissionId(): number {
    return this.dialect.maxTransmissionId;
  }

  get fallback(): Outlet | undefined {
    return this.wiring.fallback;
  }

  get overhead(): number {
    return this.wrapper.overhead;
  }

  get mtu(): number {
    return this.wrapper.room(this.wiring.via.mtu);
  }

  /** A tunnel below this one holds what it is given, and paces it then. */
  get pace(): Pace {
    const { via } = this.wiring;
    return via.kind === 'neighbour' ? via.pace : UNPACED;
  }

  get state(): PathState {
    const { state } = this.gate;
    return state === 'open' ? this.wiring.via.state : state;
  }

  get open(): boolean {
    return this.state === 'open';
  }

  get congested(): boolean {
    const { via } = this.wiring;
    return via.kind === 'tunnel' && (via.backlog.hasQueue || via.congested);
  }

  /** Pausing a tunnel holds its own bundles; the peer's are still answered. */
  get maySignal(): boolean {
    return this.gate.inContact && this.wiring.via.open;
  }

  configure(config: TunnelConfig, wiring: Wiring): void {
    this.config = config;
    this.wiring = wiring;
    this.wrapper = new Wrapper(config, this.context.nextSequence);
    this.gate.configure(config);
  }

  nextContact(time: number): number {
    const own = this.gate.nextContact(time);
    return own === Infinity ? own : this.wiring.via.nextContact(own);
  }

  async offer(consignments: readonly Consignment[]): Promise<void> {
    const guarded = this.context.chain.has('beforeEncapsulation', this.config);
    const admitted = guarded ? await this.guard(consignments) : consignments;
    if (this.config.fragment !== 'inner') return this.hold(admitted);

    const pieces = admitted.map((consignment) => cutInner(consignment, this.mtu));
    await this.hold(pieces.flat());
    admitted.forEach((consignment, i) => {
      const taken = pieces[i].filter(({ fate }) => !fate).length;
      consignment.fate = pieces[i].find(({ fate }) => fate)?.fate;
      this.context.ledger.copies.value += consignment.fate ? taken : taken - 1;
    });
  }

  async transmit(departures: readonly Departure[], urgent: boolean = false): Promise<void> {
    const moment = { wall: this.context.clock.now(), now: this.context.time.now() };
    const outers = this.wrapper.wrap(departures, moment, this.wiring.via.mtu);
    await this.send(outers, urgent);
    for (const { failure, first, count } of outers) {
      if (failure) for (let i = first; i < first + count; i++) departures[i].failure = failure;
    }
  }

  async carry(loads: readonly Load[], urgent: boolean): Promise<void> {
    const arrivedAt = this.context.time.now();
    const consignments = loads.map(({ bytes, expiresAt, priority }): Consignment => {
      return { bundle: parseBundle(bytes, TRUSTED), arrivedAt, expiresAt, priority, fate: undefined };
    });
    if (urgent) {
      const departures = (await this.guard(consignments)).map(directDeparture);
      await this.transmit(departures, true);
      for (const { consignment, failure } of departures) consignment.fate = failure;
    } else {
      await this.offer(consignments);
      this.context.ledger.originated.value += consignments.filter(({ fate }) => !fate).length;
    }
    loads.forEach((load, i) => (load.failure = consignments[i].fate));
  }

  /** Gives how each one failed, if it did. */
  async signal(signals: readonly Signal[]): Promise<Load['failure'][]> {
    const wall = this.context.clock.now();
    const loads = signals.map((signal) => this.wrapper.wrapSignal(signal, wall));
    await this.send(loads, true);
    return loads.map(({ failure }) => failure);
  }

  /** Lets go of bundles that wait for company. */
  flush(): void {
    this.gatherer.flush();
  }

  close(): void {
    this.flush();
    this.gate.close();
  }

  private async guard(consignments: readonly Consignment[]): Promise<Consignment[]> {
    const bundles = consignments.map(({ bundle }) => bundle);
    const outcomes = await this.context.chain.run('beforeEncapsulation', this.config, bundles);
    return consignments.filter((consignment, i) => {
      const outcome = outcomes[i];
      if ('reason' in outcome) consignment.fate = outcome;
      else consignment.bundle = outcome;
      return !consignment.fate;
    });
  }

  private hold(consignments: readonly Consignment[]): Promise<void> {
    // The peer would drop a larger one unanswered, and BRM would send it again until it expired.
    const largest = this.context.config.current.limits.maxBundleSize - this.overhead;
    const fitting = consignments.filter((consignment) => {
      if (consignment.bundle.bytes.length <= largest) return true;
      consignment.fate = {
        reason: 'too-large',
        detail: 'once encapsulated it would exceed limits.maxBundleSize',
      };
      return false;
    });
    const { gather } = this.config;
    return gather ? this.gatherer.add(fitting, gather) : this.backlog.offer(fitting);
  }

  /** Secures first; the path fragments second. */
  private async send(loads: readonly Load[], urgent: boolean): Promise<void> {
    const { chain } = this.context;
    const { config } = this;
    const { via } = this.wiring;
    if (!chain.has('outgoing', config)) return via.carry(loads, urgent);
    const bundles = loads.map(({ bytes }) => parseBundle(bytes, TRUSTED));
    const outcomes = await chain.run('outgoing', config, bundles);
    const passed = loads.filter((load, i) => {
      const outcome = outcomes[i];
      if ('reason' in outcome) load.failure = outcome;
      else load.bytes = outcome.bytes;
      return !load.failure;
    });
    return via.carry(passed, urgent);
  }
}
