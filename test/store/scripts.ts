import { scriptOf } from '../../src/modules/store/script';
import type { Argument, Store } from '../../src/modules/store/store';

export const PUT = scriptOf('put', `#!lua\nreturn redis.call('HSETNX', KEYS[1], ARGV[1], ARGV[2])`);
const GET = scriptOf('get', `#!lua flags=no-writes\nreturn redis.call('HGET', KEYS[1], ARGV[1])`);
const DROP = scriptOf('drop', `#!lua flags=allow-oom\nreturn redis.call('HDEL', KEYS[1], ARGV[1])`);

export const put = (store: Store, field: Argument, value: Argument, tag = 't') =>
  store.run(PUT, [store.key(tag, 'h')], () => [field, value]);
export const get = async (store: Store, field: Argument, tag = 't') =>
  (await store.run(GET, [store.key(tag, 'h')], () => [field]))?.toString('latin1');
export const drop = (store: Store, field: Argument) => store.run(DROP, [store.key('t', 'h')], () => [field]);

/** Takes things to be closed or stopped after the test, in reverse order. */
export function cleanUpAfterEach() {
  const steps: (() => unknown)[] = [];
  afterEach(async () => {
    for (const step of steps.splice(0).reverse()) await step();
  });
  return <T extends { close(): unknown } | { stop(): unknown }>(thing: T): T => {
    steps.push(() => ('close' in thing ? thing.close() : thing.stop()));
    return thing;
  };
}
