import type { Clock } from '../clock/clock';
import type { Log } from '../log/log';
import type { DropCause } from '../metrics/drops';
import type { Amount, BacklogStore, Flight } from './backlog-store';
import type { Carrier } from './carrier';
import { type Consignment, type Departure, directDeparture } from './consignment';
import { type Excerpt, placesWhere } from './parcels';
import type { Account, Ledger } from './ledger';

const WARNING_INTERVAL = 5000;

/** The path, not the bundle, is at fault. */
function isPathFailure({ reason }: DropCause): boolean {
  return reason === 'send-failed' || reason === 'no-contact';
}

/** What becomes of a held bundle whose transmission failed. Where nothing does, its timer brings it back. */
function markAfter(failure: DropCause): 'retry' | 'defer' | 'park' | undefined {
  if (isPathFailure(failure)) return failure.reason === 'no-contact' ? 'retry' : undefined;
  return failure.reason === 'must-not-fragment' || failure.reason === 'mtu-too-small' ? 'park' : 'defer';
}

/** Hands a backlog's bundles to its carrier or its fallback, and records how that went. */
export class Dispatcher {
  private warnedAt = -Infinity;

  constructor(
    private readonly name: string,
    private readonly store: BacklogStore,
    private readonly account: Account,
    private readonly ledger: Ledger,
    private readonly clock: Clock,
    private readonly log: Log,
  ) {}

  /** Sends bundles that were never held. Gives those that have to be held after all. */
  async sendDirect(carrier: Carrier, consignments: readonly Consignment[]): Promise<Consignment[]> {
    const departures = consignments.map(directDeparture);
    await carrier.transmit(departures);
    const unsent: Consignment[] = [];
    for (const { consignment, failure } of departures) {
      if (!failure) {
        this.account.forwarded.value++;
        this.account.forwardedBytes.value += consignment.bundle.bytes.length;
        this.ledger.observer?.forwarded(consignment.bundle);
      } else if (isPathFailure(failure)) unsent.push(consignment);
      else consignment.fate = failure;
    }
    return unsent;
  }

  async sendHeld(carrier: Carrier, flights: readonly Flight[]): Promise<void> {
    const departures = departuresOf(flights, carrier.maxTransmissionId);
    await carrier.transmit(departures);

    const leased = flights[0].firstId === 0;
    let index = 0;
    let failed = false;
    for (const { repeats } of flights) {
      for (const repeat of repeats) {
        const { consignment, failure } = departures[index++];
        if (failure) this.noteFailure(failure);
        else if (repeat && !leased) this.account.retransmissions.value++;
        else this.ledger.observer?.forwarded(consignment.bundle);
        failed ||= failure !== undefined;
      }
    }
    if (leased) {
      const sent = placesWhere(flights, (_, i) => !departures[i].failure);
      this.countForwarded(await this.store.mark('remove', sent));
    }
    if (!failed) return;
    const marks = departures.map(({ failure }) => failure && markAfter(failure));
    for (const mark of ['retry', 'defer', 'park'] as const) {
      const places = placesWhere(flights, (_, i) => marks[i] === mark);
      await this.store.mark(mark, places);
    }
  }

  /** Hands bundles to another neighbour or tunnel, and removes those that it took. */
  async move(to: Carrier['fallback'], excerpts: readonly Excerpt[]): Promise<number> {
    if (!to) return 0;
    const consignments = excerpts.flatMap((excerpt) => excerpt.consignments);
    await to.offer(consignments);
    for (const { fate } of consignments) if (fate) this.noteFailure(fate);
    const taken = placesWhere(excerpts, ({ fate }) => !fate);
    return (await this.store.mark('remove', taken)).bundles;
  }

  countForwarded({ bundles, bytes }: Amount): void {
    this.account.forwarded.value += bundles;
    this.account.forwardedBytes.value += bytes;
  }

  private noteFailure(failure: DropCause): void {
    this.ledger.sendFailed(this.name, failure);
    const now = this.clock.monotonic();
    if (now - this.warnedAt < WARNING_INTERVAL) return;
    this.warnedAt = now;
    this.log.warn({ ...failure, to: this.name }, 'a held bundle could not be sent, and stays held');
  }
}

function departuresOf(flights: readonly Flight[], maxId: number): Departure[] {
  const departures: Departure[] = [];
  for (const { firstId, wait, consignments } of flights) {
    consignments.forEach((consignment, i) => {
      const id = firstId + i;
      departures.push(
        firstId === 0
          ? directDeparture(consignment)
          : {
              consignment,
              transmissionId: id > maxId ? ((id - 1) % maxId) + 1 : id,
              wait,
              failure: undefined,
            },
      );
    });
  }
  return departures;
}
