import { spawnSync } from 'node:child_process';
import { existsSync, mkdtempSync, rmdirSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { ChildGateway, Scrape } from '../../src/cli/demo/child-gateway';
import { Testbed } from '../../src/cli/demo/testbed';
import { TestRedis } from '../support/redis';
import { MAIN, seeded } from './chaos';

const CLEAN_PATH = { main: MAIN, loses: () => false, encrypted: true, rate: '100Mbit' };

const probe = async (gateway: ChildGateway, path: string) =>
  (await fetch(gateway.bound!.admin + path)).status;
const held = (metric: Scrape) => metric('held_bundles');
const dropped = (metric: Scrape) => metric('bundles_dropped_total');
const settled = (testbed: Testbed) =>
  testbed.untilMetrics(testbed.a, 'A to hold what it read', (metric) => metric('arrival_buffer_bytes') === 0);

function expectAllOnce({ sites }: Testbed, count: number) {
  const { identical, duplicates, altered } = sites;
  expect({ identical, duplicates, altered }).toEqual({ identical: count, duplicates: 0, altered: 0 });
}

describe('while Redis is away', () => {
  let redis: TestRedis;
  beforeEach(async () => (redis = await TestRedis.start()));
  afterEach(() => redis.stop());

  async function takeAway(testbed: Testbed, gateway: ChildGateway) {
    expect(await probe(gateway, '/readyz')).toBe(200);
    await redis.kill();
    await testbed.until('/readyz to say 503', async () => (await probe(gateway, '/readyz')) === 503);
    expect(await probe(gateway, '/healthz')).toBe(200);
  }

  test('the receiver is not ready and acknowledges nothing, and then resumes', () =>
    Testbed.run({ ...CLEAN_PATH, stores: { b: { redis: { url: redis.url } } } }, async (testbed) => {
      const { a, b, toA } = testbed;
      await takeAway(testbed, b);
      await testbed.feed(0, 100);
      await testbed.untilMetrics(a, 'A to try again', (metric) => metric('retransmissions_total') >= 24);
      await testbed.untilMetrics(b, 'BPDUs to wait in B', (metric) => metric('arrival_buffer_bytes') > 0);
      expect(toA.offered).toBe(0);
      expect(held(await settled(testbed))).toBe(100);

      await redis.restart();
      await testbed.drain();
      expect(await probe(b, '/readyz')).toBe(200);
      expectAllOnce(testbed, 100);
    }));

  test('the sender keeps arrivals in its buffer, counts none as held, and then resumes', () =>
    Testbed.run({ ...CLEAN_PATH, stores: { a: { redis: { url: redis.url } } } }, async (testbed) => {
      await takeAway(testbed, testbed.a);
      await testbed.feed(0, 1000);
      const metric = (await testbed.a.scrape())!;
      expect([held(metric), dropped(metric), testbed.toB.offered]).toEqual([0, 0, 0]);
      expect(metric('arrival_buffer_bytes')).toBeGreaterThan(400_000);

      await redis.restart();
      await testbed.drain();
      expectAllOnce(testbed, 1000);
    }));
});

test('SIGTERM under load loses nothing and repeats nothing, at either gateway', () => {
  const random = seeded(1);
  return Testbed.run({ ...CLEAN_PATH, loses: () => random() < 0.1 }, async (testbed) => {
    const { a, b } = testbed;
    let sent = 0;
    for (const gateway of [a, b]) {
      await testbed.feed(sent, 4000);
      sent += 4000;
      // A has read these, but may not hold the last of them yet, and the tunnel is in full flow.
      expect(await gateway.end('SIGTERM')).toBe(0);
      gateway.launch();
    }
    await testbed.drain();
    expectAllOnce(testbed, sent);
  });
});

function mountSmallDisk(): string | undefined {
  const path = mkdtempSync(join(tmpdir(), 'bibegw-disk-'));
  if (spawnSync('mount', ['-t', 'tmpfs', '-o', 'size=16m', 'tmpfs', path]).status === 0) return path;
  rmdirSync(path);
}

function unmount(path: string) {
  spawnSync('umount', ['-l', path]);
  rmdirSync(path);
}

const trial = mountSmallDisk();
if (trial) unmount(trial);

(trial ? describe : describe.skip)('on a full disk (needs the privilege to mount a tmpfs)', () => {
  let dataDir: string;
  beforeEach(() => void (dataDir = mountSmallDisk()!));
  afterEach(() => unmount(dataDir));

  async function expectRecovery(testbed: Testbed, delivered: number) {
    await testbed.untilMetrics(testbed.a, 'room on the disk', (metric) => metric('redis_full') === 0);
    await testbed.feed(1_000_000, 100);
    await testbed.drain();
    expectAllOnce(testbed, delivered + 100);
  }

  test('filled by its own backlog, the gateway counts what it drops, drains the rest and recovers', () =>
    Testbed.run({ ...CLEAN_PATH, stores: { a: { dataDir } } }, async (testbed) => {
      testbed.toB.isUp = () => false;
      let [sent, metric] = [0, await settled(testbed)];
      for (; sent < 60_000 && dropped(metric) === 0; sent += 1000) {
        await testbed.feed(sent, 1000);
        metric = await settled(testbed);
      }
      expect(dropped(metric)).toBeGreaterThan(0);
      expect(held(metric)).toBeGreaterThan(5000);
      expect(held(metric) + dropped(metric)).toBe(sent);

      testbed.toB.isUp = () => true;
      await testbed.drain();
      await expectRecovery(testbed, held(metric));
    }));

  test('filled by something else, what is held still drains, and the gateway recovers', () =>
    Testbed.run({ ...CLEAN_PATH, stores: { a: { dataDir } } }, async (testbed) => {
      testbed.toB.isUp = () => false;
      await testbed.feed(0, 1000);
      expect(held(await settled(testbed))).toBe(1000);
      const other = join(dataDir, 'other');
      await testbed.until('the ballast', () => existsSync(join(dataDir, 'redis/ballast')));
      expect(() => writeFileSync(other, Buffer.alloc(16 * 2 ** 20))).toThrow(/ENOSPC/);
      await testbed.untilMetrics(testbed.a, 'A to notice', (metric) => metric('redis_full') === 1);

      testbed.toB.isUp = () => true;
      await testbed.drain();
      expectAllOnce(testbed, 1000);
      rmSync(other);
      await expectRecovery(testbed, 1000);
    }));
});
