import type { Addon } from './addon';
import type { Route, SocketOptions, UdpSocket } from './datagram-socket';
import { spelledFor } from './ip-address';
import { NativeRoute } from './native-route';
import { NativeSocket } from './native-socket';

/** UDP on the addon's recvmmsg and sendmmsg. */
export class NativeUdpSocket extends NativeSocket implements UdpSocket {
  readonly port: number;
  private readonly segmented: boolean;

  constructor(
    addon: Addon,
    readonly host: string,
    port: number,
    options: SocketOptions,
  ) {
    super(addon, addon.openUdp(host, port), options);
    this.port = addon.boundPort(this.fd);
    this.segmented = addon.canSegment(this.fd);
  }

  route(host: string, port: number): Route {
    const address = this.addon.udpAddress(spelledFor(this.host, host), port);
    return new NativeRoute(this, { address: () => address, shortest: 0, segmented: this.segmented });
  }
}
