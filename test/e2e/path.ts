import { createSocket } from 'node:dgram';
import { once } from 'node:events';

/** A UDP socket on loopback that keeps all that it receives. */
export class Tap {
  readonly received: Buffer[] = [];
  onDatagram?: (bytes: Buffer, port: number) => void;
  private readonly socket = createSocket({ type: 'udp4', recvBufferSize: 2 ** 22 });

  async open(): Promise<this> {
    this.socket.on('message', (bytes, { port }) => {
      this.received.push(bytes);
      this.onDatagram?.(bytes, port);
    });
    await once(this.socket.bind(0, '127.0.0.1'), 'listening');
    return this;
  }

  get address(): string {
    return `127.0.0.1:${this.socket.address().port}`;
  }

  send(address: string, ...datagrams: Buffer[]): void {
    for (const bytes of datagrams) this.socket.send(bytes, Number(address.split(':')[1]), '127.0.0.1');
  }

  close(): void {
    this.socket.close();
  }
}

/** One direction of the path. Each datagram is captured, and then lost or sent to one target at random. */
export class Relay extends Tap {
  targets: string[] = [];
  loss = 0;
  watch?: (bytes: Buffer, isLost: boolean, port: number) => void;

  override onDatagram = (bytes: Buffer, port: number) => {
    const isLost = Math.random() < this.loss;
    this.watch?.(bytes, isLost, port);
    if (!isLost) this.send(anyOf(this.targets), bytes);
  };
}

export function anyOf<T>(items: readonly T[]): T {
  return items[Math.floor(Math.random() * items.length)];
}
