import type { Store } from '../../src/modules/store/store';
import { eventually, freePort, openStore, TestRedis } from '../support/redis';
import { TestCluster } from '../support/redis-cluster';
import { TestSentinel } from '../support/redis-sentinel';
import { cleanUpAfterEach, get, put, PUT } from './scripts';

const own = cleanUpAfterEach();

/** Writes while `disturb` runs and a little after, then checks that every acknowledged write is there. */
async function expectNoLoss(store: Store, disturb: () => Promise<unknown>, tag?: string) {
  let [written, last] = [0, 20_000];
  const writing = (async () => {
    for (; written < last; written++) await put(store, written, `v${written}`, tag);
  })();
  await eventually(() => written > 20);
  await disturb();
  last = written + 20;
  await writing;
  const fields = Array.from({ length: written }, (_, field) => field);
  expect(await Promise.all(fields.map((field) => get(store, field, tag)))).toEqual(
    fields.map((f) => `v${f}`),
  );
}

test('waitForReplicas holds a write back until a replica has it, also when it was made by someone else', async () => {
  const master = own(await TestRedis.start({ tcp: true, settings: ['repl-diskless-sync-delay 0'] }));
  const store = own(await openStore(master, { waitForReplicas: 1 }));
  expect(store.state.ready).toBe(false);
  const replica = own(await TestRedis.start({ settings: [`replicaof 127.0.0.1 ${master.port}`] }));
  await put(store, 'a', 'x');
  await eventually(() => store.state.ready);

  replica.signal('SIGSTOP');
  await master.call('hset', store.key('t', 'h'), 'b', 'x');
  const settled = jest.fn();
  const call = put(store, 'b', 'x').finally(settled);
  await eventually(() => !store.state.ready);
  await master.call('client', 'kill', 'type', 'normal');
  expect(await get(store, 'a')).toBe('x');
  await eventually(() => !store.state.ready);
  expect(settled).not.toHaveBeenCalled();

  replica.signal('SIGCONT');
  expect(await call).toBe(0);
  expect(await replica.call('hget', store.key('t', 'h'), 'b')).toBe('x');
  await eventually(() => store.state.ready);
});

test('Sentinel: a failover loses no confirmed write, and is doubted', async () => {
  const rig = own(await TestSentinel.start());
  const { sentinel } = rig.options;
  await expect(openStore({ ...rig.options, sentinel: { ...sentinel, name: 'typo' } })).rejects.toThrow(
    /gives no master for "typo"/,
  );
  const nodes = [{ host: '127.0.0.1', port: await freePort() }, ...sentinel.nodes];
  const store = own(
    await openStore({ ...rig.options, sentinel: { ...sentinel, nodes }, waitForReplicas: 1 }),
  );
  expect(store.state).toMatchObject({ ready: true, durability: 'synced', doubts: 1 });
  await expectNoLoss(store, async () => (await rig.master()).kill());
  expect(store.state.doubts).toBeGreaterThan(1);

  await rig.sentinel.kill();
  await eventually(() => store.lines.some(({ fields }) => String(fields.cause).includes('ECONNREFUSED')));
  expect(await put(store, 'without a sentinel', 'x')).toBe(1);
});

describe('Cluster', () => {
  const tags = Array.from({ length: 12 }, (_, peer) => `ipn:${peer}.0`);
  let rig: TestCluster;
  beforeAll(async () => (rig = await TestCluster.start()));
  afterAll(() => rig.stop());

  test('tags spread over the shards', async () => {
    const store = own(await openStore(rig.options));
    expect(store.state).toMatchObject({ ready: true, durability: 'synced' });
    await Promise.all(tags.map((tag) => put(store, 'a', tag, tag)));
    expect(await Promise.all(tags.map((tag) => get(store, 'a', tag)))).toEqual(tags);
    for (const master of rig.masters) expect(await master.call('dbsize')).toBeGreaterThan(1);
  });

  test('every master is checked', async () => {
    for (const master of rig.masters) {
      await master.call('config', 'set', 'maxmemory-policy', 'allkeys-lfu');
      await expect(openStore(rig.options)).rejects.toThrow(`:${master.port} has maxmemory-policy`);
      await master.call('config', 'set', 'maxmemory-policy', 'noeviction');
    }
  });

  test('calls follow a slot that moves', async () => {
    const store = own(await openStore(rig.options));
    const key = store.key('moving', 'h');
    const from = await rig.masterOf(key);
    const to = rig.masters.find((master) => master !== from)!;
    const slot = await from.call('cluster', 'keyslot', key);
    const [fromId, toId] = await Promise.all([from, to].map((node) => node.call('cluster', 'myid')));
    await to.call('cluster', 'setslot', slot, 'importing', fromId);
    await from.call('cluster', 'setslot', slot, 'migrating', toId);
    const call = put(store, 'a', 'x', 'moving');
    const depositing = store.run(PUT, [key], () => ['b', 'late'], { key, fields: ['b', 'deposited'] });
    await eventually(async () => (await from.call('info', 'errorstats')).includes('EXECABORT'));
    for (const node of [to, from]) await node.call('cluster', 'setslot', slot, 'node', toId);
    expect([await call, await to.call('hget', key, 'a')]).toEqual([1, 'x']);
    expect([await depositing, await to.call('hget', key, 'b')]).toEqual([0, 'deposited']);
  });

  test('a shard waits for its own replica, and its failover loses no confirmed write', async () => {
    const plain = own(await openStore(rig.options));
    const master = await rig.masterOf(plain.key('t', 'h'));
    await rig.addReplica(master);
    const store = own(await openStore({ ...rig.options, waitForReplicas: 1 }));
    const { doubts } = store.state;
    await expectNoLoss(store, async () => {
      await master.kill();
      await eventually(() => store.state.doubts > doubts);
      await master.restart();
    });
  });
});
