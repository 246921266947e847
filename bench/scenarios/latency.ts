import { randomBytes } from 'node:crypto';
import type { Redis } from 'ioredis';
import { TestRedis } from '../../test/support/redis';
import { atMost, figure, type Section } from '../report';
import type { Stage } from '../stage';
import { median } from '../statistics';
import { connectTo } from '../subjects/redis-probe';
import { Relays } from '../subjects/relays';
import { summarize, type Trial, trial } from '../trial';
import { pause } from '../waiting';

const PAYLOAD = 1024;
/** Slow enough for the signal of one bundle to be done with before the next comes. */
const RATE = 25;

export async function latency(stage: Stage): Promise<Section> {
  const { seconds, repeats } = stage.options;
  const lanes = await stage.lanes([new Relays(), stage.gateways({ mode: 'BRM', transit: 'UDP' })], PAYLOAD);
  const server = await TestRedis.start();
  const redis = connectTo(server.socket);
  stage.own({ remove: () => (redis.disconnect(), server.stop()) });

  const warmUps: Trial[] = [];
  for (const lane of lanes) warmUps.push(await trial(lane, { seconds, window: 8 }));
  const trials = lanes.map((): Trial[] => []);
  const calls: RedisCalls = { writes: [], reads: [] };
  for (let round = 0; round < repeats; round++) {
    for (const [i, lane] of lanes.entries())
      trials[i].push(await trial(lane, { seconds, window: 1, rate: RATE }));
    await timeCalls(redis, Math.ceil(seconds * RATE), calls);
  }

  const measurements = lanes.map((lane, i) => summarize({ ...lane, window: 1 }, trials[i], warmUps[i]));
  const sync = median(calls.writes) - median(calls.reads);
  return {
    title: 'A lone bundle',
    notes: [
      `One 1 KiB bundle at a time, ${RATE} a second. An fsync is what a synced SET of 1 KiB takes longer than a GET, at the same pace on the same disk.`,
    ],
    tables: [
      [
        ['Subject', 'p50 ms', 'p99 ms'],
        ...measurements.map(({ name, p50, p99 }) => [name, figure(p50), figure(p99)]),
        ['Redis, synced SET', figure(median(calls.writes)), ''],
        ['Redis, GET', figure(median(calls.reads)), ''],
        ['One fsync', figure(sync), ''],
      ],
    ],
    targets: [atMost('p50 of a lone bundle, beyond two fsyncs', measurements[1].p50 - 2 * sync, 1, ' ms')],
    measurements,
  };
}

/** In milliseconds. */
interface RedisCalls {
  readonly writes: number[];
  readonly reads: number[];
}

async function timeCalls(redis: Redis, count: number, { writes, reads }: RedisCalls): Promise<void> {
  const value = randomBytes(PAYLOAD);
  const timed = async (call: () => Promise<unknown>): Promise<number> => {
    await pause(0.5 / RATE);
    const start = performance.now();
    await call();
    return performance.now() - start;
  };
  for (let i = 0; i < count; i++) {
    writes.push(await timed(() => redis.set('probe', value)));
    reads.push(await timed(() => redis.getBuffer('probe')));
  }
}
