import type { Config, HostPort, NeighbourConfig, UdpLinkConfig } from '../../src/modules/config/config';
import { Links, type LinkStatus, type Port, type Receiver } from '../../src/modules/links/link';
import type { VirtualTime } from './virtual-time';

/** The delay of each copy of a datagram that arrives: none for a lost one, two for a doubled one. */
export type Path = (datagram: Buffer, to: number) => number[];

export interface Sent {
  at: number;
  to: number;
  bytes: Buffer;
}

/** Datagrams between port numbers, on virtual time. */
export class VirtualNetwork {
  path: Path = () => [1];
  /** Everything that a gateway sent, lost or not. */
  readonly sent: Sent[] = [];
  /** Replicas share a port, and take turns. */
  private readonly listeners = new Map<number, ((datagrams: Buffer[]) => void)[]>();
  private readonly arriving = new Map<string, Buffer[]>();

  constructor(private readonly time: VirtualTime) {}

  listen(port: number, listener: (datagrams: Buffer[]) => void): () => void {
    this.listeners.set(port, [...(this.listeners.get(port) ?? []), listener]);
    return () =>
      this.listeners.set(
        port,
        this.listeners.get(port)!.filter((each) => each !== listener),
      );
  }

  send(to: number, datagram: Buffer): void {
    this.sent.push({ at: this.time.elapsed, to, bytes: datagram });
    for (const delay of this.path(datagram, to)) this.deliver(to, datagram, delay);
  }

  /** Past the path. What arrives at one instant is one batch. */
  deliver(to: number, datagram: Buffer, delay = 0): void {
    const key = `${to} ${this.time.elapsed + delay}`;
    if (this.arriving.get(key)?.push(datagram)) return;
    const batch = [datagram];
    this.arriving.set(key, batch);
    this.time.after(delay, () => {
      this.arriving.delete(key);
      const listeners = this.listeners.get(to) ?? [];
      if (listeners.length > 1) listeners.push(listeners.shift()!);
      listeners[0]?.(batch);
    });
  }

  sentTo(port: number): Sent[] {
    return this.sent.filter(({ to }) => to === port);
  }
}

export class VirtualLinks extends Links {
  alive = true;
  private up = true;
  private readonly watchers = new Set<() => void>();
  private leave: (() => void)[] = [];

  constructor(
    private readonly network: VirtualNetwork,
    private readonly config: Config,
  ) {
    super();
  }

  setUp(up: boolean): void {
    this.up = up;
    for (const watcher of this.watchers) watcher();
  }

  async start(receiver: Receiver): Promise<void> {
    this.leave = [...this.config.links.values()].map((link) =>
      this.network.listen((link as UdpLinkConfig).listen.port, (datagrams) => receiver(link.name, datagrams)),
    );
  }

  port(neighbour: NeighbourConfig, onChange: () => void): Port {
    const isUp = () => this.up;
    const watcher = () => onChange();
    this.watchers.add(watcher);
    return {
      get up() {
        return isUp();
      },
      mtu: neighbour.mtu ?? 65_507,
      send: (datagrams) => {
        if (!this.alive || !this.up) return 0;
        for (const datagram of datagrams) this.network.send((neighbour.address as HostPort).port, datagram);
        return datagrams.length;
      },
      close: () => this.watchers.delete(watcher),
    };
  }

  status(): LinkStatus[] {
    return [];
  }

  stopReceiving(): void {
    for (const leave of this.leave.splice(0)) leave();
  }

  async close(): Promise<void> {
    this.stopReceiving();
  }
}
