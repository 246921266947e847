import { READABLE, WRITABLE, type Addon } from './addon';
import {
  DEFAULT_SOCKET_BUFFER,
  LARGEST_SOCKET_BUFFER,
  type DatagramSocket,
  type SocketOptions,
} from './datagram-socket';
import { readTurn } from './native-reader';

/** A socket of the addon, of either family. It owns `fd`. */
export class NativeSocket implements DatagramSocket {
  readonly driver = 'native';
  readonly receiveBuffer: number;
  /** Once true, `fd` may be another file's. */
  closed = false;
  private receiving: boolean;
  private writers: (() => void)[] = [];
  private drops = 0;

  constructor(
    readonly addon: Addon,
    readonly fd: number,
    private readonly options: SocketOptions,
  ) {
    const wanted = Math.min(options.socketBuffer ?? DEFAULT_SOCKET_BUFFER, LARGEST_SOCKET_BUFFER);
    this.receiveBuffer = addon.setBuffers(fd, wanted);
    this.receiving = options.receive !== undefined;
    addon.watch(fd, (events) => this.ready(events));
    this.listen();
  }

  kernelDrops(): number {
    if (!this.closed) this.drops = this.addon.kernelDrops(this.fd);
    return this.drops;
  }

  stopReceiving(): void {
    this.receiving = false;
    this.listen();
  }

  close(): void {
    if (this.closed) return;
    this.kernelDrops();
    this.closed = true;
    this.addon.close(this.fd);
    this.wakeWriters();
  }

  /** Resolves when the send buffer has room, or the socket is closed. */
  writable(): Promise<void> {
    return new Promise((resolve) => {
      if (this.writers.push(resolve) === 1) this.listen();
    });
  }

  private listen(): void {
    if (this.closed) return;
    this.addon.want(this.fd, (this.receiving ? READABLE : 0) | (this.writers.length > 0 ? WRITABLE : 0));
  }

  private ready(events: number): void {
    if (events & WRITABLE) this.wakeWriters();
    if (events & READABLE) {
      const datagrams = readTurn(this.addon, this.fd, this.options.admit);
      if (datagrams.length > 0) this.options.receive?.(datagrams);
    }
  }

  private wakeWriters(): void {
    for (const wake of this.writers.splice(0)) wake();
    this.listen();
  }
}
