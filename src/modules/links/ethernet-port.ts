import type { Timer } from '../clock/clock';
import type { Route } from './datagram-socket';
import type { EthernetSocket } from './ethernet-socket';
import { LinkPort, RETRY_DELAY } from './link-port';

const STANDARD_MTU = 1500;

/** A station, or a group of them, on an Ethernet link. */
export class EthernetPort extends LinkPort {
  protected route: Route | undefined;
  private interfaceMtu = STANDARD_MTU;
  private retryTimer: Timer | undefined;

  get mtu(): number {
    return Math.min(this.neighbour.mtu ?? Infinity, this.interfaceMtu);
  }

  /** Called when the link is opened, and whenever its interface changes. */
  follow(socket: EthernetSocket): void {
    const { condition, mtu } = socket.state;
    this.route = condition === 'up' ? socket.route(this.neighbour.address as string) : undefined;
    this.interfaceMtu = mtu;
    this.announce();
  }

  override close(): void {
    super.close();
    this.retryTimer?.cancel();
  }

  protected recover(): void {
    this.retryTimer = this.context.clock.after(RETRY_DELAY, () => {
      this.failed = false;
      this.announce();
    });
  }
}
