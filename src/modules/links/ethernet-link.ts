import type { EthernetLinkConfig, NeighbourConfig } from '../config/config';
import { OperatorError } from '../log/operator-error';
import { EthernetPort } from './ethernet-port';
import { openEthernetSocket, type EthernetSocket, type InterfaceState } from './ethernet-socket';
import { intake } from './intake';
import type { LinkStatus, Port, Receiver } from './link';
import type { LinkContext, LinkDriver } from './link-driver';

const TROUBLES: Readonly<Record<Exclude<InterfaceState['condition'], 'up'>, string>> = {
  down: 'the interface is down or has no carrier; waiting for it',
  missing: 'there is no such interface; waiting for it to appear',
  'not-ethernet': 'the interface is not an Ethernet interface',
};

/** draft-ek-dtn-ethernet-00: one bundle or fragment in each frame. */
export class EthernetLink implements LinkDriver {
  socket: EthernetSocket | undefined;
  private readonly ports = new Set<EthernetPort>();
  private closed = false;

  constructor(
    private readonly config: EthernetLinkConfig,
    private readonly context: LinkContext,
  ) {}

  open(receiver: Receiver): void {
    if (this.closed) return;
    const { interface: name, etherType, multicast } = this.config;
    const socket: EthernetSocket = openEthernetSocket({
      ...intake(this.config, this.context, receiver),
      interface: name,
      etherType,
      multicast,
      onChange: () => this.changed(socket),
    });
    this.socket = socket;
    if (socket.state.condition === 'not-ethernet') {
      throw new OperatorError(`${name} is not an Ethernet interface; name another, or use a UDP link`);
    }
    this.changed(socket);
  }

  port(neighbour: NeighbourConfig, onChange: () => void): Port {
    const port: EthernetPort = new EthernetPort(neighbour, this.context, onChange, () =>
      this.ports.delete(port),
    );
    this.ports.add(port);
    if (this.closed) port.close();
    else if (this.socket) port.follow(this.socket);
    return port;
  }

  status(): LinkStatus {
    const state = this.socket?.state;
    return {
      name: this.config.name,
      type: 'ethernet',
      up: state?.condition === 'up' && !this.closed,
      address: state?.mac ? `${this.config.interface} ${state.mac}` : this.config.interface,
      driver: 'native',
      kernelDrops: this.socket?.kernelDrops() ?? 0,
    };
  }

  close(): void {
    this.closed = true;
    for (const port of this.ports) port.close();
    this.socket?.close();
  }

  private changed(socket: EthernetSocket): void {
    const { condition, mtu, mac } = socket.state;
    const fields = { link: this.config.name, interface: this.config.interface };
    if (condition === 'up') this.context.log.info({ ...fields, mac, mtu }, 'the interface is up');
    else this.context.log.warn(fields, TROUBLES[condition]);
    for (const port of this.ports) port.follow(socket);
  }
}
