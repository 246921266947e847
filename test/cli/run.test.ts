import { spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import { type AddressInfo, connect, createServer } from 'node:net';
import { join } from 'node:path';
import { Site } from '../admin/site';
import { bibegw, freeUdpAddress, GatewayProcess } from '../support/gateway-process';
import { eventually, freePort } from '../support/redis';

let site: Site;
beforeEach(async () => (site = await Site.open()));
afterEach(() => GatewayProcess.removeAll().then(() => site.close()));

/** Whether a private Redis answers on its socket in the gateway's folder. */
async function hasRedis({ folder }: GatewayProcess): Promise<boolean> {
  const name = readdirSync(folder, { recursive: true, encoding: 'utf8' }).find((file) =>
    file.endsWith('.sock'),
  );
  if (!name) return false;
  const socket = connect(join(folder, name));
  return once(socket, 'connect').then(
    () => Boolean(socket.destroy()),
    () => false,
  );
}

test('--version and --help', async () => {
  expect((await bibegw(['--version'])).stdout).toMatch(/^\d+\.\d+\.\d+\n$/);
  expect((await bibegw(['--help'])).stdout).toMatch(/init[^]*check[^]*run[^]*status[^]*send[^]*recv/);
  expect(await bibegw(['rnu'])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('Did you mean run?'),
  });
});

test.each(['SIGTERM', 'SIGINT'] as const)('%s exits 0, ends Redis and keeps what is held', async (signal) => {
  const gateway = await GatewayProcess.start(await site.config({ log: { level: 'warn' } }));
  expect(gateway.links).toEqual({ inside: gateway.config.links.inside.listen });
  expect(gateway.logged(/to-b has no security/)).toHaveLength(1);
  expect(await hasRedis(gateway)).toBe(true);
  await site.fill(gateway, 3);
  gateway.child.kill(signal);
  expect([await gateway.exited, gateway.stderr]).toEqual([0, '']);
  expect(await hasRedis(gateway)).toBe(false);
  await gateway.start();
  expect(await gateway.metric('held_bundles', { to: 'to-b' })).toBe(3);
});

test('SIGTERM ends a start that is waiting for Redis', async () => {
  const redis = { url: `redis://127.0.0.1:${await freePort()}` };
  const gateway = new GatewayProcess(await site.config({ redis }));
  await gateway.launch().waitForLog('starting');
  expect(await gateway.stop()).toBe(0);
});

describe('a failure at the start is one clear line, and leaves no child', () => {
  const taken = createServer();
  beforeAll(() => once(taken.listen(0, '127.0.0.1'), 'listening'));
  afterAll(() => void taken.close());

  const token = { name: 'ops', role: 'admin', secret: { env: 'UNSET_TOKEN' } };
  test.each<[RegExp, () => object]>([
    [
      /admin\.listen: 127\.0\.0\.1:\d+ is in use/,
      () => ({ admin: { listen: `127.0.0.1:${(taken.address() as AddressInfo).port}` } }),
    ],
    [/inside.*in use/, () => ({ links: { inside: { type: 'udp', listen: site.address } } })],
    [/k1.*missing\.hex/, () => ({ keys: { k1: { file: 'missing.hex' } } })],
    [/admin\.tls.*no\.pem/, () => ({ admin: { tls: { cert: 'no.pem', key: 'no.key' } } })],
    [/UNSET_TOKEN is not set/, () => ({ admin: { tokens: [token] } })],
  ])('%s', async (message, change) => {
    const neighbours = { site: { link: 'inside', address: await freeUdpAddress() } };
    const gateway = new GatewayProcess(
      await site.config({ neighbours, tunnels: {}, policy: [], ...change() }),
    );
    expect(await gateway.launch().exited).toBe(1);
    expect(gateway.stderr).toMatch(/^bibegw: [^\n]+\n$/);
    expect(gateway.stderr).toMatch(message);
    expect(await hasRedis(gateway)).toBe(false);
  });

  test('a folder that another gateway runs on is named, not the calls that it broke off', async () => {
    const first = await GatewayProcess.start(await site.config());
    const second = new GatewayProcess(await site.config({ dataDir: join(first.folder, 'data') }));
    expect(await second.launch().exited).toBe(1);
    expect(second.stderr).toMatch(/^bibegw: [^\n]*gateway[^\n]+\n$/);
  });
});

test('traffic and a clean stop go on while nothing reads the log', async () => {
  const gateway = await GatewayProcess.start(await site.config());
  gateway.child.stdout!.pause();
  // Each audit line holds the body, so these fill the pipe and then the log's own buffer.
  const destination = Array.from({ length: 200 }, (_, i) => `dtn://${'n'.repeat(900)}${i}/**`);
  const policy = [...gateway.config.policy, { destination, drop: true }];
  for (let i = 0; i < 10; i++) expect((await gateway.api('PUT', 'policy', policy)).status).toBe(200);
  await site.send(gateway, { destination: 'ipn:1.1' });
  await eventually(() => site.payloads.length === 1);
  gateway.child.kill('SIGTERM');
  expect(await once(gateway.child, 'exit')).toEqual([0, null]);
  gateway.child.stdout!.destroy();
});

test('traffic and a clean stop go on after the reader of the log has gone', async () => {
  const gateway = await GatewayProcess.start(await site.config());
  gateway.child.stdout!.destroy();
  await gateway.api('POST', 'neighbours/site/pause');
  await gateway.api('POST', 'neighbours/site/resume');
  await site.send(gateway, { destination: 'ipn:1.1' });
  await eventually(() => site.payloads.length === 1);
  expect(await gateway.stop()).toBe(0);
});

const testWithPromtool = spawnSync('promtool', ['--version']).error ? test.skip : test;

testWithPromtool('promtool passes the metrics', async () => {
  const gateway = await GatewayProcess.start(await site.config());
  await site.fill(gateway, 1);
  const input = await gateway.metrics();
  expect(input).toMatch(/^process_cpu_seconds_total [^]*^bibegw_build_info\{version=/m);
  const { status, stderr } = spawnSync('promtool', ['check', 'metrics'], { input, encoding: 'utf8' });
  expect([status, stderr]).toEqual([0, '']);
});
