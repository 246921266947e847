import { type GatewayProcess, sumOf } from '../support/gateway-process';
import { eventually } from '../support/redis';
import { type Domains, insideOf, reaches } from './domains';
import { anyOf } from './path';

const TICK = 20;
const BURST = 5;
/** Several windows, so that there is always a backlog. */
const MOST_UNDER_WAY = 200;
const MOST_BUNDLES = 50_000;

/** The number that a bundle of the load has at the start of its payload. */
export function numberIn(bytes: Buffer): number {
  return Number(/<bundle (\d+)>/.exec(bytes.toString('latin1'))?.[1]);
}

/** Numbered bundles from site A, spread over its gateways and the tunnels. Every fifth has 3,000 bytes. */
export class Load {
  readonly sent: Buffer[] = [];
  readonly arrived = new Set<number>();
  repeats = 0;
  /** The gateways that get new bundles. */
  targets: GatewayProcess[];
  private readonly altered: number[] = [];
  private readonly takers: GatewayProcess[] = [];
  /** What each gateway's count of received bundles will come to. */
  private readonly received = new Map<GatewayProcess, number>();
  private timer?: NodeJS.Timeout;

  constructor(
    private readonly domains: Domains,
    private readonly tunnels: string[],
  ) {
    this.targets = domains.running('a');
    domains.sites.b.onDatagram = (bytes) => {
      const number = numberIn(bytes);
      if (!this.sent[number]?.equals(bytes)) this.altered.push(number);
      else if (this.arrived.has(number)) this.repeats++;
      else this.arrived.add(number);
    };
  }

  async start(): Promise<void> {
    for (const gateway of this.targets) await this.enlist(gateway);
    this.timer = setInterval(() => {
      const { length } = this.sent;
      if (length < MOST_BUNDLES && length - this.arrived.size < MOST_UNDER_WAY)
        this.burst(anyOf(this.targets));
    }, TICK);
  }

  stop(): void {
    clearInterval(this.timer);
  }

  sentTo(gateway: GatewayProcess): number[] {
    return [...this.sent.keys()].filter((number) => this.takers[number] === gateway);
  }

  async enlist(gateway: GatewayProcess): Promise<void> {
    this.received.set(gateway, await gateway.metric('bundles_received_total', { from: 'inside' }));
    this.targets = [...new Set([...this.targets, gateway])];
  }

  /** Sends it no more, and waits until it has read all that it was sent, or with `held` has written it to Redis. */
  async withdraw(gateway: GatewayProcess, until: 'read' | 'held'): Promise<void> {
    this.targets = this.targets.filter((target) => target !== gateway);
    await eventually(async () => {
      const scrape = await gateway.metrics();
      const hasRead =
        sumOf(scrape, 'bundles_received_total', { from: 'inside' }) === this.received.get(gateway);
      return hasRead && (until === 'read' || sumOf(scrape, 'arrival_buffer_bytes') === 0);
    });
  }

  /** Waits until this many more have arrived. */
  async advances(count = 100): Promise<void> {
    const goal = this.arrived.size + count;
    await this.until(() => this.arrived.size >= goal);
  }

  /** Stops, and fails unless nothing stays held and every bundle but the `excused` has arrived unchanged. */
  async finish(excused: number[] = []): Promise<void> {
    this.stop();
    const missing = () => [...this.sent.keys()].filter((n) => !this.arrived.has(n) && !excused.includes(n));
    await this.until(() => missing().length === 0).catch(() => undefined);
    expect(missing()).toEqual([]);
    for (const gateway of this.domains.running('a')) await reaches(gateway, 'held_bundles', 0);
    expect(this.altered).toEqual([]);
  }

  /** A busy machine may take any time, so only a standstill ends the wait. */
  private async until(condition: () => boolean): Promise<void> {
    while (!condition()) {
      const { size } = this.arrived;
      await eventually(() => this.arrived.size > size);
    }
  }

  private burst(gateway: GatewayProcess): void {
    this.received.set(gateway, this.received.get(gateway)! + BURST);
    for (let i = 0; i < BURST; i++) {
      const number = this.takers.push(gateway) - 1;
      const payload = `<bundle ${number}>`.padEnd(i === 0 ? 3000 : 200, '.');
      this.sent.push(this.domains.bundleFor(anyOf(this.tunnels), { payload }));
      this.domains.sites.a.send(insideOf(gateway), this.sent[number]);
    }
  }
}
