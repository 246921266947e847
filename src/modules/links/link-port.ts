import type { Timer } from '../clock/clock';
import type { NeighbourConfig } from '../config/config';
import type { Route } from './datagram-socket';
import type { Port } from './link';
import type { LinkContext } from './link-driver';

/** ION's UDP receiver stops on an empty or one-byte datagram, and no bundle is that short. */
const SHORTEST_DATAGRAM = 2;
/** How long a port stays down after a failed send. */
export const RETRY_DELAY = 250;
const WARNING_INTERVAL = 30_000;

/** What ports of both types share: batches in order, counting, and going down after an error. */
export abstract class LinkPort implements Port {
  protected closed = false;
  /** When the kernel last took something, on the monotonic clock. */
  protected sentAt = -Infinity;
  /** A send failed, and the way has not been found good since. */
  protected failed = false;
  private sending: Promise<number> | undefined;
  private announcement: Timer | undefined;
  private warnedAt = -Infinity;

  constructor(
    protected readonly neighbour: NeighbourConfig,
    protected readonly context: LinkContext,
    private readonly onChange: () => void,
    private readonly onClose: () => void,
  ) {}

  abstract get mtu(): number;
  /** Undefined while there is no way to the neighbour. */
  protected abstract route: Route | undefined;
  /** Sees to it that `failed` is cleared, and that announced, once a send is worth trying. */
  protected abstract recover(): void;

  get up(): boolean {
    return !this.closed && !this.failed && this.route !== undefined;
  }

  send(datagrams: readonly Buffer[]): number | Promise<number> {
    const result = this.sending
      ? this.sending.then(() => this.transmit(datagrams))
      : this.transmit(datagrams);
    if (typeof result === 'number') return result;
    const sending = result.then((taken) => {
      if (this.sending === sending) this.sending = undefined;
      return taken;
    });
    return (this.sending = sending);
  }

  close(): void {
    this.closed = true;
    this.announcement?.cancel();
    this.onClose();
  }

  /** At the end of the turn, so that the listener never runs inside its own call of `send`. */
  protected announce(): void {
    if (this.closed) return;
    this.announcement ??= this.context.clock.after(0, () => {
      this.announcement = undefined;
      this.onChange();
    });
  }

  protected warn(fields: Readonly<Record<string, unknown>>, message: string): void {
    const now = this.context.clock.monotonic();
    if (now - this.warnedAt < WARNING_INTERVAL) return;
    this.warnedAt = now;
    this.context.log.warn({ link: this.context.name, neighbour: this.neighbour.name, ...fields }, message);
  }

  private transmit(datagrams: readonly Buffer[]): number | Promise<number> {
    const route = this.route;
    if (!route || !this.up || datagrams.length === 0) return 0;
    const runt = datagrams.findIndex(isRunt);
    const result = route.send(runt < 0 ? datagrams : datagrams.slice(0, runt));
    if (typeof result === 'number') return this.settle(datagrams, result, route);
    return result.then((taken) => this.settle(datagrams, taken, route));
  }

  private settle(datagrams: readonly Buffer[], taken: number, route: Route): number {
    const { tallies, clock } = this.context;
    let bytes = 0;
    for (let index = 0; index < taken; index++) bytes += datagrams[index].length;
    tallies.datagramsOut.value += taken;
    tallies.bytesOut.value += bytes;
    if (taken > 0) this.sentAt = clock.monotonic();
    if (taken < datagrams.length && !this.closed) {
      tallies.sendErrors.value++;
      this.warn({ error: isRunt(datagrams[taken]) ? 'datagram too short' : route.error }, 'send failed');
      this.failed = true;
      this.announce();
      this.recover();
    }
    return taken;
  }
}

function isRunt(datagram: Buffer): boolean {
  return datagram.length < SHORTEST_DATAGRAM;
}
