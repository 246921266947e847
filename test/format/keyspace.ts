import { Connection } from '../../src/modules/store/connection';
import type { Argument } from '../../src/modules/store/store';
import type { TestRedis } from '../support/redis';

/** Each string is itself where it is plain text, and otherwise `0x` and its bytes in hex. */
type Content =
  | { string: string }
  | { list: string[] }
  | { set: string[] }
  | { hash: Record<string, string> }
  | { zset: Record<string, string> };

/** Every key of a Redis, in a form that depends on no version of it. */
export type Keyspace = Record<string, Content & { millisecondsToLive?: number }>;

type Call = (name: string, ...args: Argument[]) => Promise<any>;

function written(bytes: Buffer): string {
  const text = bytes.toString('latin1');
  return /^(?!0x)[ -~]*$/.test(text) ? text : `0x${bytes.toString('hex')}`;
}

function read(text: string): Buffer {
  return text.startsWith('0x') ? Buffer.from(text.slice(2), 'hex') : Buffer.from(text);
}

function pairs(flat: string[]): Record<string, string> {
  return Object.fromEntries(flat.flatMap((name, i) => (i % 2 === 0 ? [[name, flat[i + 1]]] : [])).sort());
}

async function connected<T>(redis: TestRedis, work: (call: Call) => Promise<T>): Promise<T> {
  const connection = new Connection({ path: redis.socket }, {}, 10_000);
  try {
    await connection.open();
    return await work((name, ...args) => connection.call(name, args));
  } finally {
    connection.close('done');
  }
}

async function contentOf(key: string, call: Call): Promise<Content> {
  const all = async (name: string, ...args: Argument[]) => (await call(name, key, ...args)).map(written);
  const type = String(await call('type', key));
  if (type === 'string') return { string: written(await call('get', key)) };
  if (type === 'list') return { list: await all('lrange', 0, -1) };
  if (type === 'set') return { set: (await all('smembers')).sort() };
  if (type === 'hash') {
    const [names, values] = [await all('hkeys'), await all('hvals')];
    return { hash: pairs(names.flatMap((name: string, i: number) => [name, values[i]])) };
  }
  if (type === 'zset') return { zset: pairs(await all('zrange', 0, -1, 'withscores')) };
  throw new Error(`${key} is a ${type}, which a fixture cannot hold yet.`);
}

export function dumpKeyspace(redis: TestRedis): Promise<Keyspace> {
  return connected(redis, async (call) => {
    const keyspace: Keyspace = {};
    for (const key of (await call('keys', '*')).map(String).sort()) {
      const left = await call('pttl', key);
      keyspace[key] = { ...(await contentOf(key, call)), ...(left > 0 && { millisecondsToLive: left }) };
    }
    return keyspace;
  });
}

export function loadKeyspace(redis: TestRedis, keyspace: Keyspace): Promise<void> {
  return connected(redis, async (call) => {
    for (const [key, content] of Object.entries(keyspace)) {
      const put = (name: string, values: string[]) => call(name, key, ...values.map(read));
      if ('string' in content) await put('set', [content.string]);
      else if ('list' in content) await put('rpush', content.list);
      else if ('set' in content) await put('sadd', content.set);
      else if ('hash' in content) await put('hset', Object.entries(content.hash).flat());
      else
        await put(
          'zadd',
          Object.entries(content.zset).flatMap(([member, score]) => [score, member]),
        );
      if (content.millisecondsToLive) await call('pexpire', key, content.millisecondsToLive);
    }
  });
}
