import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';

/** Stands before a server on loopback, and holds back the first request that contains `marker`, with all behind it. */
export class HoldingProxy {
  private readonly server = createServer((client) => this.serve(client));
  private readonly sockets = new Set<Socket>();
  private resume?: () => void;

  private constructor(
    private readonly target: number,
    private readonly marker: string,
  ) {}

  static async start(target: number, marker: string): Promise<HoldingProxy> {
    const proxy = new HoldingProxy(target, marker);
    await once(proxy.server.listen(0, '127.0.0.1'), 'listening');
    return proxy;
  }

  get port(): number {
    return (this.server.address() as AddressInfo).port;
  }

  get hasCaught(): boolean {
    return this.resume !== undefined;
  }

  release(): void {
    this.resume!();
  }

  close(): void {
    this.server.close();
    for (const socket of this.sockets) socket.destroy();
  }

  private serve(client: Socket): void {
    const upstream = connect(this.target, '127.0.0.1');
    for (const socket of [client, upstream]) {
      this.sockets.add(socket);
      socket.on('error', () => undefined).on('close', () => [client, upstream].map((end) => end.destroy()));
    }
    upstream.pipe(client);
    let seen = '';
    client.on('data', (data) => {
      seen = seen.slice(-this.marker.length) + data.toString('latin1');
      if (this.hasCaught || !seen.includes(this.marker)) return void upstream.write(data);
      client.pause();
      this.resume = () => upstream.write(data, () => client.resume());
    });
  }
}
