import { createHash } from 'node:crypto';
import type { ExpiryClock } from '../clock/expiry-clock';
import type { Config } from '../config/config';
import { loadScript } from '../store/script';
import type { Argument, Reply, Store } from '../store/store';
import { chunksOf, type Group } from './reassembly-group';
import { rivalsOf, wayOf } from './reassembly-ways';

const ADD = loadScript(__dirname, 'reassembly-add');
const DISCARD = loadScript(__dirname, 'reassembly-discard');
const FINISH = loadScript(__dirname, 'reassembly-finish');
const SWEEP = loadScript(__dirname, 'reassembly-sweep');

/** One tag for all tunnels: a single sweep serves them, and clears what a deleted tunnel left. */
const TAG = 'reassembly';
const KEY_NAMES = ['sets', 'index', 'chunks', 'deadlines', 'evictable', 'usage'];
const SET_ID_BYTES = 18;
const LONGEST_LABEL = 160;

export interface Usage {
  readonly sets: number;
  readonly bytes: number;
  /** How many of the sets are acknowledged, by way. */
  readonly ways: ReadonlyMap<string, number>;
}

/** A set that was removed before it was finished. */
export interface LostSet {
  readonly cause: 'evicted' | 'timeout' | 'discarded';
  readonly tunnel: string;
  readonly label: string;
  readonly have: number;
  readonly total: number;
}

export type Verdict =
  | { readonly kind: 'stored' }
  | { readonly kind: 'fault' | 'no-room'; readonly detail: string }
  | {
      readonly kind: 'whole';
      readonly setId: string;
      readonly parts: Buffer[];
      readonly head?: Buffer;
      readonly tail?: Buffer;
    };

/** What each script tells besides its own result. */
export interface Report {
  readonly lost: LostSet[];
  /** Of the tunnel in question; after a sweep, of each tunnel that has a set. */
  readonly usage: Map<string, Usage>;
  /** The earliest deadline of any set. */
  readonly nextDeadline?: number;
}

/** The unfinished sets in Redis: arguments to the scripts, and their replies as values. */
export class ReassemblyStore {
  constructor(
    private readonly store: Store,
    private readonly time: ExpiryClock,
  ) {}

  /** Gives a verdict for each group. */
  async add(tunnel: string, groups: readonly Group[], config: Config): Promise<[Report, Verdict[]]> {
    const { reassemblyBytes, reassemblyCount, reassemblyTimeout } = config.limits;
    const ids = groups.map((group) => setId(tunnel, group));
    const args: Argument[] = [tunnel, reassemblyBytes, reassemblyCount, reassemblyTimeout];
    // Other sets are the tunnel's own, by their ID.
    const anyAcknowledged = groups.some(({ acknowledgedIn }) => acknowledgedIn !== undefined);
    args.push(JSON.stringify(anyAcknowledged ? rivalsOf(config, tunnel) : []));
    groups.forEach((group, index) => {
      const { identity, acknowledgedIn, total, expiresAt, fault = '', head = '', tail = '' } = group;
      const chunks = chunksOf(group);
      const keepUntil = Math.ceil(expiresAt + config.clock.tolerance);
      const way = acknowledgedIn && wayOf(config, tunnel, acknowledgedIn);
      args.push(ids[index], identity.slice(0, LONGEST_LABEL), way ?? '', total, keepUntil);
      args.push(fault, head, tail, chunks.length);
      for (const [offset, bytes] of chunks) args.push(offset, bytes);
    });
    const [report, verdicts] = list(await this.store.run(ADD, this.keys, () => [this.time.now(), ...args]));
    return [reportOf(report), list(verdicts).map((verdict, index) => verdictOf(verdict, ids[index]))];
  }

  async finish(tunnel: string, setIds: readonly string[]): Promise<Report> {
    return reportOf(await this.store.run(FINISH, this.keys, () => [tunnel, ...setIds]));
  }

  /** Removes some of the sets that are past their deadline. */
  async sweep(): Promise<Report> {
    return reportOf(await this.store.run(SWEEP, this.keys, () => [this.time.now()]));
  }

  /** Removes the acknowledged sets of these ways, and gives the report of each step. */
  async *discard(ways: readonly string[]): AsyncIterable<Report> {
    let cursor = '0';
    do {
      const [report, next] = list(await this.store.run(DISCARD, this.keys, () => [cursor, ...ways]));
      cursor = text(next);
      yield reportOf(report);
    } while (cursor !== '0');
  }

  private get keys(): string[] {
    return KEY_NAMES.map((name) => this.store.key(TAG, name));
  }
}

/**
 * A digest, so that it has one length and no text from traffic. Acknowledged pieces will not come again,
 * so their set has to be found under whatever name the tunnel has by then.
 */
function setId(tunnel: string, { acknowledgedIn, identity }: Group): string {
  const scope = acknowledgedIn === undefined ? tunnel : '';
  const digest = createHash('sha256').update(`${scope}\0${identity}`).digest();
  return digest.toString('base64url', 0, SET_ID_BYTES);
}

function list(reply: Reply): Reply[] {
  return reply as Reply[];
}

function text(reply: Reply): string {
  return (reply as Buffer).toString();
}

function reportOf(reply: Reply): Report {
  const [lost, usage, nextDeadline] = list(reply);
  return {
    lost: list(lost)
      .map(list)
      .map(([cause, tunnel, label, have, total]) => ({
        cause: text(cause) as LostSet['cause'],
        tunnel: text(tunnel),
        label: text(label),
        have: have as number,
        total: total as number,
      })),
    usage: new Map(
      list(usage)
        .map(list)
        .map(([tunnel, ...used]) => [text(tunnel), usageOf(used)]),
    ),
    nextDeadline: (nextDeadline as number | null) ?? undefined,
  };
}

function usageOf([sets, bytes, ways]: Reply[]): Usage {
  const counts = list(ways)
    .map(list)
    .map(([way, count]) => [text(way), count as number] as const);
  return { sets: sets as number, bytes: bytes as number, ways: new Map(counts) };
}

function verdictOf(reply: Reply, setId: string): Verdict {
  const [name, ...values] = list(reply);
  const kind = text(name) as Verdict['kind'];
  if (kind === 'stored') return { kind };
  if (kind !== 'whole') return { kind, detail: text(values[0]) };
  const [parts, head, tail] = values as [Buffer[], Buffer | null, Buffer | null];
  return { kind, setId, parts, head: head ?? undefined, tail: tail ?? undefined };
}
