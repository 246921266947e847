import type { ExpiryClock } from '../clock/expiry-clock';
import { loadScript, type Script } from '../store/script';
import { type Argument, type Deposit, type Reply, type Store, StoreFull } from '../store/store';
import { Turns } from '../store/turns';
import type { Carrier } from './carrier';
import type { Consignment } from './consignment';
import { type Excerpt, intoRuns, type Place, packRuns, readExcerpt } from './parcels';
import type { PathClock } from './path-clock';
import type { Scope } from './signal-queue';
import { readStanding, SLOT_STATES, type SlotState, type Standing } from './standing';

const HOLD = loadScript(__dirname, 'hold');
const ADVANCE = loadScript(__dirname, 'advance');
const WITHDRAW = loadScript(__dirname, 'withdraw');
const MARK = loadScript(__dirname, 'mark');
const RETRY_ALL = loadScript(__dirname, 'retry-all');
const LIST = loadScript(__dirname, 'list');

/** The place of `bundles` among the keys. */
const BUNDLES_KEY = 2;

/** Without BRM a process sends this many at a time, and a crash may repeat them once their lease ends. */
const LEASE = { timeout: 1000, maxTimeout: 60_000, window: 256, windowBytes: 4 * 1024 * 1024 };
const LEASE_TIME = 3000;
/** The most that a call counts on the path clock: no timer, lease or round trip runs while Redis is away. */
const LONGEST_CALL = 500;
/** More IDs than a store can have given out in the writes that it lost. */
const ID_JUMP = 2 ** 26;
const IDS_A_MILLISECOND = 256;

/** A neighbour's name, or a tunnel's with its peer's node ID. */
export interface BacklogId {
  readonly name: string;
  readonly peer?: string;
}

/** What the backlogs of one process share, since Redis knows them as one writer. */
export interface Writer {
  readonly name: string;
  serial: number;
  /** The highest transmission ID sent, by the key of the peer's count. */
  readonly highestIds: Map<string, number>;
}

/** What this process can do right now. */
export interface Capacity {
  readonly budget: number;
  readonly fallback: 'none' | 'ready' | 'busy';
  /** There is a sign that a silent peer is back. */
  readonly stirred: boolean;
}

/** Bundles that go out together, under consecutive IDs. Without BRM the first ID is 0. */
export interface Flight extends Excerpt {
  readonly firstId: number;
  readonly wait: number;
  /** For each bundle, 1 if it was sent before. */
  readonly repeats: Uint8Array;
}

export interface Progress {
  /** By the signals. */
  readonly released: Amount;
  readonly expired: readonly Excerpt[];
  /** How many more expired in a run of this call whose reply was lost. */
  readonly expiredUnseen: number;
  readonly moving: readonly Excerpt[];
  readonly flights: readonly Flight[];
  readonly windowHasRoom: boolean;
}

export interface Listed extends Excerpt {
  readonly details: readonly { state: SlotState; transmissions: number; disposition?: number }[];
}

export interface Amount {
  readonly bundles: number;
  readonly bytes: number;
}

/** The scripts of one backlog. Its writes run one at a time, which lets a receipt tell a repeated one. */
export class BacklogStore {
  standing: Standing | undefined;
  private readonly keys: string[];
  private readonly turns = new Turns();
  private doubtsAnswered = 0;

  constructor(
    id: BacklogId,
    private readonly writer: Writer,
    private readonly store: Store,
    private readonly time: ExpiryClock,
    private readonly pathClock: PathClock,
    private readonly carrier: () => Carrier,
  ) {
    const tag = backlogTag(id);
    const own = ['totals', 'bundles', 'parcels', 'order', 'waiting', 'timers', 'expiry', 'ids'];
    this.keys = [
      store.key(tag, 'count'),
      ...[...own, `receipt:${writer.name}`].map((key) => store.key(tag, `${id.name}:${key}`)),
    ];
  }

  /** Applies `scopes`, holds `arrivals`, setting the fate of those that find no room, and moves the backlog on. */
  async advance(
    scopes: readonly Scope[],
    arrivals: readonly Consignment[],
    capacity: Capacity,
  ): Promise<Progress> {
    const runs = intoRuns(arrivals);
    const serial = ++this.writer.serial;
    const signals = scopes.flat();
    let doubts = 0;
    const call = (): object => {
      doubts = this.store.state.doubts;
      const doubted = doubts > this.doubtsAnswered;
      return { serial, scopes: scopes.length, ...this.sendingTerms(capacity), doubted };
    };
    const reply = await this.turns.take(async () => {
      if (runs.length > 0) {
        const [args, fields] = packRuns(runs, `${this.writer.name}.${serial}`);
        const deposit = fields.length > 0 ? { key: this.keys[BUNDLES_KEY], fields } : undefined;
        try {
          return await this.run(HOLD, call, [...signals, ...args], deposit);
        } catch (error) {
          if (deposit) await this.withdraw(serial, deposit);
          if (!(error instanceof StoreFull)) throw error;
        }
      }
      return this.run(ADVANCE, call, signals);
    });
    const [[bundles, bytes], refused, expiredUnseen, expired, moving, departures, room] = reply as [
      number[],
      Buffer[] | null,
      number,
      ...Reply[][],
    ];
    runs.forEach((run, i) => {
      if (!refused) for (const consignment of run) consignment.fate = { reason: 'store-full' };
      else for (const slot of refused[i]) run[slot - 1].fate = { reason: 'quota' };
    });
    const flights = departures.map((departure): Flight => {
      const [firstId, wait, repeats, excerpt] = departure as [number, number, Buffer, Reply];
      if (firstId > 0) {
        this.writer.highestIds.set(this.keys[0], Math.max(this.highestId, firstId + repeats.length - 1));
        this.doubtsAnswered = doubts;
      }
      return { firstId, wait, repeats, ...readExcerpt(excerpt, runs) };
    });
    return {
      released: { bundles, bytes },
      expired: expired.map((excerpt) => readExcerpt(excerpt)),
      expiredUnseen,
      moving: moving.map((excerpt) => readExcerpt(excerpt)),
      flights,
      windowHasRoom: Boolean(room),
    };
  }

  async mark(mark: 'remove' | 'retry' | 'defer' | 'park', places: readonly Place[]): Promise<Amount> {
    if (places.length === 0) return { bundles: 0, bytes: 0 };
    const slots = places.flatMap(({ parcel, slots }) => [parcel, Buffer.from(slots)]);
    const serial = ++this.writer.serial;
    const [bundles, bytes] = (await this.turns.take(() =>
      this.run(MARK, () => ({ serial, mark }), slots),
    )) as number[];
    return { bundles, bytes };
  }

  async retryAll(): Promise<void> {
    let from = 0;
    do [from] = (await this.turns.take(() => this.run(RETRY_ALL, () => ({ from })))) as number[];
    while (from > 0);
  }

  /** One bounded step from a parcel and slot on. `next` is the parcel to go on from. */
  async list(
    from: { parcel: number; slot: number },
    states: readonly SlotState[],
    most: number,
  ): Promise<{ found: Listed[]; next?: number }> {
    const call = { ...from, most, clock: 0, states: states.map((state) => SLOT_STATES.indexOf(state) + 1) };
    const reply = await this.store.run(LIST, this.keys, () => [JSON.stringify(call)]);
    const [parcels, next] = reply as [[Reply, number[][]][], number];
    const found = parcels.map(([excerpt, details]) => ({
      ...readExcerpt(excerpt),
      details: details.map(([state, transmissions, disposition]) => ({
        state: SLOT_STATES[state - 1],
        transmissions,
        disposition: disposition < 0 ? undefined : disposition,
      })),
    }));
    return { found, next: next || undefined };
  }

  private get highestId(): number {
    return this.writer.highestIds.get(this.keys[0]) ?? 0;
  }

  private sendingTerms({ budget, fallback, stirred }: Capacity): object {
    const { quota, brm, open, overhead, pace, maxTransmissionId } = this.carrier();
    const { window, windowBytes } = brm ?? LEASE;
    const now = this.time.now();
    return {
      now,
      quota,
      brm: brm !== undefined,
      window,
      windowBytes,
      open,
      maxId: maxTransmissionId,
      budget: open ? Math.min(budget, Number.MAX_SAFE_INTEGER) : 0,
      overhead,
      msPerByte: pace.msPerByte,
      lease: LEASE_TIME,
      fallback,
      stirred,
      highestId: this.highestId,
      idJump: idJump(maxTransmissionId, now),
    };
  }

  private async withdraw(serial: number, { fields }: Deposit): Promise<void> {
    const names = fields.filter((field) => typeof field === 'string');
    await this.store.run(WITHDRAW, this.keys, () => [serial, ...names]);
  }

  private async run(
    script: Script,
    call: () => object,
    args: readonly Argument[] = [],
    deposit?: Deposit,
  ): Promise<Reply[]> {
    const latest = this.pathClock.now() + LONGEST_CALL;
    const freshArgs = (): Argument[] => {
      this.pathClock.holdBack(latest);
      const { timeout, maxTimeout } = this.carrier().brm ?? LEASE;
      const clock = Math.floor(this.pathClock.now());
      return [JSON.stringify({ clock, timeout, maxTimeout, ...call() }), ...args];
    };
    const [standing, ...rest] = (await this.store.run(script, this.keys, freshArgs, deposit)) as Reply[];
    this.standing = readStanding(standing);
    this.pathClock.holdBack(latest);
    this.pathClock.catchUp(this.standing.clock);
    return rest;
  }
}

/** It grows with the time, so that if the jump itself is lost, the next one lands beyond its IDs. */
function idJump(maxId: number, now: number): number {
  const least = Math.min(ID_JUMP, Math.floor(maxId / 1024));
  return least + ((now * IDS_A_MILLISECOND) % (least * 64 || 1));
}

/** Tunnels to one peer share a tag, since they share its transmission count. */
export function backlogTag({ name, peer }: BacklogId): string {
  return peer === undefined ? `neighbour:${name}` : `peer:${peer.replace(/[{}%]/g, encodeURIComponent)}`;
}
