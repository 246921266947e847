import { lookup } from 'node:dns/promises';
import { isIP, isIPv6 } from 'node:net';
import type { Timer } from '../clock/clock';
import type { HostPort } from '../config/config';
import { errorCode, type Route, type UdpSocket } from './datagram-socket';
import { canReach, unmapped } from './ip-address';
import { KEEPALIVE } from './keepalive';
import { LinkPort, RETRY_DELAY } from './link-port';
import { hasRoute } from './route-probe';

const LARGEST_IPV4_DATAGRAM = 65_507;
const LARGEST_IPV6_DATAGRAM = 65_527;
const RESOLVE_INTERVAL = 30_000;
/** While the port is down, the wait between looks doubles from RETRY_DELAY up to this. */
const LONGEST_RETRY_DELAY = 2000;

/** A neighbour on a UDP link: its address kept current, and its keepalives. */
export class UdpPort extends LinkPort {
  protected route: Route | undefined;
  private readonly target = this.neighbour.address as HostPort;
  private socket: UdpSocket | undefined;
  /** The last good address. */
  private address: string | undefined;
  private resolving = false;
  private resolveTimer: Timer | undefined;
  private probeTimer: Timer | undefined;
  private keepaliveTimer: Timer | undefined;

  get mtu(): number {
    const largest = isIPv6(this.address ?? '') ? LARGEST_IPV6_DATAGRAM : LARGEST_IPV4_DATAGRAM;
    return Math.min(this.neighbour.mtu ?? LARGEST_IPV4_DATAGRAM, largest);
  }

  /** Called once, when the link is bound. */
  attach(socket: UdpSocket): void {
    this.socket = socket;
    if (isIP(this.target.host)) this.adopt(socket, [this.target.host]);
    else void this.resolve(socket, RETRY_DELAY);
    if (this.neighbour.keepalive) this.keepAlive(this.neighbour.keepalive);
  }

  override close(): void {
    super.close();
    for (const timer of [this.resolveTimer, this.probeTimer, this.keepaliveTimer]) timer?.cancel();
  }

  protected recover(delay: number = RETRY_DELAY): void {
    this.probeTimer = this.context.clock.after(delay, () => void this.probe(delay));
  }

  private async probe(delay: number): Promise<void> {
    const { socket, address } = this;
    if (!socket || !address) return;
    // Not awaited: a resolver that hangs must not keep a good address from use.
    if (!isIP(this.target.host)) void this.resolve(socket, delay);
    const found = await hasRoute(socket.host, address, this.target.port);
    if (this.closed) return;
    if (!found) return this.recover(longer(delay));
    this.failed = false;
    this.announce();
  }

  private async resolve(socket: UdpSocket, delay: number): Promise<void> {
    if (this.resolving) return;
    this.resolving = true;
    this.resolveTimer?.cancel();
    const { host } = this.target;
    try {
      const addresses = (await lookup(host, { all: true })).map(({ address }) => address);
      if (!this.closed) this.adopt(socket, addresses);
    } catch (error) {
      const fields = { host, error: errorCode(error), keeping: this.address };
      if (!this.closed) this.warn(fields, "the neighbour's name does not resolve");
    }
    this.resolving = false;
    if (this.closed) return;
    this.resolveTimer = this.context.clock.after(
      this.address ? RESOLVE_INTERVAL : delay,
      () => void this.resolve(socket, longer(delay)),
    );
  }

  /** Stays with its address while that works and is among the answers, since resolvers rotate them. */
  private adopt(socket: UdpSocket, addresses: readonly string[]): void {
    const usable = addresses.map(unmapped).filter((address) => canReach(socket.host, address));
    if (usable.length === 0) {
      const fields = { host: this.target.host, listen: socket.host };
      return this.warn(
        fields,
        "the neighbour has no address in the link's IP version; listen on [::] for both",
      );
    }
    const current = usable.indexOf(this.address ?? '');
    const address = usable[current >= 0 && !this.failed ? current : (current + 1) % usable.length];
    if (address === this.address) return;
    if (this.address) {
      this.context.log.info({ neighbour: this.neighbour.name, address }, "the neighbour's address changed");
    }
    this.route = socket.route(address, this.target.port);
    this.address = address;
    this.announce();
  }

  private keepAlive(interval: number): void {
    const { clock, tallies } = this.context;
    let wait = this.sentAt + interval - clock.monotonic();
    if (wait <= 0) {
      wait = interval;
      if (this.up && this.socket && this.address) {
        // On a route of its own, since the port's may be in the middle of a batch.
        const sent = this.socket.route(this.address, this.target.port).send([KEEPALIVE]);
        void Promise.resolve(sent).then((count) => (tallies.keepalivesOut.value += count));
      }
    }
    this.keepaliveTimer = clock.after(wait, () => this.keepAlive(interval));
  }
}

function longer(delay: number): number {
  return Math.min(delay * 2, LONGEST_RETRY_DELAY);
}
