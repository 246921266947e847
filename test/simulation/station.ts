import { BacklogStore } from '../../src/modules/backlog/backlog-store';
import { SLOT_STATES } from '../../src/modules/backlog/standing';
import type { Store } from '../../src/modules/store/store';
import type { Bundle } from '../../src/protocol/bundle';
import { StoreWeather } from '../support/virtual-store';
import { PORT, type VirtualGateway, type VirtualWorld } from '../support/virtual-world';
import { configOf, type Scenario } from './scenario';

/** One end of the tunnel: a site, the replicas of its gateway, and their Redis. */
export class Station {
  readonly node: number;
  readonly ports: { inside: number; site: number };
  readonly weather = new StoreWeather();
  readonly gateways: VirtualGateway[];
  /** Those that run and are not stopping. */
  readonly running = new Set<VirtualGateway>();
  restarts = 0;

  constructor(
    readonly which: 'A' | 'B',
    private readonly world: VirtualWorld,
    scenario: Scenario,
  ) {
    this.node = which === 'A' ? 10 : 20;
    this.ports = { inside: PORT[`inside${which}`], site: PORT[`site${which}`] };
    this.weather.shared = scenario.replicas > 1;
    const document = configOf(which, scenario);
    this.gateways = Array.from({ length: scenario.replicas }, () => world.add(document));
    for (const gateway of this.gateways) gateway.weather = this.weather;
  }

  /** What Redis holds for a neighbour or tunnel at this instant, whatever the gateways believe. */
  async heldFor(name: string): Promise<Bundle[]> {
    const { redis } = this.world;
    const [{ store, document }] = this.gateways;
    const direct = { key: store.key.bind(store), run: redis.run.bind(redis) } as Store;
    const id = { name, peer: document.tunnels[name] && `ipn:${30 - this.node}.0` };
    const writer = { name: 'reader', serial: 0, highestIds: new Map() };
    const unused = undefined as never;
    const reader = new BacklogStore(id, writer, direct, unused, unused, unused);
    const bundles: Bundle[] = [];
    for (let parcel: number | undefined = 0; parcel !== undefined;) {
      const { found, next } = await reader.list({ parcel, slot: 1 }, SLOT_STATES, 4096);
      bundles.push(...found.flatMap(({ consignments }) => consignments.map(({ bundle }) => bundle)));
      parcel = next;
    }
    return bundles;
  }
}
