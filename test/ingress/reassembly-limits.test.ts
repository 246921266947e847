import { randomBytes } from 'node:crypto';
import type { Limits } from '../../src/modules/config/config';
import type { Piece } from '../../src/modules/ingress/reassembly';
import { GRACE, LIFETIME, pieceOf, ReassemblyRig, START, TIMEOUT, TOLERANCE } from '../support/reassembly';
import { openStore, TestRedis, type TestStore } from '../support/redis';

const ACKNOWLEDGED = { acknowledgedIn: 'outer' };
const data = randomBytes(10_000);
const part = (name: string, from: number, to: number, fields?: Partial<Piece>) =>
  pieceOf(name, data, from, to, fields);

let redis: TestRedis;
let store: TestStore;
let tests = 0;
const rigWith = (limits?: Partial<Limits>) => new ReassemblyRig(store, limits);
const keysLeft = () => redis.call('keys', `${store.key('reassembly', '')}*`);

beforeAll(async () => {
  redis = await TestRedis.start({ durable: false });
});
afterAll(() => redis.stop());
beforeEach(async () => {
  store = await openStore(redis, { prefix: `test-${++tests}` });
});
afterEach(() => store.close());

describe('limits', () => {
  const details = (rig: ReassemblyRig) =>
    rig.drops.recent().map(({ reason, detail }) => `${reason}: ${detail}`);

  test('a total past maxBundleSize is refused at once, and one within it allocates nothing', async () => {
    const rig = rigWith();
    const claiming = (total: number | bigint) => part(`${total}`, 0, 1, { total });
    expect(await rig.outcomes(claiming(2 ** 24 + 1), claiming(2n ** 64n - 1n))).toEqual([
      'too-large',
      'too-large',
    ]);
    expect(rig.store.calls).toBe(0);
    expect(await rig.outcomes(claiming(2 ** 24))).toEqual(['stored']);
    expect(await rig.metric('reassembly_pending_bytes')).toBeLessThan(1000);
  });

  test('tiny pieces are charged about what they cost Redis', async () => {
    const rig = rigWith({ reassemblyBytes: 500_000 });
    const outcomes: string[] = [];
    for (let at = 0; at < 10_000; at += 200) {
      outcomes.push(
        ...(await rig.outcomes(
          ...Array.from({ length: 100 }, (_, n) => part('a', at + 2 * n, at + 2 * n + 1)),
        )),
      );
    }
    expect(outcomes.at(-1)).toBe('reassembly-limit');
    let used = 0;
    for (const key of await keysLeft()) used += await redis.call('memory', 'usage', key, 'samples', 0);
    expect(used).toBeGreaterThan(250_000);
    expect(used).toBeLessThan(600_000);
  });

  test.each([{ reassemblyCount: 2 }, { reassemblyBytes: 13_000 }])(
    'at %j the set that has waited longest is evicted',
    async (limits) => {
      const rig = rigWith(limits);
      await rig.reassembly.add('other', [part('elsewhere', 0, 4000)]);
      for (const piece of [
        part('a', 0, 3000),
        part('b', 0, 4000),
        part('a', 3000, 4000),
        part('c', 0, 4000),
      ]) {
        expect(await rig.outcomes(piece)).toEqual(['stored']);
      }
      expect(details(rig)).toEqual([
        'reassembly-limit: b made room for newer pieces with 4000 of 10000 bytes',
      ]);
      expect((await rig.add(part('a', 4000, 10_000))).wholes).toHaveLength(1);
    },
  );

  test('acknowledged sets evict others, and are never evicted', async () => {
    const rig = rigWith({ reassemblyCount: 2 });
    await rig.add(part('plain', 0, 1));
    const pieces = ['a', 'b', 'c'].map((name) => part(name, 0, 1, ACKNOWLEDGED));
    expect(await rig.outcomes(...pieces)).toEqual(['stored', 'stored', 'reassembly-limit']);
    expect(await rig.outcomes(part('plain', 0, 1))).toEqual(['reassembly-limit']);
    expect(details(rig)).toEqual([expect.stringContaining('plain made room')]);
  });

  test('more acknowledged sets than fit never block one another for good', async () => {
    const rig = rigWith({ reassemblyBytes: 30_000 });
    const names = [...'abcdefgh'];
    let unaccepted = Array.from({ length: 8 }, (_, n) =>
      names.map((name) => part(name, n * 1250, (n + 1) * 1250, ACKNOWLEDGED)),
    ).flat();
    for (let round = 0; round < names.length; round++) {
      const again: Piece[] = [];
      for (const piece of unaccepted) {
        const { outcomes, wholes } = await rig.add(piece);
        if (outcomes[0] !== 'stored') again.push(piece);
        expect(await rig.metric('reassembly_pending_bytes')).toBeLessThanOrEqual(30_000);
        await rig.reassembly.finish('t', wholes);
      }
      if (round === 0) expect(again).not.toEqual([]);
      unaccepted = again;
    }
    expect(await rig.metric('reassembled_total')).toBe(names.length);
  });

  test('a full Redis refuses pieces, and still lets sets go', async () => {
    const rig = rigWith();
    rig.reassembly.start();
    const { wholes } = await rig.add(part('a', 0, 10_000, ACKNOWLEDGED), part('b', 0, 1));
    await redis.call('config', 'set', 'maxmemory', 1);
    try {
      expect(await rig.outcomes(part('c', 0, 1))).toEqual(['store-full']);
      await rig.reassembly.finish('t', wholes);
      await rig.advance(TIMEOUT);
      expect(await keysLeft()).toEqual([]);
    } finally {
      await redis.call('config', 'set', 'maxmemory', 0);
    }
  });

  test('a set times out after its last piece; an acknowledged one only when it expires', async () => {
    const rig = rigWith();
    rig.reassembly.start();
    await rig.add(part('plain', 0, 1), part('kept', 0, 1, ACKNOWLEDGED));
    await rig.advance(TIMEOUT - 1000);
    await rig.add(part('plain', 1, 2));
    await rig.advance(TIMEOUT - 1000);
    expect(details(rig)).toEqual([]);
    await rig.advance(1000);
    expect(details(rig)).toEqual(['reassembly-timeout: plain ran out of time with 2 of 10000 bytes']);
    await rig.advance(START + LIFETIME + TOLERANCE - 1000 - rig.clock.time);
    expect(await rig.metric('reassembly_pending_sets')).toBe(1);
    await rig.advance(1000);
    expect(details(rig)).toHaveLength(2);
    expect(await rig.metric('reassembly_pending_bytes')).toBe(0);
    expect(rig.clock.timers.size).toBe(0);
  });

  test('a forward step of the wall clock ends no set until the grace is over', async () => {
    const rig = rigWith();
    rig.reassembly.start();
    await rig.add(part('plain', 0, 1), part('kept', 0, 1, ACKNOWLEDGED));
    rig.clock.skew = 2 * LIFETIME;
    await rig.add(part('plain', 1, 2), part('kept', 1, 2, ACKNOWLEDGED));
    await rig.advance(GRACE / 2);
    expect(details(rig)).toEqual([]);
    await rig.advance(GRACE);
    expect(details(rig).sort()).toEqual([
      'reassembly-timeout: kept ran out of time with 2 of 10000 bytes',
      'reassembly-timeout: plain ran out of time with 2 of 10000 bytes',
    ]);
  });

  test('a transfer ID may be used again after its expiry, swept or not', async () => {
    const rig = rigWith();
    await rig.add(part('a', 0, 100, { expiresAt: START + 1000 }));
    await rig.advance(1000 + TOLERANCE);
    expect(await rig.outcomes(part('a', 0, 100, { total: 200 }))).toEqual(['stored']);
    expect(details(rig)).toEqual([expect.stringContaining('reassembly-timeout')]);
  });

  test('the sweep at start clears what an earlier process left in any tunnel, and then costs nothing', async () => {
    await rigWith().reassembly.add(
      'deleted',
      Array.from({ length: 300 }, (_, n) => part(`${n}`, 0, 1)),
    );
    const rig = rigWith();
    await rig.advance(TIMEOUT);
    rig.reassembly.start();
    await rig.advance(0);
    expect(rig.drops.recent()).toHaveLength(300);
    expect(await keysLeft()).toEqual([]);
    expect(rig.clock.timers.size).toBe(0);
  });

  test('stopping leaves no timer, even with a call under way', async () => {
    const rig = rigWith();
    rig.reassembly.start();
    await rig.add(part('a', 0, 1));
    const adding = rig.add(part('b', 0, 1));
    rig.reassembly.stop();
    await adding;
    expect(rig.clock.timers.size).toBe(0);
  });
});
