import { isDeepStrictEqual } from 'node:util';
import type { Eid } from '../../protocol/eid';
import { forwardedBytes } from '../../protocol/forwarding';
import { fragment } from '../../protocol/fragmentation';
import { parseBundle } from '../../protocol/parse';
import type { Backlog } from '../backlog/backlog';
import type { Consignment, Departure } from '../backlog/consignment';
import { failureCause } from '../backlog/failure-cause';
import { Gate } from '../backlog/gate';
import type { Load, Outlet, PathState } from '../backlog/outlet';
import type { Clock } from '../clock/clock';
import type { ExpiryClock } from '../clock/expiry-clock';
import type { NeighbourConfig } from '../config/config';
import type { Links, Port } from '../links/link';
import type { Log } from '../log/log';
import type { DropCause } from '../metrics/drops';
import { Pacer } from './pacer';

/** After this many errors in one batch the fault lies with the path, not with single datagrams. */
const MOST_SEND_ERRORS = 8;
const SEND_FAILED: DropCause = { reason: 'send-failed' };
const CLOSED: DropCause = { reason: 'no-contact' };

export interface NeighbourContext {
  readonly links: Links;
  readonly clock: Clock;
  readonly time: ExpiryClock;
  readonly log: Log;
  readonly node: Eid;
  /** The path opened, closed or changed its MTU. */
  readonly onChange: () => void;
}

/** Whoever must learn that a datagram did not go. */
interface Sender {
  failure: DropCause | undefined;
}

/** A next hop on a link: the last stage, where bundles are cut to the MTU and paced. */
export class Neighbour implements Outlet {
  readonly kind = 'neighbour';
  readonly brm = undefined;
  readonly fallback = undefined;
  readonly maxTransmissionId = 0;
  readonly overhead = 0;
  readonly congested = false;
  readonly pace: Pacer;
  private readonly gate: Gate;
  private port: Port;

  constructor(
    private config: NeighbourConfig,
    readonly backlog: Backlog,
    private readonly context: NeighbourContext,
  ) {
    this.pace = new Pacer(context.clock);
    this.gate = new Gate(context.clock, context.onChange);
    this.port = context.links.port(config, context.onChange);
  }

  get name(): string {
    return this.config.name;
  }

  get quota(): number {
    return this.config.quota;
  }

  get mtu(): number {
    return this.port.mtu;
  }

  get state(): PathState {
    const { state } = this.gate;
    return state === 'open' && !this.port.up ? 'down' : state;
  }

  get open(): boolean {
    return this.state === 'open';
  }

  /** Replicas drain the same backlogs, so each takes an equal part of the rate. */
  configure(config: NeighbourConfig, replicas: number): void {
    if (!isDeepStrictEqual(portSettings(config), portSettings(this.config))) {
      this.port.close();
      this.port = this.context.links.port(config, this.context.onChange);
    }
    this.config = config;
    this.gate.configure(config);
    this.pace.setRate((config.rate ?? Infinity) / Math.max(replicas, 1));
  }

  nextContact(time: number): number {
    return this.gate.nextContact(time);
  }

  offer(consignments: readonly Consignment[]): Promise<void> {
    const { mtu, up } = this.port;
    const fitting = consignments.filter((consignment) => {
      const { mustNotFragment, bytes } = consignment.bundle;
      if (!up || !mustNotFragment || bytes.length <= mtu) return true;
      const size = forwardedBytes(consignment.bundle, 0, this.previousNode).length;
      if (size > mtu) {
        const detail = `it has ${size} bytes and forbids fragmentation, and the MTU is ${mtu}`;
        consignment.fate = { reason: 'must-not-fragment', detail };
      }
      return size <= mtu;
    });
    return this.backlog.offer(fitting);
  }

  transmit(departures: readonly Departure[]): Promise<void> {
    const now = this.context.time.now();
    const { previousNode } = this;
    const bundles = departures.map(({ consignment: { bundle, arrivedAt } }) =>
      forwardedBytes(bundle, Math.max(0, now - arrivedAt), previousNode),
    );
    return this.send(bundles, departures);
  }

  carry(loads: readonly Load[]): Promise<void> {
    const bundles = loads.map(({ bytes }) => bytes);
    return this.send(bundles, loads);
  }

  close(): void {
    this.gate.close();
    this.pace.close();
    this.port.close();
  }

  private get previousNode(): Eid | undefined {
    return this.config.previousNode ? this.context.node : undefined;
  }

  private async send(bundles: readonly Buffer[], owners: readonly Sender[]): Promise<void> {
    const [datagrams, senders] = this.cutToFit(bundles, owners);
    let next = 0;
    for (let errors = 0; next < datagrams.length && errors < MOST_SEND_ERRORS;) {
      if (this.pace.balance <= 0) await this.pace.paidUp();
      if (!this.open) break;
      const slice = this.affordable(datagrams, next);
      const result = this.port.send(slice);
      const sent = typeof result === 'number' ? result : await result;
      next += sent;
      if (sent === slice.length) continue;
      senders[next++].failure = this.open ? SEND_FAILED : CLOSED;
      errors++;
    }
    for (; next < datagrams.length; next++) senders[next].failure = this.open ? SEND_FAILED : CLOSED;
  }

  /** As many datagrams from `start` as the rate allows now, and at least one. */
  private affordable(datagrams: readonly Buffer[], start: number): readonly Buffer[] {
    const { balance } = this.pace;
    if (balance === Infinity) return start === 0 ? datagrams : datagrams.slice(start);
    let end = start;
    let bytes = 0;
    do bytes += datagrams[end++].length;
    while (end < datagrams.length && bytes < balance);
    this.pace.spend(bytes);
    return datagrams.slice(start, end);
  }

  private cutToFit(
    bundles: readonly Buffer[],
    owners: readonly Sender[],
  ): [datagrams: readonly Buffer[], senders: readonly Sender[]] {
    const { mtu } = this.port;
    if (!this.open || bundles.every((bytes) => bytes.length <= mtu)) return [bundles, owners];
    const datagrams: Buffer[] = [];
    const senders: Sender[] = [];
    bundles.forEach((bytes, i) => {
      try {
        for (const piece of bytes.length <= mtu
          ? [bytes]
          : fragment(parseBundle(bytes, { trusted: true }), mtu)) {
          datagrams.push(piece);
          senders.push(owners[i]);
        }
      } catch (error) {
        owners[i].failure = failureCause(error, this.context.log);
      }
    });
    return [datagrams, senders];
  }
}

function portSettings({ link, address, mtu, keepalive }: NeighbourConfig): unknown {
  return { link, address, mtu, keepalive };
}
