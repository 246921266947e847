import { randomBytes } from 'node:crypto';
import { inspect } from 'node:util';
import { OperatorError } from '../../src/modules/log/operator-error';
import { Connection, ConnectionLost } from '../../src/modules/store/connection';
import { scriptOf } from '../../src/modules/store/script';
import { checkServer } from '../../src/modules/store/server-check';
import { StoreClosed, StoreFull } from '../../src/modules/store/store';
import { eventually, openStore, TestRedis, type TestRedisOptions, TestStore } from '../support/redis';
import type { StoreOptions } from '../support/redis';
import { GATEWAY_PASSWORD, RedisSecurity } from '../support/redis-secure';
import { cleanUpAfterEach, drop, get, put, PUT } from './scripts';

const own = cleanUpAfterEach();
const ECHO = scriptOf('echo', '#!lua flags=no-writes\nreturn ARGV');

async function setUp(server: TestRedisOptions = {}, options: StoreOptions = {}) {
  const redis = own(await TestRedis.start(server));
  return { redis, store: own(await openStore(redis, options)) };
}

const logged = (store: TestStore, level: string, pattern: RegExp) =>
  store.lines.filter((line) => line.level === level && pattern.test(line.message)).length;
const stat = async (redis: TestRedis, name: string) =>
  Number(new RegExp(`${name}:(\\d+)`).exec(await redis.call('info', 'stats'))?.[1]);

describe('calls', () => {
  test('carry any bytes, large or small, and give buffers back', async () => {
    const { store } = await setUp();
    for (const size of [10, 3_000_000]) {
      const args = ['µ', 2 ** 53 - 1, randomBytes(size), Buffer.alloc(0), randomBytes(5), ''];
      const reply = (await store.run(ECHO, [store.key('é', 'k')], () => args)) as Buffer[];
      const sent = args.map((arg) => (Buffer.isBuffer(arg) ? arg : Buffer.from(String(arg))));
      expect(reply.map((bytes, at) => bytes.equals(sent[at]))).toEqual(args.map(() => true));
    }
    expect(store.key('peer', 'held')).toBe('test:{test:peer}:held');
  });

  test('of one turn share a write', async () => {
    const { redis, store } = await setUp();
    const before = await stat(redis, 'total_reads_processed');
    await Promise.all(Array.from({ length: 50 }, (_, field) => put(store, field, 'x')));
    expect((await stat(redis, 'total_reads_processed')) - before).toBeLessThan(8);
  });

  test('outlast SCRIPT FLUSH', async () => {
    const { redis, store } = await setUp();
    await put(store, 'a', 'x');
    await redis.call('script', 'flush');
    expect(await put(store, 'b', 'x')).toBe(1);
  });

  test("fail with the script's own error, which does not carry the arguments", async () => {
    const { store } = await setUp();
    const broken = scriptOf('broken', "#!lua\nreturn redis.error_reply('ERR no good')");
    const error = await store.run(broken, [], () => ['payload']).catch((error) => error);
    expect(error.message).toBe('The script broken failed: ERR no good');
    expect(inspect(error, { depth: 9 })).not.toContain('payload');
    expect(store.state.ready).toBe(true);
  });

  test('at maxmemory are refused unless they read or free, until there is room', async () => {
    const { redis, store } = await setUp();
    await put(store, 'a', 'x');
    await redis.call('config', 'set', 'maxmemory', 1);
    await expect(put(store, 'b', 'x')).rejects.toThrow(StoreFull);
    expect(store.state).toMatchObject({ ready: true, full: true });
    expect([await get(store, 'a'), await drop(store, 'a')]).toEqual(['x', 1]);
    await redis.call('config', 'set', 'maxmemory', 0);
    await eventually(() => !store.state.full);
  });

  test('are rejected by close, whether sent, waiting or late', async () => {
    const { redis, store } = await setUp();
    const unopened = new TestStore({ url: redis.url });
    redis.signal('SIGSTOP');
    const calls = [put(store, 'a', 'x'), put(unopened, 'a', 'x')].map((call) => call.catch((error) => error));
    await Promise.all([store.close(), unopened.close()]);
    expect(await Promise.all(calls)).toEqual([expect.any(StoreClosed), expect.any(StoreClosed)]);
    await expect(put(store, 'a', 'x')).rejects.toThrow(StoreClosed);
  });
});

describe('a deposit', () => {
  const LENGTH = scriptOf('length', "#!lua\nreturn redis.call('HSTRLEN', KEYS[1], 'a')");
  const deposit = (store: TestStore, size: number, script = LENGTH) => {
    const key = store.key('t', 'h');
    return store.run(script, [key], () => [], { key, fields: ['a', randomBytes(size)] });
  };

  test('is there when the script runs', async () => {
    const { store } = await setUp();
    expect([await deposit(store, 10), await deposit(store, 100_000)]).toEqual([10, 100_000]);
  });

  test('is refused whole at maxmemory', async () => {
    const { redis, store } = await setUp();
    await redis.call('config', 'set', 'maxmemory', 1);
    await expect(deposit(store, 10)).rejects.toThrow(StoreFull);
    expect([await get(store, 'a'), store.state.ready]).toEqual([undefined, true]);
  });

  test('that itself takes Redis past maxmemory is refused whole', async () => {
    const { redis, store } = await setUp();
    const used = Number(/used_memory:(\d+)/.exec(await redis.call('info', 'memory'))![1]);
    await redis.call('config', 'set', 'maxmemory', used + 1_000_000);
    await expect(deposit(store, 2_000_000)).rejects.toThrow(StoreFull);
    expect(await get(store, 'a')).toBeUndefined();
  });

  test('is never made without its script, though Redis has not cached that', async () => {
    const { redis, store } = await setUp();
    await redis.call('config', 'resetstat');
    await redis.call('config', 'set', 'maxmemory', 1);
    await expect(deposit(store, 10)).rejects.toThrow(StoreFull);
    await redis.call('config', 'set', 'maxmemory', 0);
    await deposit(store, 10);
    await redis.call('script', 'flush');
    await deposit(store, 10);
    expect(await redis.call('info', 'commandstats')).toContain('cmdstat_hset:calls=2,');
  });

  test("fails with the script's own error", async () => {
    const { store } = await setUp();
    const broken = scriptOf('broken', "#!lua\nreturn redis.error_reply('ERR no good')");
    await expect(deposit(store, 10, broken)).rejects.toThrow('The script broken failed: ERR no good');
  });

  test('waits out a server that takes no writes, and one that is killed', async () => {
    const { redis, store } = await setUp();
    await redis.call('config', 'set', 'min-replicas-to-write', 1);
    const call = deposit(store, 100_000);
    await eventually(() => !store.state.ready);
    await redis.restart();
    expect(await call).toBe(100_000);
  });
});

describe('an outage', () => {
  test('at the start lets the store open, and calls wait', async () => {
    const redis = own(await TestRedis.start({ tcp: true }));
    await redis.kill();
    const store = own(await openStore(redis));
    expect(store.state.ready).toBe(false);
    const call = put(store, 'a', 'x');
    await eventually(() => logged(store, 'warn', /away/));
    await redis.restart();
    expect(await call).toBe(1);
    expect(store.state).toEqual({ ready: true, durability: 'synced', full: false, shared: true, doubts: 0 });
  });

  test('by kill -9 in mid-call is retried with fresh arguments, and gives no doubt', async () => {
    const { redis, store } = await setUp();
    let tries = 0;
    redis.signal('SIGSTOP');
    const call = store.run(PUT, [store.key('t', 'h')], () => ['a', ++tries]);
    await redis.restart();
    await call;
    expect([await get(store, 'a'), store.state.doubts]).toEqual(['2', 0]);
  });

  test('by a hang times out, and the old try never runs after the retry', async () => {
    const { redis, store } = await setUp({ tcp: true }, { timeout: 400 });
    const set = scriptOf('set', "#!lua\nreturn redis.call('HSET', KEYS[1], 'a', ARGV[1])");
    let tries = 0;
    redis.signal('SIGSTOP');
    const filler = Array.from({ length: 500 }, () =>
      store.run(ECHO, [], () => [tries ? '' : 'x'.repeat(999)]),
    );
    const call = store.run(set, [store.key('t', 'h')], () => [++tries]);
    await eventually(() => !store.state.ready);
    redis.signal('SIGCONT');
    await Promise.all([call, ...filler]);
    await eventually(async () => !(await redis.call('client', 'list')).match(/\n.*\n.*\n/));
    expect(tries).toBeGreaterThan(1);
    expect(await get(store, 'a')).toBe(String(tries));
  });

  test('by a hang while idle ends readiness, however long the timeout', async () => {
    const { redis, store } = await setUp({}, { timeout: 600_000 });
    redis.signal('SIGSTOP');
    await eventually(() => !store.state.ready, 10_000);
    expect(await store.metrics.registry.metrics()).toContain('bibegw_redis_up 0');
    redis.signal('SIGCONT');
    await eventually(() => store.state.ready);
  });

  test('is not what a stall of the gateway itself is taken for', async () => {
    const { store } = await setUp({}, { timeout: 500 });
    const call = put(store, 'a', 'x');
    await new Promise(setImmediate);
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1000);
    expect([await call, logged(store, 'warn', /away/)]).toEqual([1, 0]);
  });

  test('by NOREPLICAS or READONLY is waited out, and a promotion gives a doubt', async () => {
    const { redis, store } = await setUp();
    const other = own(await TestRedis.start({ tcp: true, settings: ['repl-diskless-sync-delay 0'] }));
    await redis.call('config', 'set', 'min-replicas-to-write', 1);
    const first = put(store, 'a', 'x');
    await eventually(() => !store.state.ready);
    await redis.call('config', 'set', 'min-replicas-to-write', 0);
    expect([await first, store.state.doubts]).toEqual([1, 0]);

    other.signal('SIGSTOP');
    await redis.call('replicaof', '127.0.0.1', other.port);
    const second = put(store, 'b', 'x');
    await eventually(() => !store.state.ready);
    await redis.call('replicaof', 'no', 'one');
    expect([await second, store.state.doubts]).toEqual([1, 1]);
  });

  test('by BUSY is waited out', async () => {
    const { redis, store } = await setUp({ settings: ['busy-reply-threshold 10'] });
    const endless = redis.call('eval', 'while true do end', 0).catch(() => undefined);
    await eventually(() => redis.call('ping').then(() => false, Boolean));
    const call = put(store, 'a', 'x');
    await eventually(() => !store.state.ready);
    await redis.kill();
    await Promise.all([endless, redis.restart()]);
    expect(await call).toBe(1);
  });

  test('that empties Redis is logged and doubted, and the format is written again', async () => {
    const { redis, store } = await setUp();
    await redis.restart({ empty: true });
    await put(store, 'a', 'x');
    expect(await redis.call('hmget', store.key('store', 'format'), 'version', 'node')).toEqual([
      '1',
      'ipn:10.0',
    ]);
    expect([store.state.doubts, logged(store, 'error', /came back empty/)]).toEqual([1, 1]);
  });
});

describe('the check', () => {
  test('believes nothing that a server says while it loads its log', async () => {
    const redis = own(await TestRedis.start({ settings: ['key-load-delay 100'] }));
    await redis.call('eval', "for i = 1, 300000 do redis.call('SET', 'k', i) end", 0);
    await redis.kill();
    const loaded = redis.restart();
    await eventually(async () => /aof_enabled:0/.test(await redis.call('info').catch(() => '')));
    const connection = new Connection({ path: redis.socket }, {}, 30_000);
    await connection.open();
    const outcome = await checkServer(connection, false).catch((error) => error);
    connection.close('done');
    await redis.call('config', 'set', 'key-load-delay', 0);
    await loaded;
    expect(outcome).toBeInstanceOf(ConnectionLost);
    expect(outcome.message).toMatch(/still loading/);
  });

  test.each([
    ['unsynced', ['appendfsync everysec']],
    ['unsynced', ['no-appendfsync-on-rewrite yes']],
    ['unsynced', ['appendonly no', 'rename-command CONFIG ""']],
    ['unknown', ['rename-command CONFIG ""']],
    ['unknown', ['user default on nopass ~* +@all -info -config -client']],
  ])('finds durability %s with %j', async (durability, settings) => {
    const { store } = await setUp({ settings });
    expect(store.state).toMatchObject({ ready: true, durability, doubts: 1 });
    expect(logged(store, 'warn', /appendfsync always/)).toBe(1);
    expect(await store.metrics.registry.metrics()).toContain(
      `bibegw_redis_durability{state="${durability}"} 1`,
    );
  });

  test.each([
    [/maxmemory-policy allkeys-lru/, ['maxmemory-policy allkeys-lru', 'rename-command CONFIG ""']],
    [/refuses a command .*NOPERM/, ['user default on nopass ~other:* +@all']],
    [/refuses a command .*NOPERM.*multi/, ['user default on nopass ~* +@all -multi']],
    [/redis.cluster.nodes/, ['cluster-enabled yes']],
  ])('refuses at the start: %s', async (message, settings) => {
    const error = await setUp({ tcp: false, settings }).catch((error) => error);
    expect(error).toBeInstanceOf(OperatorError);
    expect(error.message).toMatch(message);
  });

  test("refuses a newer format and another node's data, and leaves them as they are", async () => {
    const { redis, store } = await setUp();
    await expect(openStore(redis, { node: 'ipn:11.0' })).rejects.toThrow(/data of node ipn:10.0/);
    await redis.call('hset', store.key('store', 'format'), 'version', 2);
    await expect(openStore(redis)).rejects.toThrow(/has format 2/);
    expect(await redis.call('hget', store.key('store', 'format'), 'version')).toBe('2');
  });

  test('names a key that something else wrote', async () => {
    const { redis, store } = await setUp();
    const [format, other] = [store.key('store', 'format'), store.key('t', 'h')];
    await redis.call('mset', format, 'x', other, 'x');
    await expect(openStore(redis)).rejects.toThrow(`${format} is not a hash`);
    await expect(put(store, 'a', 'x')).rejects.toThrow(other);
  });

  test('holds calls back from a server that takes up eviction later', async () => {
    const { redis, store } = await setUp();
    await redis.call('config', 'set', 'maxmemory-policy', 'volatile-lru');
    await eventually(() => !store.state.ready);
    expect(logged(store, 'error', /volatile-lru/)).toBe(1);
    const call = put(store, 'a', 'x');
    expect(await redis.call('exists', store.key('t', 'h'))).toBe(0);
    await redis.call('config', 'set', 'maxmemory-policy', 'noeviction');
    expect(await call).toBe(1);
  });
});

describe('access', () => {
  test('takes a password and a database from the URL, and never repeats a password', async () => {
    const redis = own(await TestRedis.start({ tcp: true, password: 'p@ss', settings: ['requirepass p@ss'] }));
    const mute = own(await TestRedis.start({ tcp: true, settings: ['rename-command AUTH ""'] }));
    const store = own(await openStore({ url: `redis://:p%40ss@127.0.0.1:${redis.port}/3` }));
    expect(await redis.call('info', 'keyspace')).toContain('db3:keys=1');
    expect(inspect(store.lines)).not.toMatch(/p(@|%40)ss/);
    await expect(openStore(redis)).rejects.toThrow(/wants a password/);
    for (const place of [`127.0.0.1:${redis.port}`, `127.0.0.1:${mute.port}`, '127.0.0.1:port']) {
      const error = await openStore({ url: `redis://:hunter2@${place}` }).catch((error) => error);
      expect(error).toBeInstanceOf(OperatorError);
      expect(inspect(error)).not.toContain('hunter2');
    }
  });

  test('works with mutual TLS and the documented ACL rule, and refuses an unknown certificate', async () => {
    const security = own(new RedisSecurity());
    const redis = own(await TestRedis.start(security.server()));
    const url = `rediss://127.0.0.1:${redis.port}`;
    const store = own(await openStore({ url, ...security.client }));
    expect([await put(store, 'a', randomBytes(100_000)), store.state.durability]).toEqual([1, 'synced']);
    expect(await redis.call('acl', 'log')).toEqual([]);
    expect(inspect(store.lines)).not.toContain(GATEWAY_PASSWORD);
    await expect(openStore({ url, ...security.login })).rejects.toThrow(/TLS with Redis .* failed/);
  });
});
