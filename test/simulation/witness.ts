import { Drops } from '../../src/modules/metrics/drops';
import type { Dialect, Envelope, TunnelRecord } from '../../src/protocol/bibe/dialect';
import { type Bundle, payloadOf } from '../../src/protocol/bundle';
import { parseBundle } from '../../src/protocol/parse';
import { hopCountBlock } from '../support/bundles';
import type { VirtualGateway, VirtualWorld } from '../support/virtual-world';
import { ARRIVAL_BUFFER, type Scenario, SITE_QUOTA, tunnelName } from './scenario';
import type { Station } from './station';

/** With Redis at hand, a gateway is done with a bundle this soon, lost replies included. */
const IN_HAND = 1000;

/** A bundle that a site has sent. Its payload repeats its number, so that any piece of it can be told. */
interface Item {
  from: Station;
  payload: Buffer;
  /** As it should leave the far gateway. */
  expected: Buffer;
  expiresAt: number;
  /** It has been in Redis. */
  wasHeld: boolean;
  /** A crash came before that, or it was dropped and counted. */
  excused: boolean;
  /** By fragment offset. */
  pieces: Map<number, { length: number; deliveries: number }>;
  /** When the far gateway last unwrapped it or sent it on. */
  handledAt: number;
  repeatsAllowed: number;
}

/** Watches a run from outside the engines, and notes each broken promise. */
export class Witness {
  readonly violations = new Set<string>();
  readonly items: Item[] = [];
  acceptancesChecked = 0;
  /** The encapsulated bundle of each BPDU, by its sender's node and transmission ID. */
  private readonly bpdus = new Map<string, Buffer>();
  private readonly timestamps = new Set<string>();
  private readonly redisAway = new Map<Station, { from: number; to: number }>();
  /** The innermost level with BRM. Its acceptance is the one that frees the last copy at the sender. */
  private readonly custodyLevel: number;
  private readonly plain: Pick<Dialect, 'wrap' | 'unwrap'>;

  constructor(
    private readonly world: VirtualWorld,
    private readonly scenario: Scenario,
    private readonly stations: Station[],
    private readonly dialect: Dialect,
  ) {
    this.custodyLevel = scenario.levels.findIndex(({ brm }) => brm);
    this.plain = { wrap: dialect.wrap.bind(dialect), unwrap: dialect.unwrap.bind(dialect) };
    // The codec sees the records of every level, before encryption and fragmentation.
    dialect.wrap = (envelope, record) => {
      this.wrapped(envelope, record);
      return this.plain.wrap(envelope, record);
    };
    dialect.unwrap = (outer) => {
      this.handled(outer.bytes);
      return this.plain.unwrap(outer);
    };
  }

  get isEverythingSettled(): boolean {
    return this.items.every((item) => item.excused || isDelivered(item));
  }

  leave(): void {
    for (const method of ['wrap', 'unwrap']) Reflect.deleteProperty(this.dialect, method);
  }

  newBundle(from: Station, size: number, lifetime: number): Buffer {
    const sequence = this.items.length;
    const payload = Buffer.alloc(size, `<b${sequence}>`);
    const [source, destination] = from.which === 'A' ? ['ipn:1.1', 'ipn:30.1'] : ['ipn:30.1', 'ipn:1.1'];
    const afterHops = (hops: number) => {
      const blocks = sequence % 3 === 0 ? [hopCountBlock(30, hops)] : [];
      return this.world.bundle({ source, destination, sequence, lifetime, payload, blocks });
    };
    this.items.push({
      from,
      payload,
      expected: afterHops(2),
      expiresAt: this.world.time.now + lifetime,
      wasHeld: false,
      excused: false,
      pieces: new Map(),
      handledAt: -Infinity,
      repeatsAllowed: 0,
    });
    return afterHops(0);
  }

  /** Promise 6: only a counted drop accounts for a bundle that does not arrive. */
  watchDrops(gateway: VirtualGateway): void {
    const drops = gateway.app.get(Drops);
    const add = drops.add.bind(drops);
    drops.add = (cause, bundle, count) => {
      add(cause, bundle, count);
      const item = bundle && this.itemIn(bundle.bytes);
      if (item && cause.reason === 'shutdown' && !item.wasHeld && cause.from === 'inside')
        item.excused = true;
      if (cause.reason !== 'expired') return;
      // After a lost reply the count names no bundle.
      for (const each of item ? [item] : this.items) each.excused ||= each.expiresAt <= this.world.time.now;
    };
  }

  noteRedis(station: Station, away: boolean): void {
    const { elapsed } = this.world.time;
    const last = this.redisAway.get(station);
    const from = last && (!away || last.to > elapsed - IN_HAND) ? last.from : elapsed;
    this.redisAway.set(station, { from, to: away ? Infinity : elapsed });
  }

  isRedisTroubled(station: Station): boolean {
    return (this.redisAway.get(station)?.to ?? -Infinity) > this.world.time.elapsed - IN_HAND;
  }

  /** A crash may lose what was not yet held, and may repeat what was in hand. */
  async noteCrash(station: Station): Promise<void> {
    const { time } = this.world;
    for (const name of this.scenario.levels.map((_, level) => tunnelName(level))) {
      for (const { bytes } of await station.heldFor(name)) this.markHeld(bytes);
    }
    const since =
      (this.isRedisTroubled(station) ? this.redisAway.get(station)!.from : time.elapsed) - IN_HAND;
    for (const item of this.items) {
      // The count of an expiry can die with the process.
      if (item.expiresAt <= time.now || (item.from === station && !item.wasHeld)) item.excused = true;
      if (item.from !== station && item.handledAt >= since) item.repeatsAllowed++;
    }
  }

  /** Promises 3 and 4. */
  delivered(bytes: Buffer): void {
    const bundle = parseBundle(bytes);
    const item = this.items[Number(bundle.sequence)];
    const [offset, payload] = [Number(bundle.fragmentOffset), payloadOf(bundle)];
    const isKept = bundle.isFragment
      ? payload.equals(item.payload.subarray(offset, offset + payload.length))
      : bytes.equals(item.expected);
    if (!isKept) this.broken(4, `bundle ${bundle.sequence} was altered`);
    const piece = item.pieces.get(offset) ?? { length: payload.length, deliveries: 0 };
    item.pieces.set(offset, piece);
    item.handledAt = this.world.time.elapsed;
    piece.deliveries++;
    if (piece.deliveries > 1 + item.repeatsAllowed) this.broken(3, `bundle ${bundle.sequence} was repeated`);
  }

  /** Promise 7. */
  async checkBounds(gateway: VirtualGateway): Promise<void> {
    for (const { name, held, brm } of gateway.operations.outlets()) {
      if (brm && held.byState['in-flight'] > this.scenario.window)
        this.broken(7, `${name} is over its window`);
      if (name === 'site' && held.bytes > SITE_QUOTA) this.broken(7, 'the site is over its quota');
    }
    if ((await gateway.metric('arrival_buffer_bytes')) > ARRIVAL_BUFFER)
      this.broken(7, 'the buffer is overfull');
  }

  /** Promises 1 and 6, once the path has been calm for long. */
  async checkEnd(): Promise<void> {
    this.items.forEach((item, number) => {
      if (item.excused || isDelivered(item)) return;
      this.broken(item.wasHeld ? 1 : 6, `bundle ${number} neither arrived nor was counted as dropped`);
    });
    for (const { which, gateways, restarts } of this.stations) {
      let unaccounted = 0;
      for (const gateway of gateways) {
        if ((await gateway.metric('held_bundles')) > 0) this.broken(7, `${which} never drained`);
        // The pieces of a set that is given up were each counted as delivered.
        unaccounted += (await gateway.unaccounted()) + (await gateway.dropped('reassembly-timeout'));
      }
      if (restarts === 0 && unaccounted !== 0)
        this.broken(6, `the counters of ${which} are off by ${unaccounted}`);
    }
    for (const { message, fields } of this.world.errors) this.violations.add(`${message}: ${fields.err}`);
  }

  private wrapped({ source, destination, createdAt, sequence }: Envelope, record: TunnelRecord): void {
    // A tunnel wraps one bundle to and for nobody, to learn its overhead.
    if (createdAt > this.world.time.now) return;
    const timestamp = `${source.node} ${createdAt}.${sequence}`;
    if (this.timestamps.has(timestamp)) this.violations.add(`the timestamp ${timestamp} was used twice`);
    this.timestamps.add(timestamp);

    if (record.kind === 'bpdu' && record.transmissionId !== 0) {
      const id = `${source.node} ${record.transmissionId}`;
      if (this.bpdus.has(id)) this.violations.add(`the transmission ID ${id} was used twice`);
      this.bpdus.set(id, record.bundles[0]);
      this.markHeld(record.bundles[0]);
    }
    const accepts = record.kind === 'signal' && (record.disposition === 0 || record.disposition === 3);
    if (!accepts || source.service !== this.custodyLevel) return;
    const accepted = record.scope.flatMap(([first, count]) =>
      Array.from({ length: Number(count) }, (_, i) =>
        this.bpdus.get(`${destination.node} ${Number(first) + i}`)!,
      ),
    );
    this.checkSafe(
      this.stations.find(({ node }) => node === source.nodeNumber)!,
      accepted,
    );
  }

  /** Promise 2, at the instant of the signal. */
  private checkSafe(station: Station, accepted: Buffer[]): void {
    const isHandedOn = ({ sequence, fragmentOffset }: Bundle) => {
      const { pieces, expiresAt } = this.items[Number(sequence)];
      return pieces.has(Number(fragmentOffset)) || expiresAt <= this.world.time.now;
    };
    const cores = accepted.flatMap((bytes) => this.coreOf(bytes) ?? []);
    this.acceptancesChecked += cores.length;
    const doubtful = cores.filter((core) => !isHandedOn(core));
    if (doubtful.length === 0) return;
    this.world.time.first(async () => {
      const held = await station.heldFor('site');
      for (const { sequence, fragmentOffset } of doubtful) {
        if (held.some((each) => each.sequence === sequence && each.fragmentOffset === fragmentOffset))
          continue;
        this.broken(2, `bundle ${sequence} was acknowledged while it could be lost`);
      }
    });
  }

  /** The site's bundle within. A piece of a BPDU has none that could be read. */
  private coreOf(bytes: Buffer): Bundle | undefined {
    const bundle = parseBundle(bytes, { trusted: true });
    if (!bundle.isAdminRecord) return bundle;
    const record = bundle.isFragment ? undefined : this.plain.unwrap(bundle);
    return record?.kind === 'bpdu' ? this.coreOf(record.bundles[0]) : undefined;
  }

  private itemIn(bytes: Buffer): Item | undefined {
    const match = /<b(\d+)>/.exec(bytes.toString('latin1', 0, 600));
    return match ? this.items[Number(match[1])] : undefined;
  }

  private markHeld(bytes: Buffer): void {
    const item = this.itemIn(bytes);
    if (item) item.wasHeld = true;
  }

  private handled(bytes: Buffer): void {
    const item = this.itemIn(bytes);
    if (item) item.handledAt = this.world.time.elapsed;
  }

  private broken(promise: number, how: string): void {
    this.violations.add(`promise ${promise}: ${how}`);
  }
}

function isDelivered({ pieces, payload }: Item): boolean {
  return [...pieces.values()].reduce((sum, { length }) => sum + length, 0) >= payload.length;
}
