import type { NeighbourConfig, UdpLinkConfig } from '../config/config';
import { formatHostPort } from '../config/schema/addresses';
import type { UdpSocket } from './datagram-socket';
import { intake } from './intake';
import type { LinkStatus, Port, Receiver } from './link';
import type { LinkContext, LinkDriver } from './link-driver';
import { UdpPort } from './udp-port';
import { openUdpSocket, udpDriver } from './udp-socket';

/** One socket for all of a link's neighbours, so that they see our datagrams come from `listen`. */
export class UdpLink implements LinkDriver {
  socket: UdpSocket | undefined;
  private readonly ports = new Set<UdpPort>();
  private closed = false;

  constructor(
    private readonly config: UdpLinkConfig,
    private readonly context: LinkContext,
  ) {}

  async open(receiver: Receiver): Promise<void> {
    const { listen, driver } = this.config;
    const socket = await openUdpSocket({ ...listen, driver, ...intake(this.config, this.context, receiver) });
    if (this.closed) return socket.close();
    this.socket = socket;
    for (const port of this.ports) port.attach(socket);
  }

  port(neighbour: NeighbourConfig, onChange: () => void): Port {
    const port: UdpPort = new UdpPort(neighbour, this.context, onChange, () => this.ports.delete(port));
    this.ports.add(port);
    if (this.closed) port.close();
    else if (this.socket) port.attach(this.socket);
    return port;
  }

  status(): LinkStatus {
    const { socket, config } = this;
    const { host, port } = socket ?? config.listen;
    return {
      name: config.name,
      type: 'udp',
      up: socket !== undefined && !this.closed,
      address: formatHostPort({ host, port }),
      driver: udpDriver(config.driver),
      kernelDrops: socket?.kernelDrops() ?? 0,
    };
  }

  close(): void {
    this.closed = true;
    for (const port of this.ports) port.close();
    this.socket?.close();
  }
}
