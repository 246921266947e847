import { createSocket, type RemoteInfo, type Socket } from 'node:dgram';
import { once } from 'node:events';
import { isIPv6 } from 'node:net';
import {
  DEFAULT_SOCKET_BUFFER,
  errorCode,
  LARGEST_SOCKET_BUFFER,
  type Route,
  type SocketOptions,
  type UdpSocket,
} from './datagram-socket';
import { spelledFor } from './ip-address';
import { kernelSockets } from './proc-udp';

/**
 * node:dgram is not told when an interface's queue overflows, so the send buffer must fill first: this
 * much holds fewer datagrams than the usual queue of 1,000.
 */
const SEND_BUFFER = 256 * 1024;

/** UDP on node:dgram, which works wherever Node does. libuv bounds what one turn reads. */
export class DgramSocket implements UdpSocket {
  readonly driver = 'dgram';
  readonly host: string;
  readonly port: number;
  readonly receiveBuffer: number;
  private inode: string | undefined;
  private drops = 0;
  private arrived: Buffer[] = [];
  private closed = false;

  static async open(host: string, port: number, options: SocketOptions): Promise<DgramSocket> {
    const type = isIPv6(host) ? 'udp6' : 'udp4';
    const others = new Set(kernelSockets(type).map(({ inode }) => inode));
    // Addresses are literal here, and the default lookup would cost a tick for each datagram.
    const socket = createSocket({ type, lookup: (address, _, done) => done(null, address, 0) });
    try {
      const listening = once(socket, 'listening');
      socket.bind({ address: host, port, exclusive: true });
      await listening;
    } catch (error) {
      socket.close();
      throw error;
    }
    const opened = new DgramSocket(socket, type, options);
    opened.inode = kernelSockets(type).find((s) => s.port === opened.port && !others.has(s.inode))?.inode;
    return opened;
  }

  private constructor(
    private readonly socket: Socket,
    private readonly type: 'udp4' | 'udp6',
    private readonly options: SocketOptions,
  ) {
    ({ address: this.host, port: this.port } = socket.address());
    const wanted = options.socketBuffer ?? DEFAULT_SOCKET_BUFFER;
    askFor(wanted, (size) => socket.setRecvBufferSize(size));
    askFor(SEND_BUFFER, (size) => socket.setSendBufferSize(size));
    // Linux reports double, the other half being for its own bookkeeping (socket(7)).
    this.receiveBuffer = socket.getRecvBufferSize() / (process.platform === 'linux' ? 2 : 1);
    // A failed read is some systems' news of an ICMP error. It takes no datagram, and reading goes on.
    socket.on('error', () => undefined);
    if (options.receive) socket.on('message', this.take);
  }

  route(address: string, port: number): Route {
    return new DgramRoute(this.socket, spelledFor(this.host, address), port);
  }

  kernelDrops(): number {
    this.drops = kernelSockets(this.type).find(({ inode }) => inode === this.inode)?.drops ?? this.drops;
    return this.drops;
  }

  stopReceiving(): void {
    this.socket.off('message', this.take);
    this.deliver();
  }

  close(): void {
    if (this.closed) return;
    this.closed = true;
    this.stopReceiving();
    this.socket.close();
  }

  private readonly take = (datagram: Buffer, sender: RemoteInfo): void => {
    if (this.options.admit && !this.options.admit(sender.address, 1)) return;
    if (this.arrived.push(datagram) === 1) setImmediate(this.deliver);
  };

  private readonly deliver = (): void => {
    const datagrams = this.arrived;
    if (datagrams.length === 0) return;
    this.arrived = [];
    this.options.receive?.(datagrams);
  };
}

/** Linux caps a size that is too large; the BSDs refuse it. */
function askFor(wanted: number, set: (size: number) => void): void {
  for (let size = Math.min(wanted, LARGEST_SOCKET_BUFFER); size > 0; size >>= 1) {
    try {
      return set(size);
    } catch {
      continue;
    }
  }
}

class DgramRoute implements Route {
  error: string | undefined;

  constructor(
    private readonly socket: Socket,
    private readonly address: string,
    private readonly port: number,
  ) {}

  /** One at a time: were they all queued, those behind a failed one would go out uncounted. */
  send(datagrams: readonly Buffer[]): Promise<number> {
    return new Promise((resolve) => {
      let taken = -1;
      const next = (error: unknown): void => {
        if (error) this.error = errorCode(error);
        if (error || ++taken === datagrams.length) return resolve(taken);
        try {
          this.socket.send(datagrams[taken], this.port, this.address, next);
        } catch (thrown) {
          next(thrown);
        }
      };
      next(null);
    });
  }
}
