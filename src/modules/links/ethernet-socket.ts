import { OperatorError } from '../log/operator-error';
import { READABLE, requireAddon, type Addon, type InterfaceDescription } from './addon';
import { errorCode, type Route, type SocketOptions } from './datagram-socket';
import { discardBatch } from './native-reader';
import { NativeRoute } from './native-route';
import { NativeSocket } from './native-socket';

/** IEEE 802's first EtherType for local experiments; the draft has none assigned. */
const DEFAULT_ETHER_TYPE = 0x88b5;
/** A frame of 60 bytes less its header. Cards pad to it, but virtual interfaces do not. */
const SHORTEST_PAYLOAD = 46;
const NO_MAC = Buffer.alloc(6);

export interface EthernetOptions extends SocketOptions {
  readonly interface: string;
  readonly etherType?: number;
  /** A multicast MAC to receive, besides the interface's own and broadcast. */
  readonly multicast?: string;
  /** Called when `state` changes. */
  readonly onChange?: () => void;
}

export interface InterfaceState {
  readonly condition: 'up' | 'down' | 'missing' | 'not-ethernet';
  /** The last one known while the interface is missing. */
  readonly mtu: number;
  readonly mac?: string;
}

/** Throws an OperatorError. A missing interface is no error: the socket waits for it. */
export function openEthernetSocket(options: EthernetOptions): EthernetSocket {
  const addon = requireAddon('Ethernet');
  try {
    return new EthernetSocket(addon, options);
  } catch (error) {
    const code = errorCode(error);
    if (code !== 'EPERM' && code !== 'EACCES') {
      throw new OperatorError(`cannot open a packet socket for ${options.interface}: ${code}`);
    }
    throw new OperatorError(
      'Ethernet needs CAP_NET_RAW; grant it (systemd: AmbientCapabilities=CAP_NET_RAW; ' +
        'a container: add the capability NET_RAW), or run as root',
    );
  }
}

/** A packet socket that follows the interface of one name as it goes down, vanishes and comes back. */
export class EthernetSocket extends NativeSocket {
  state: InterfaceState = { condition: 'missing', mtu: 1500 };
  /** The interface that the socket is attached to, or 0. */
  private index = 0;
  private readonly etherType: number;
  private readonly events: number;

  constructor(
    addon: Addon,
    private readonly settings: EthernetOptions,
  ) {
    super(addon, addon.openPacket(), settings);
    this.etherType = settings.etherType ?? DEFAULT_ETHER_TYPE;
    try {
      this.events = addon.openLinkEvents();
    } catch (error) {
      super.close();
      throw new Error(`netlink: ${errorCode(error)}`, { cause: error });
    }
    addon.watch(this.events, () => this.follow());
    addon.want(this.events, READABLE);
    this.state = this.attach();
  }

  route(mac: string): Route {
    const station = macBytes(mac);
    let index = 0;
    let address: Buffer | undefined;
    const current = (): Buffer | undefined => {
      // Without a carrier the kernel discards frames and reports them sent, and word of that comes late.
      if (this.index === 0 || !this.addon.isRunning(this.fd, this.settings.interface)) return undefined;
      if (index !== this.index)
        address = this.addon.packetAddress((index = this.index), this.etherType, station);
      return address;
    };
    return new NativeRoute(this, { address: current, shortest: SHORTEST_PAYLOAD, segmented: false });
  }

  override close(): void {
    if (!this.closed) this.addon.close(this.events);
    super.close();
  }

  /** The messages only say that something changed. Asking afresh stays right when some are lost. */
  private follow(): void {
    discardBatch(this.addon, this.events);
    const before = this.state;
    const { condition, mtu, mac } = (this.state = this.attach());
    if (condition !== before.condition || mtu !== before.mtu || mac !== before.mac)
      this.settings.onChange?.();
  }

  private attach(): InterfaceState {
    const name = this.settings.interface;
    const found = this.addon.describeInterface(this.fd, name);
    this.index = this.bind(found);
    if (found && !found.mac) return { condition: 'not-ethernet', mtu: this.state.mtu };
    if (!found?.mac || this.index === 0) return { condition: 'missing', mtu: this.state.mtu };
    const condition = this.addon.isRunning(this.fd, name) ? 'up' : 'down';
    return { condition, mtu: found.mtu, mac: macText(found.mac) };
  }

  /** Gives the index that the socket is now bound to, or 0. */
  private bind(found: InterfaceDescription | undefined): number {
    const index = found?.mac ? found.index : 0;
    const group = this.settings.multicast ? macBytes(this.settings.multicast) : NO_MAC;
    try {
      this.addon.attachPacket(this.fd, index, this.etherType, found?.mac ?? NO_MAC, group);
      return index;
    } catch {
      // It vanished since it was described.
      return 0;
    }
  }
}

function macBytes(mac: string): Buffer {
  return Buffer.from(mac.replaceAll(':', ''), 'hex');
}

function macText(mac: Buffer): string {
  return mac.toString('hex').replace(/..(?!$)/g, '$&:');
}
