import type { Socket } from 'node:dgram';
import { setTimeout as sleep } from 'node:timers/promises';
import { parse } from 'yaml';
import { GatewayProcess, sumOf } from '../support/gateway-process';
import { documentedFiles } from '../support/interop-page';
import { IonNode } from '../support/ion';
import { socketIn } from '../support/ion-sockets';
import { Namespace } from '../support/netns';
import { LossyPath } from './lossy-path';
import { Site } from './site';

/** The ports of docs/interop.md. */
export const PORTS = {
  ionInside: 4555,
  ion: 4556,
  transit: 4557,
  inside: 4558,
  ourSite: 5000,
  ionSite: 5001,
};
/** ION runs the page's files as they are, so it is the gateway that moves to make room for the lossy path. */
const MOVED_TRANSIT = 14_557;
const PATH_TO_ION = 14_556;

/** The ION node of docs/interop.md, both sites and a path to a gateway, on the loopback of a new network. */
export class Testbed {
  readonly network = new Namespace();
  readonly ion = new IonNode(this.network, documentedFiles(/^node\.|\.sh$/));
  ourSite!: Site;
  ionSite!: Site;
  toIon!: LossyPath;
  fromIon!: LossyPath;
  private readonly sockets: Socket[] = [];
  private readonly gateways: GatewayProcess[] = [];

  async start(): Promise<void> {
    await this.ion.start();
    const out = { source: 'ipn:30.1', destination: 'ipn:1.1', port: PORTS.inside };
    const back = { source: 'ipn:1.1', destination: 'ipn:30.1', port: PORTS.ionInside };
    this.ourSite = new Site(this.network, await this.socket(PORTS.ourSite), out);
    this.ionSite = new Site(this.network, await this.socket(PORTS.ionSite), back);
    this.toIon = new LossyPath(await this.socket(PATH_TO_ION), PORTS.ion);
    this.fromIon = new LossyPath(await this.socket(PORTS.transit), MOVED_TRANSIT);
  }

  set loss(share: number) {
    this.toIon.loss = this.fromIon.loss = share;
  }

  /** One of the page's configurations, with the lossy path between it and ION. */
  documentedConfig(name: string): Record<string, any> {
    const config = parse(documentedFiles(/\.yaml$/)[name]);
    expect(config.links.transit.listen).toBe(`127.0.0.1:${PORTS.transit}`);
    expect(config.neighbours.ion.address).toBe(`127.0.0.1:${PORTS.ion}`);
    config.links.transit.listen = `127.0.0.1:${MOVED_TRANSIT}`;
    config.neighbours.ion.address = `127.0.0.1:${PATH_TO_ION}`;
    return config;
  }

  startGateway(config = this.documentedConfig('ion.yaml'), files = {}): Promise<GatewayProcess> {
    const gateway = new GatewayProcess(config, { prefix: ['ip', 'netns', 'exec', this.network.name], files });
    this.gateways.push(gateway);
    return gateway.start();
  }

  async socket(port: number): Promise<Socket> {
    const socket = await socketIn(this.network, port);
    this.sockets.push(socket);
    return socket;
  }

  /** Waits until every bundle sent has arrived intact. */
  arrived(): Promise<void> {
    const { ourSite, ionSite } = this;
    return this.until(() => ourSite.arrived.size === ionSite.sent && ionSite.arrived.size === ourSite.sent);
  }

  /** As `arrived`, and then until neither ION nor any gateway retains a bundle. */
  async drained(): Promise<void> {
    await this.arrived();
    await this.until(async () => (await this.ion.retained()) === 0);
    for (const gateway of this.gateways) {
      await this.until(async () => (await gateway.metric('held_bundles')) === 0);
    }
    expect([this.ourSite.damaged, this.ionSite.damaged]).toEqual([0, 0]);
  }

  /** Asks seldom, since an answer from inside the namespaces costs a process. A failure tells where things are. */
  async until(condition: () => unknown): Promise<void> {
    const deadline = Date.now() + 240_000;
    while (!(await condition())) {
      if (Date.now() > deadline) throw new Error(`Never came true: ${condition}\n${await this.report()}`);
      await sleep(250);
    }
  }

  async remove(): Promise<void> {
    await Promise.all(this.gateways.map((gateway) => gateway.remove()));
    await this.ion.stop();
    for (const socket of this.sockets) socket.close();
    this.network.remove();
  }

  private async report(): Promise<string> {
    const { ourSite, ionSite } = this;
    const lines = [
      `Towards ION: ${ionSite.arrived.size} of ${ourSite.sent} arrived.`,
      `From ION: ${ourSite.arrived.size} of ${ionSite.sent} arrived. It retains ${await this.ion.retained()}.`,
    ];
    for (const gateway of this.gateways.filter(({ isRunning }) => isRunning)) {
      const scrape = await gateway.metrics();
      lines.push(`${gateway.config.node} holds ${sumOf(scrape, 'held_bundles')}.`);
      lines.push(...(scrape.match(/^bibegw_bundles_dropped_total.* [1-9]\d*$/gm) ?? []));
    }
    return [...lines, this.ion.log().slice(-2000)].join('\n');
  }
}
