import { Clock } from '../../src/modules/clock/clock';
import { Replicas } from '../../src/modules/replicas/replicas';
import type { Store } from '../../src/modules/store/store';
import { eventually, openStore, TestRedis, type TestStore } from '../support/redis';

/** Its timers fire only when told to. */
class HandClock extends Clock {
  time = 800_000_000_000;
  readonly timers = new Set<() => void>();
  now = () => this.time;
  monotonic = () => 0;
  after(_delay: number, action: () => void) {
    this.timers.add(action);
    return { cancel: () => void this.timers.delete(action) };
  }
  fire() {
    const due = [...this.timers];
    this.timers.clear();
    for (const action of due) action();
  }
}

const quiet = { debug() {}, info() {}, warn() {}, error() {} };
let redis: TestRedis;
let store: TestStore;
let members: string;

beforeEach(async () => {
  redis = await TestRedis.start({ durable: false });
  store = await openStore(redis);
  members = store.key('replicas', 'members');
});

afterEach(async () => {
  await store.close();
  await redis.stop();
});

async function join(on: Store = store, clock = new HandClock()) {
  const replicas = new Replicas(on, clock, quiet);
  const changes = jest.fn();
  replicas.onChange(changes);
  replicas.start();
  await replicas.joined;
  const beat = async () => {
    clock.fire();
    await eventually(() => clock.timers.size > 0);
  };
  return { replicas, clock, changes, beat };
}

test('replicas get different slots, count each other, and see one leave', async () => {
  const a = await join();
  const b = await join();
  await a.beat();
  await a.beat();
  expect([a.replicas.count, b.replicas.count]).toEqual([2, 2]);
  expect(a.replicas.slot).not.toBe(b.replicas.slot);
  expect(a.changes).toHaveBeenCalledTimes(2);
  await b.replicas.stop();
  await a.beat();
  expect(a.replicas.count).toBe(1);
  expect(a.changes).toHaveBeenCalledTimes(3);
});

test('a restart gets a new slot, and the rotation passes over live ones', async () => {
  await redis.call('set', store.key('replicas', 'last-slot'), 4094);
  const a = await join();
  const b = await join();
  await b.replicas.stop();
  expect([a.replicas.slot, b.replicas.slot, (await join()).replicas.slot]).toEqual([4095, 0, 1]);
  await redis.call('set', store.key('replicas', 'last-slot'), 4094);
  expect((await join()).replicas.slot).toBe(0);
});

test('sequence numbers stay within the slot and within 32 bits', async () => {
  await redis.call('set', store.key('replicas', 'last-slot'), 4094);
  const { replicas } = await join();
  const seen = Uint32Array.from({ length: 2 ** 20 }, () => replicas.nextSequence()).sort();
  expect(seen.every((sequence, at) => sequence === 4095 * 2 ** 20 + at)).toBe(true);
});

test('a silent replica is found dead whatever its clock says, and comes back with a new slot', async () => {
  const ahead = new HandClock();
  ahead.time += 3_600_000;
  const a = await join();
  const b = await join(store, ahead);
  const lost = b.replicas.slot;
  await eventually(async () => (await a.beat(), a.changes.mock.calls.length === 3));
  expect(a.replicas.count).toBe(1);
  await b.beat();
  expect(b.replicas.count).toBe(2);
  expect([lost, a.replicas.slot]).not.toContain(b.replicas.slot);
});

test('a step back of the wall clock brings a new slot', async () => {
  const { replicas, clock } = await join();
  const before = replicas.slot;
  replicas.nextSequence();
  clock.time -= 5000;
  replicas.nextSequence();
  await eventually(() => replicas.slot !== before);
  expect(replicas.count).toBe(1);
  expect(await redis.call('hlen', members)).toBe(1);
});

test('on a private store it joins once, alone, and sets no timer', async () => {
  const crashed = await join();
  const alone = Object.create(store, { state: { value: { ...store.state, shared: false } } });
  const { replicas, clock } = await join(alone);
  expect(replicas.count).toBe(1);
  expect(replicas.slot).not.toBe(crashed.replicas.slot);
  expect(clock.timers.size).toBe(0);
});

test('it joins a Redis that is out of memory', async () => {
  await redis.call('config', 'set', 'maxmemory', 1);
  expect((await join()).replicas.isJoined).toBe(true);
});

test('stop does not wait for a Redis that hangs', async () => {
  const { replicas, clock } = await join();
  redis.signal('SIGSTOP');
  const stopped = replicas.stop();
  clock.fire();
  await expect(stopped).resolves.toBeUndefined();
});
