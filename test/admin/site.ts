import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { payloadOf } from '../../src/protocol/bundle';
import { parseBundle } from '../../src/protocol/parse';
import { type BundleOptions, makeBundle } from '../support/bundles';
import { freeUdpAddress, GatewayProcess } from '../support/gateway-process';
import { eventually } from '../support/redis';

/** The world around one gateway: a socket that sends it bundles and is its neighbour `site`. */
export class Site {
  readonly payloads: string[] = [];
  private readonly socket = createSocket({ type: 'udp4', recvBufferSize: 2 ** 22 });

  static async open(): Promise<Site> {
    const site = new Site();
    site.socket.on('message', (bytes) => site.payloads.push(payloadOf(parseBundle(bytes)).toString()));
    await once(site.socket.bind(0, '127.0.0.1').unref(), 'listening');
    return site;
  }

  get address(): string {
    return `127.0.0.1:${this.socket.address().port}`;
  }

  /** ipn:30.* goes into a paused tunnel, and ipn:1.* comes back here. */
  async config(more: Record<string, any> = {}): Promise<Record<string, any>> {
    return {
      node: 'ipn:10.0',
      links: { inside: { type: 'udp', listen: await freeUdpAddress() } },
      neighbours: {
        site: { link: 'inside', address: this.address },
        carrier: { link: 'inside', address: await freeUdpAddress() },
      },
      tunnels: { 'to-b': { peer: 'ipn:20.0', via: 'carrier', paused: true } },
      policy: [
        { name: 'out', from: 'inside', destination: 'ipn:30.*', to: 'to-b' },
        { name: 'back', destination: 'ipn:1.*', to: 'site' },
      ],
      ...more,
    };
  }

  async send(gateway: GatewayProcess, options: BundleOptions = {}): Promise<Buffer> {
    return this.sendBytes(gateway, makeBundle(options));
  }

  async sendBytes(gateway: GatewayProcess, bytes: Buffer): Promise<Buffer> {
    const port = Number(gateway.config.links.inside.listen.split(':')[1]);
    await new Promise((resolve) => this.socket.send(bytes, port, '127.0.0.1', resolve));
    return bytes;
  }

  /** Sends bundles that `to` is to hold, and waits until it does. */
  async fill(
    gateway: GatewayProcess,
    count: number,
    options: BundleOptions = {},
    to = 'to-b',
  ): Promise<Buffer[]> {
    const before = await gateway.metric('held_bundles', { to });
    const sent = [];
    for (let i = 0; i < count; i++)
      sent.push(await this.send(gateway, { payload: `bundle ${i}`, ...options }));
    await eventually(async () => (await gateway.metric('held_bundles', { to })) === before + count);
    return sent;
  }

  close(): void {
    this.socket.close();
  }
}
