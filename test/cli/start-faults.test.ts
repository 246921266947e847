import { execFileSync } from 'node:child_process';
import { chmodSync, existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Site } from '../admin/site';
import { GatewayProcess } from '../support/gateway-process';
import { eventually, TestRedis } from '../support/redis';

let site: Site;
beforeEach(async () => (site = await Site.open()));
afterEach(() => GatewayProcess.removeAll().then(() => site.close()));

describe('a key of the wrong type', () => {
  let redis: TestRedis;
  beforeAll(async () => (redis = await TestRedis.start({ tcp: true, durable: false })));
  afterEach(() => GatewayProcess.removeAll().then(() => redis.call('flushall')));
  afterAll(() => redis.stop());

  const key = (tag: string, name: string) => `gw:{gw:${tag}}:${name}`;
  const newGateway = async () =>
    new GatewayProcess(await site.config({ redis: { url: redis.url, prefix: 'gw' } }));

  test('stops a start with one line that names each, and is left as it is', async () => {
    const keys = [
      key('node', 'backlogs'),
      ...['members', 'last-slot'].map((name) => key('replicas', name)),
      ...['sets', 'index', 'chunks', 'deadlines', 'evictable', 'usage'].map((name) =>
        key('reassembly', name),
      ),
    ];
    for (const each of keys) await redis.call('rpush', each, 'foreign');
    const gateway = await newGateway();
    expect(await gateway.launch().exited).toBe(1);
    expect(gateway.stderr).toMatch(/^bibegw: [^\n]*redis\.prefix[^\n]*\n$/);
    for (const each of keys) {
      expect(gateway.stderr).toContain(`${each} is a list`);
      expect(await redis.call('lrange', each, 0, -1)).toEqual(['foreign']);
    }
    await redis.call('del', ...keys);
    await gateway.start();
  });

  test('in place of the overlay is named while running and at a start, and --drop-overlay clears it', async () => {
    const gateway = await (await newGateway()).start();
    const overlay = key('admin', 'overlay');
    await redis.call('set', overlay, 'foreign');
    expect((await gateway.waitForLog('cannot read the overlay')).problem).toContain(`${overlay} is a string`);

    await gateway.kill();
    expect(await gateway.launch().exited).toBe(1);
    expect(gateway.stderr).toMatch(/^bibegw: [^\n]*--drop-overlay`\n$/);
    expect(gateway.stderr).toContain(`${overlay} is a string`);
    expect(await redis.call('get', overlay)).toBe('foreign');

    await gateway.start('--drop-overlay');
    expect((await gateway.api('PUT', 'policy', [])).status).toBe(200);
  });
});

describe('a private Redis that is killed while the gateway starts', () => {
  const REAL = execFileSync('sh', ['-c', 'command -v redis-server || command -v valkey-server'])
    .toString()
    .trim();

  /** Each run of the server first does the shell commands in the gateway's file `before`. */
  async function withWrappedServer() {
    const env = { PATH: '' };
    const gateway = new GatewayProcess(await site.config(), { env, files: { before: '' } });
    const file = (name: string) => join(gateway.folder, name);
    const script = `#!/bin/sh\nhere='${gateway.folder}'\n[ "$1" = --version ] || . "$here/before"\nexec '${REAL}' "$@"\n`;
    gateway.writeFile('bin/redis-server', script);
    chmodSync(file('bin/redis-server'), 0o755);
    env.PATH = `${file('bin')}:${process.env.PATH}`;
    return { gateway, file };
  }

  test('is started again, with all that it held', async () => {
    const { gateway, file } = await withWrappedServer();
    await site.fill(await gateway.start(), 3);
    expect(await gateway.stop()).toBe(0);
    const socket = file('data/redis/redis.sock');
    expect(existsSync(socket)).toBe(false);

    // It listens before it loads, and with a minute for each command in its log it never finishes loading.
    gateway.writeFile('before', 'echo $$ >"$here/pid"; set -- "$@" --key-load-delay 60000000');
    gateway.launch();
    await eventually(() => existsSync(socket), 50_000);
    gateway.writeFile('before', '');
    expect(gateway.logged('ready')).toEqual([]);
    process.kill(Number(readFileSync(file('pid'), 'utf8')), 'SIGKILL');

    await gateway.waitForLog('ready', 1, 50_000);
    expect(gateway.logged(/Starting it again/)).toMatchObject([
      { cause: expect.stringContaining('SIGKILL') },
    ]);
    expect(await gateway.metric('held_bundles', { to: 'to-b' })).toBe(3);
  });

  test('is given up when that happens six times, with one line that says so', async () => {
    const { gateway, file } = await withWrappedServer();
    gateway.writeFile('before', 'echo >>"$here/runs"; kill -s KILL $$');
    expect(await gateway.launch().exited).toBe(1);
    expect(gateway.stderr).toMatch(/^bibegw: The private Redis [^\n]*SIGKILL\n$/);
    expect(gateway.logged(/Starting it again/)).toHaveLength(5);
    expect(readFileSync(file('runs')).length).toBeGreaterThanOrEqual(6);
  });
});
