import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Redis } from 'ioredis';
import type { ChildGateway } from '../../src/cli/demo/child-gateway';
import { Testbed } from '../../src/cli/demo/testbed';
import { Source } from './source';

export const MAIN = join(__dirname, '../../dist/main.js');
const LOSS = 0.1;
/** How far the source may run ahead of site B, so that A always has a backlog to lose. */
const BACKLOG = 8000;
/** A strike comes up to this many milliseconds after a group has been sent. */
const STRIKE_DELAY = 30;
/** This share of the strikes comes up to `RECOVERY` milliseconds after the one before, into the recovery. */
const FOLLOW_UPS = 0.2;
const RECOVERY = 1500;
const VICTIMS = [
  ...[['A'], ['B'], ['Redis A'], ['Redis B']].flatMap((one) => [one, one]),
  ['A', 'Redis A'],
  ['B', 'Redis B'],
  ['A', 'B'],
  ['Redis A', 'Redis B'],
  ['A', 'B', 'Redis A', 'Redis B'],
];

export interface ChaosOptions {
  bundles: number;
  kills: number;
  /** Fixes the victims and the points of the strikes. The scheduler decides the rest. */
  seed: number;
  /** Takes the place of the random choice, in turn. */
  victims?: string[][];
  signal?: AbortSignal;
  onStrike?: (line: string) => void;
  /** Runs while a killed gateway is down. */
  whileDown?: (gateway: ChildGateway) => void;
}

export interface ChaosResult {
  held: number;
  delivered: number;
  /** The numbers of the bundles that were held and never arrived. */
  lost: number[];
  altered: number;
  repeats: number;
  /** Sent again by the source, since A died before there was proof that it held them. */
  resent: number;
  strikes: number;
  killed: Record<string, number>;
}

interface Strike {
  /** Due once the source has sent this many. */
  at: number;
  delay: number;
  victims: string[];
}

/** mulberry32 */
export function seeded(seed: number): () => number {
  return () => {
    seed = (seed + 0x6d2b79f5) | 0;
    let t = Math.imul(seed ^ (seed >>> 15), 1 | seed);
    t = (t + Math.imul(t ^ (t >>> 7), 61 | t)) ^ t;
    return ((t ^ (t >>> 14)) >>> 0) / 2 ** 32;
  };
}

function planStrikes({ bundles, kills, seed, victims }: ChaosOptions): Strike[] {
  const random = seeded(seed);
  let at = 0;
  return Array.from({ length: kills }, (_, i) => {
    const follows = i > 0 && random() < FOLLOW_UPS;
    if (!follows) at = ((i + random()) / kills) * bundles;
    const drawn = VICTIMS[Math.floor(random() * VICTIMS.length)];
    const delay = random() * (follows ? RECOVERY : STRIKE_DELAY);
    return { at, delay, victims: victims?.[i % victims.length] ?? drawn };
  });
}

/** The process ID of the gateway's private Redis, as the server on its socket tells it. */
async function redisOf(gateway: ChildGateway): Promise<number | undefined> {
  const redis = new Redis({
    path: join(gateway.dataDir, 'redis/redis.sock'),
    retryStrategy: () => null,
    enableReadyCheck: false,
  }).on('error', () => undefined);
  const info = await redis.info('server').catch(() => '');
  redis.disconnect();
  return Number(/^process_id:(\d+)/m.exec(info)?.[1]) || undefined;
}

/** Gives who was killed. */
async function strike(testbed: Testbed, { delay, victims }: Strike, options: ChaosOptions) {
  const killed: string[] = [];
  const down = new Map<ChildGateway, Promise<unknown>>();
  const kill = (gateway: ChildGateway) => {
    if (!down.has(gateway)) killed.push(gateway.name);
    down.set(gateway, gateway.end('SIGKILL'));
  };
  await sleep(delay);
  for (const gateway of [testbed.a, testbed.b]) {
    if (victims.includes(`Redis ${gateway.name}`)) {
      // The server of a gateway that was killed a moment ago may end by itself first.
      await testbed.until(`the Redis of ${gateway.name}`, async () => {
        const pid = await redisOf(gateway);
        try {
          return pid && process.kill(pid, 'SIGKILL');
        } catch {
          return false;
        }
      });
      killed.push(`Redis ${gateway.name}`);
    }
    if (victims.includes(gateway.name)) kill(gateway);
  }
  await Promise.all(down.values());
  for (const gateway of down.keys()) {
    options.whileDown?.(gateway);
    gateway.launch();
  }
  return killed;
}

export function runChaos(options: ChaosOptions): Promise<ChaosResult> {
  const { bundles, seed, signal } = options;
  const random = seeded(~seed);
  // Not encrypted, so that the source can read the BPDUs on the path.
  const settings = { main: MAIN, loses: () => random() < LOSS, encrypted: false, rate: '100Mbit', signal };
  return Testbed.run(settings, async (testbed) => {
    const { sites } = testbed;
    const source = new Source(testbed, bundles);
    const plan = planStrikes(options);
    const killed: Record<string, number> = {};
    let strikes = 0;

    const strikeWhatIsDue = async () => {
      while (strikes < plan.length && plan[strikes].at <= source.sent) {
        const victims = await strike(testbed, plan[strikes++], options);
        for (const victim of victims) killed[victim] = (killed[victim] ?? 0) + 1;
        const counts = `held ${source.held}, delivered ${sites.delivered}, repeats ${sites.duplicates}`;
        options.onStrike?.(`${strikes}/${plan.length}: killed ${victims.join(' + ')}; ${counts}`);
      }
    };
    while (source.held < bundles) {
      // By A's own count, since bundles that it has lost would never arrive.
      const before = await testbed.untilMetrics(testbed.a, 'A to have room', (metric) => {
        return metric('ready') === 1 && metric('held_bundles') < BACKLOG;
      });
      await Promise.all([source.sendGroup(before), strikeWhatIsDue()]);
    }
    await testbed.drain();

    const lost = Array.from({ length: bundles }, (_, number) => number).filter((n) => !sites.hasArrived(n));
    const { delivered, altered, duplicates: repeats } = sites;
    return { held: source.held, delivered, lost, altered, repeats, resent: source.resent, strikes, killed };
  });
}
