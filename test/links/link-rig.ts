import 'reflect-metadata';
import type { Clock } from '../../src/modules/clock/clock';
import { SystemClock } from '../../src/modules/clock/system-clock';
import { LiveConfig } from '../../src/modules/config/live-config';
import type { Port } from '../../src/modules/links/link';
import { SocketLinks } from '../../src/modules/links/socket-links';
import { Drops } from '../../src/modules/metrics/drops';
import { Metrics } from '../../src/modules/metrics/metrics';

export async function until(condition: () => unknown, patience = 15_000): Promise<void> {
  const deadline = Date.now() + patience;
  while (!(await condition())) {
    if (Date.now() > deadline) throw new Error(`timed out waiting for ${condition}`);
    await new Promise((resolve) => setTimeout(resolve, 5));
  }
}

/** Datagrams of the given sizes, no two neighbours alike. */
export function numbered(sizes: number[]): Buffer[] {
  return sizes.map((size, index) => Buffer.alloc(size, `${index + 1},`));
}

/** One link named `wire`, with what it received, logged and counted. */
export class LinkRig {
  readonly metrics = new Metrics();
  readonly logs: { level: string; message: string; fields: any }[] = [];
  readonly batches: Buffer[][] = [];
  readonly drops: Drops;
  readonly links: SocketLinks;
  changes = 0;

  constructor(link: object, clock: Clock = new SystemClock()) {
    const at = (level: string) => (fields: any, message: string) =>
      void this.logs.push({ level, message, fields });
    const log = { debug: at('debug'), info: at('info'), warn: at('warn'), error: at('error') };
    const links = new Map([['wire', { name: 'wire', strict: false, socketBuffer: 2 ** 21, ...link }]]);
    this.drops = new Drops(this.metrics, clock, log);
    this.links = new SocketLinks(new LiveConfig({ links } as any), clock, log, this.metrics, this.drops);
  }

  async start(): Promise<this> {
    await this.links.start((_, datagrams) => this.batches.push(datagrams));
    return this;
  }

  get received(): Buffer[] {
    return this.batches.flat();
  }

  get udpPort(): number {
    return Number(this.links.status()[0].address.split(':').pop());
  }

  port(address: unknown, settings: object = {}): Port {
    return this.links.port({ name: 'peer', link: 'wire', address, ...settings } as any, () => this.changes++);
  }

  async metric(name: string, label = 'wire'): Promise<number | undefined> {
    const { values } = await this.metrics.registry.getSingleMetric(`bibegw_${name}`)!.get();
    return values.find(({ labels }) => Object.values(labels).includes(label))?.value;
  }
}
