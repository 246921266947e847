import { Gateway } from '../../src/modules/gateway/gateway';
import type { DialectName } from '../../src/protocol/bibe/dialect';
import { DIALECTS } from '../../src/protocol/bibe/dialects';
import { PORT, seededRandom, type VirtualGateway, type VirtualWorld } from '../support/virtual-world';
import type { Scenario } from './scenario';
import { Station } from './station';
import { Witness } from './witness';

/** In beats: how long traffic and faults go on, and how long the gateways then get on a clean path. */
const STORM = 16;
const CALM = 1000;
const BURSTS = 16;

/** Two stations send to each other through a storm of faults. Then the path clears, and all must arrive. */
export class Simulation {
  readonly witness: Witness;
  private readonly stations: Station[];
  private readonly random: () => number;
  /** How many faults of each kind are in force. */
  private readonly inForce = new Map<string, number>();
  private stormy = true;
  private unfinished = 0;

  constructor(
    private readonly world: VirtualWorld,
    private readonly scenario: Scenario,
  ) {
    this.random = seededRandom(-scenario.seed);
    this.stations = (['A', 'B'] as const).map((which) => new Station(which, world, scenario));
    this.witness = new Witness(world, scenario, this.stations, DIALECTS[scenario.dialect as DialectName]);
  }

  /** Gives the promises that were broken. */
  async run(): Promise<string[]> {
    const { world, scenario, witness, random } = this;
    const { beat } = scenario;
    try {
      world.network.path = (datagram, to) => this.path(datagram, to);
      for (const station of this.stations) {
        station.weather.losesReply = () => this.stormy && random() < scenario.lostReplies;
        for (const gateway of station.gateways) await this.boot(station, gateway);
      }
      await world.time.run(1500);
      const moments = Array.from({ length: BURSTS }, () => random() * STORM * beat);
      for (const moment of moments) world.time.after(moment, () => this.burst());
      for (const fault of scenario.faults) {
        // Half of the faults strike while a burst is in the hands of one gateway or the other.
        const aimed = this.pick(moments) + this.pick([0, scenario.roundTrip / 2]) + random() * 1.5;
        this.later(random() < 0.5 ? aimed : random() * STORM * beat, () => this.strike(fault));
      }
      await world.time.run(STORM * beat);
      this.stormy = false;
      for (let beats = 0; beats < CALM && !this.isOver; beats += 2) {
        await world.time.run(2 * beat);
        await this.checkBounds();
      }
      // Whatever is still on its way must not turn into a repeat.
      await world.time.run(4 * beat);
      await witness.checkEnd();
      return [...witness.violations];
    } finally {
      witness.leave();
    }
  }

  private get isOver(): boolean {
    const { unfinished, witness, world } = this;
    const outlets = world.gateways.flatMap(({ operations }) => operations.outlets());
    if (unfinished > 0 || outlets.some(({ held }) => held.bundles > 0)) return false;
    return witness.isEverythingSettled || witness.violations.size > 0;
  }

  private path(datagram: Buffer, to: number): number[] {
    const { random, scenario } = this;
    if (to === PORT.siteA || to === PORT.siteB) {
      this.witness.delivered(datagram);
      return [];
    }
    const oneWay = scenario.roundTrip / 2;
    if (this.inForce.get('outage')) return [];
    if (!this.stormy) return [oneWay];
    // A few distinct delays, so that datagrams overtake each other and still arrive in batches.
    const delay = () => oneWay * (1 + scenario.jitter * this.pick([0, 0, 0.3, 1]));
    if (random() < scenario.loss) return [];
    return random() < scenario.duplication ? [delay(), delay()] : [delay()];
  }

  private async burst(): Promise<void> {
    const { random, scenario, witness } = this;
    const station = this.stations[random() < 0.7 ? 0 : 1];
    await this.checkBounds();
    if (station.running.size === 0) return;
    const bundles = Array.from({ length: this.pick([1, 2, 5, 20]) }, () => {
      const lifetime = scenario.beat * (random() < 0.1 ? this.pick([1, 5]) : 10 * CALM);
      return witness.newBundle(station, this.pick([20, 200, 200, 1000, 3000]), lifetime);
    });
    this.world.inject(station.ports.inside, bundles);
  }

  private async strike(fault: Scenario['faults'][number]): Promise<void> {
    const station = this.pick(this.stations);
    const length = this.scenario.beat * this.pick([0.01, 0.5, 2, 6, 12]);
    const reconfigure = (paused: boolean) => {
      station.gateways[0].document.neighbours.site.paused = paused;
      for (const gateway of station.running) gateway.reconfigure(() => undefined);
    };
    const setRedis = (away: boolean) => {
      station.weather.away = away;
      this.witness.noteRedis(station, away);
    };
    const setLinks = (down: boolean) => station.gateways.forEach(({ links }) => links.setUp(!down));
    if (fault === 'outage') this.during(fault, length, () => undefined);
    else if (fault === 'site-paused') this.during(fault + station.which, length, reconfigure);
    else if (fault === 'redis-away') this.during(fault + station.which, length, setRedis);
    else if (fault === 'link-down') this.during(fault + station.which, length, setLinks);
    else if (station.running.size > 0) await this.restart(station, fault, length / 4);
  }

  private async restart(station: Station, how: 'crash' | 'stop', downtime: number): Promise<void> {
    const gateway = this.pick([...station.running]);
    station.running.delete(gateway);
    station.restarts++;
    const end = async () => {
      gateway.crash();
      // A stop that cannot reach Redis gives up what it has in hand, as a crash does.
      if (how === 'crash' || this.witness.isRedisTroubled(station)) await this.witness.noteCrash(station);
      this.later(downtime, () => this.boot(station, gateway));
    };
    if (how === 'crash') return end();
    this.unfinished++;
    void gateway.app
      .get(Gateway)
      .stop()
      .then(() => {
        this.later(0, end);
        this.unfinished--;
      });
  }

  private async boot(station: Station, gateway: VirtualGateway): Promise<void> {
    await gateway.boot();
    this.witness.watchDrops(gateway);
    station.running.add(gateway);
  }

  private during(fault: string, length: number, set: (inForce: boolean) => void): void {
    const change = (by: number) => {
      const before = this.inForce.get(fault) ?? 0;
      this.inForce.set(fault, before + by);
      if (before === 0 || before + by === 0) set(by > 0);
    };
    change(1);
    this.later(length, () => change(-1));
  }

  private later(delay: number, action: () => unknown): void {
    this.unfinished++;
    this.world.time.after(delay, async () => {
      await action();
      this.unfinished--;
    });
  }

  private async checkBounds(): Promise<void> {
    for (const { running } of this.stations)
      for (const gateway of running) await this.witness.checkBounds(gateway);
  }

  private pick<T>(choices: readonly T[]): T {
    return choices[Math.floor(this.random() * choices.length)];
  }
}
