import { Injectable } from '@nestjs/common';
import { Clock, type Timer } from '../clock/clock';
import { ExpiryClock } from '../clock/expiry-clock';
import type { Config } from '../config/config';
import { LiveConfig } from '../config/live-config';
import { Log } from '../log/log';
import { type DropCause, Drops } from '../metrics/drops';
import { type Labels, Metrics, type Tallies } from '../metrics/metrics';
import { Store, StoreClosed, StoreFull } from '../store/store';
import { type Group, groupPieces, isComplete } from './reassembly-group';
import { type Piece, type PieceKind, wholeBytes } from './reassembly-piece';
import { type LostSet, ReassemblyStore, type Report, type Usage, type Verdict } from './reassembly-store';
import { wayOf, waysOf } from './reassembly-ways';

export { fragmentPiece, type Piece, segmentPiece } from './reassembly-piece';

/** Deadlines that lie close together share a sweep. */
const SHORTEST_SWEEP_WAIT = 100;
/** Other replicas change the sets too, and a sweep is how our gauges learn of it. */
const LONGEST_SWEEP_WAIT = 10_000;

const LOSSES: Readonly<Record<LostSet['cause'], readonly [DropCause['reason'], string]>> = {
  evicted: ['reassembly-limit', 'made room for newer pieces'],
  timeout: ['reassembly-timeout', 'ran out of time'],
  discarded: ['operator', 'was discarded'],
};
const JUST_CHANGED: DropCause = { reason: 'reassembly-limit', detail: 'its tunnel was just changed' };

/** Bundles of which some pieces are acknowledged, and so will not be sent again. */
export interface Unfinished {
  /** The name that their tunnel had when they began. */
  readonly tunnel: string;
  readonly way: string;
  readonly bundles: number;
}

export type PieceOutcome = 'stored' | DropCause;

export interface Whole {
  readonly kind: PieceKind;
  /** The reassembled bundle, or for segments the encapsulated one. */
  readonly bytes: Buffer;
  /** The place in the batch of the last of its pieces. */
  readonly completedBy: number;
  /** Undefined if it never was in Redis. */
  readonly setId?: string;
}

export interface Added {
  /** One for each piece. The caller counts the drops among them. */
  readonly outcomes: PieceOutcome[];
  readonly wholes: Whole[];
}

/** Puts fragments and segments together, in Redis, since any replica may get any piece. */
@Injectable()
export class Reassembly {
  private readonly sets: ReassemblyStore;
  private readonly reassembled: Tallies;
  private readonly usage = new Map<string, Usage>();
  /** The stranded ways that the log has told of. */
  private told = new Set<string>();
  private ways = new Set<string>();
  private running: boolean = false;
  private nextSweep?: { readonly timer: Timer; readonly at: number };

  constructor(
    store: Store,
    metrics: Metrics,
    private readonly config: LiveConfig,
    private readonly clock: Clock,
    private readonly time: ExpiryClock,
    private readonly drops: Drops,
    private readonly log: Log,
  ) {
    this.sets = new ReassemblyStore(store, time);
    this.reassembled = metrics.counter('reassembled_total', 'Bundles put together from pieces.', ['tunnel']);
    metrics.gauge('reassembly_pending_sets', 'Bundles that wait for more pieces.', ['tunnel'], () =>
      this.series('sets'),
    );
    metrics.gauge('reassembly_pending_bytes', 'Their bytes in Redis, overhead included.', ['tunnel'], () =>
      this.series('bytes'),
    );
  }

  start(): void {
    this.running = true;
    void this.sweep();
    this.config.follow((config) => {
      const before = this.ways;
      this.ways = waysOf(config);
      // Another replica may have begun a set that this one has not heard of.
      if ([...before].some((way) => !this.ways.has(way))) this.sweepWithin(0);
      this.warnOfStranded();
    });
  }

  /** Those whose other pieces have no way to come, as Redis last said. */
  get stranded(): Unfinished[] {
    return this.unfinished((way) => !this.ways.has(way));
  }

  /** The ways in force that `next` lacks. */
  waysClosedBy(next: Config): string[] {
    const staying = waysOf(next);
    return [...waysOf(this.config.current)].filter((way) => !staying.has(way));
  }

  /** Asks Redis. */
  async unfinishedOn(ways: readonly string[]): Promise<Unfinished[]> {
    if (ways.length === 0) return [];
    await this.survey();
    return this.unfinished((way) => ways.includes(way));
  }

  /** Gives how many bundles it gave up. */
  async discard(ways: readonly string[]): Promise<number> {
    if (ways.length === 0) return 0;
    let discarded = 0;
    for await (const report of this.sets.discard(ways)) {
      this.take(report);
      discarded += report.lost.length;
    }
    return discarded;
  }

  stop(): void {
    this.running = false;
    this.nextSweep?.timer.cancel();
    this.nextSweep = undefined;
  }

  /**
   * An acknowledged piece that is 'stored' is in Redis, and stays until `finish` or its expiry.
   * Until `finish`, a repeated piece gives its whole again. Rejects with StoreClosed.
   */
  async add(tunnel: string, pieces: readonly Piece[]): Promise<Added> {
    const config = this.config.current;
    const { maxBundleSize } = config.limits;
    const added: Added = { outcomes: [], wholes: [] };
    const admitted: number[] = [];
    pieces.forEach(({ total }, place) => {
      if (total <= maxBundleSize) {
        admitted.push(place);
        added.outcomes.push('stored');
      } else {
        const detail = `a total length of ${total} is over limits.maxBundleSize, ${maxBundleSize}`;
        added.outcomes.push({ reason: 'too-large', detail });
      }
    });
    const waiting: Group[] = [];
    for (const group of groupPieces(pieces, admitted)) {
      const { acknowledgedIn } = group;
      // Were an acknowledged set only in memory, a refusal of its whole would lose the pieces accepted.
      if (acknowledgedIn !== undefined && !wayOf(config, tunnel, acknowledgedIn))
        refuse(group, JUST_CHANGED, added);
      else if (acknowledgedIn !== undefined || !isComplete(group)) waiting.push(group);
      else added.wholes.push(wholeOf(group, wholeBytes(group.runs[0].parts, group.head, group.tail)));
    }
    if (waiting.length > 0) await this.keep(tunnel, waiting, added);
    added.wholes.sort((a, b) => a.completedBy - b.completedBy);
    return added;
  }

  /** Forgets wholes that are now safe elsewhere, or refused for good. */
  async finish(tunnel: string, wholes: readonly Whole[]): Promise<void> {
    this.reassembled.of(tunnel).value += wholes.length;
    const setIds = wholes.flatMap(({ setId }) => setId ?? []);
    if (setIds.length > 0) this.take(await this.sets.finish(tunnel, setIds));
  }

  private async keep(tunnel: string, groups: readonly Group[], added: Added): Promise<void> {
    try {
      const [report, verdicts] = await this.sets.add(tunnel, groups, this.config.current);
      this.take(report);
      groups.forEach((group, index) => settle(group, verdicts[index], added));
    } catch (error) {
      if (!(error instanceof StoreFull)) throw error;
      for (const group of groups) refuse(group, { reason: 'store-full', detail: error.message }, added);
    }
  }

  private async sweep(): Promise<void> {
    this.nextSweep = undefined;
    try {
      await this.survey();
    } catch (error) {
      if (error instanceof StoreClosed) return;
      this.log.error({ err: error }, 'cannot sweep unfinished reassemblies; trying again shortly');
      this.sweepWithin(LONGEST_SWEEP_WAIT);
    }
  }

  private async survey(): Promise<void> {
    const report = await this.sets.sweep();
    this.usage.clear();
    this.take(report);
  }

  private unfinished(isWanted: (way: string) => boolean): Unfinished[] {
    const found: Unfinished[] = [];
    for (const [tunnel, { ways }] of this.usage) {
      for (const [way, bundles] of ways) if (isWanted(way)) found.push({ tunnel, way, bundles });
    }
    return found;
  }

  private warnOfStranded(): void {
    if (!this.running) return;
    const { stranded } = this;
    for (const unfinished of stranded.filter(({ way }) => !this.told.has(way))) {
      this.log.warn(
        { ...unfinished },
        'acknowledged pieces are stranded: restore a tunnel with these ends, or their bundles are lost at expiry',
      );
    }
    this.told = new Set(stranded.map(({ way }) => way));
  }

  private take({ lost, usage, nextDeadline }: Report): void {
    for (const [tunnel, used] of usage) this.usage.set(tunnel, used);
    for (const { cause, tunnel, label, have, total } of lost) {
      const [reason, fate] = LOSSES[cause];
      this.drops.add({ reason, from: tunnel, detail: `${label} ${fate} with ${have} of ${total} bytes` });
    }
    this.warnOfStranded();
    if (nextDeadline === undefined) return;
    const left = nextDeadline - this.time.now();
    this.sweepWithin(left <= 0 ? 0 : Math.min(Math.max(left, SHORTEST_SWEEP_WAIT), LONGEST_SWEEP_WAIT));
  }

  private sweepWithin(delay: number): void {
    const at = this.clock.monotonic() + delay;
    if (!this.running || (this.nextSweep && this.nextSweep.at <= at)) return;
    this.nextSweep?.timer.cancel();
    this.nextSweep = { at, timer: this.clock.after(delay, () => void this.sweep()) };
  }

  private *series(field: 'sets' | 'bytes'): Iterable<[Labels, number]> {
    for (const tunnel of new Set([...this.config.current.tunnels.keys(), ...this.usage.keys()])) {
      yield [{ tunnel }, this.usage.get(tunnel)?.[field] ?? 0];
    }
  }
}

function wholeOf({ kind, members }: Group, bytes: Buffer, setId?: string): Whole {
  return { kind, bytes, completedBy: members[members.length - 1], setId };
}

function settle(group: Group, verdict: Verdict, added: Added): void {
  if (verdict.kind === 'whole') {
    added.wholes.push(wholeOf(group, wholeBytes(verdict.parts, verdict.head, verdict.tail), verdict.setId));
  } else if (verdict.kind !== 'stored') {
    const reason = verdict.kind === 'fault' ? 'bad-fragment' : 'reassembly-limit';
    refuse(group, { reason, detail: verdict.detail }, added);
  }
}

function refuse(group: Group, cause: DropCause, added: Added): void {
  for (const place of group.members) added.outcomes[place] = cause;
}
