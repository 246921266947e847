import { setTimeout as sleep } from 'node:timers/promises';
import { GatewayProcess } from '../support/gateway-process';
import { HoldingProxy } from '../support/holding-proxy';
import { eventually, TestRedis } from '../support/redis';
import { Site } from './site';

const CLOSED = [{ name: 'closed', drop: true }];

let site: Site;
let redis: TestRedis | undefined;
beforeEach(async () => (site = await Site.open()));
afterEach(async () => {
  await GatewayProcess.removeAll();
  await redis?.stop();
  redis = undefined;
  site.close();
});

async function onSharedRedis(): Promise<GatewayProcess> {
  redis ??= await TestRedis.start({ tcp: true });
  return GatewayProcess.start(await site.config({ redis: { url: redis.url } }));
}

test('changes are checked like the file, caught by ETag, outlive kill -9, and can be dropped', async () => {
  const gateway = await GatewayProcess.start(await site.config());
  const bad = await gateway.api('PUT', 'tunnels/to-c', { peer: 'ipn:21.0', via: 'carier', qouta: 1 });
  expect(bad.status).toBe(400);
  expect(bad.body.errors.map(({ field }) => field).sort()).toEqual([
    'tunnels.to-c.qouta',
    'tunnels.to-c.via',
  ]);
  const needed = await gateway.api('DELETE', 'neighbours/carrier');
  expect(needed.body).toMatchObject({
    status: 409,
    errors: [{ field: 'tunnels.to-b.via', detail: 'still names "carrier", so change that first' }],
  });

  const read = await gateway.api('GET', 'tunnels/to-b');
  expect(read.body).toMatchObject({
    name: 'to-b',
    origin: 'file',
    peer: 'ipn:20.0',
    status: { state: 'paused' },
  });
  const ifMatch = { headers: { 'if-match': read.headers.etag } };
  const both = await Promise.all(
    ['1MiB', '2MiB'].map((quota) => gateway.api('PUT', 'tunnels/to-b', { ...read.body, quota }, ifMatch)),
  );
  expect(both.map(({ status }) => status).sort()).toEqual([200, 412]);
  expect((await gateway.api('DELETE', 'tunnels/to-b', undefined, ifMatch)).status).toBe(412);
  const winner = both.find(({ status }) => status === 200)!;
  await gateway.api('PUT', 'tunnels/to-c', { peer: 'ipn:21.0', via: 'carrier' });
  await gateway.api('POST', 'neighbours/site/pause');

  await gateway.restart();
  expect(gateway.logged(/laid over the file/)).toMatchObject([
    { hides: ['neighbours.site.paused', 'tunnels.to-b'], adds: ['tunnels.to-c'] },
  ]);
  const after = await gateway.api('GET', 'tunnels/to-b');
  expect(after.body).toMatchObject({ origin: 'api', quota: winner.body.quota });
  expect(after.headers.etag).toBe(winner.headers.etag);
  expect(await gateway.get('neighbours/site')).toMatchObject({ origin: 'file', status: { state: 'paused' } });
  expect(Object.keys((await gateway.get('config')).tunnels)).toEqual(['to-b', 'to-c']);

  expect((await gateway.api('DELETE', 'overlay')).status).toBe(200);
  expect(await gateway.get('config')).toMatchObject(gateway.config);
  expect(await gateway.get('overlay')).toMatchObject({ hides: [], adds: [] });
});

test('policy replaced under load loses nothing', async () => {
  const gateway = await GatewayProcess.start(await site.config());
  let sent = 0;
  let replacing = true;
  const load = (async () => {
    while (replacing && sent < 200_000) {
      // UDP has no flow control, so the test supplies it.
      if (sent - site.payloads.length > 100) await sleep(1);
      else await site.send(gateway, { destination: 'ipn:1.1', payload: String(sent++) });
    }
  })();
  for (let round = 0; round < 20; round++) {
    const policy = await gateway.api('GET', 'policy');
    const rules = [{ name: `new-${round}`, destination: 'ipn:1.*', to: 'site' }, policy.body.at(-1)];
    const answer = await gateway.api('PUT', 'policy', rules, {
      headers: { 'if-match': policy.headers.etag },
    });
    expect(answer.body[0]).toMatchObject({ name: `new-${round}`, origin: 'api' });
  }
  replacing = false;
  await load;
  await eventually(() => site.payloads.length >= sent);
  expect(sent).toBeGreaterThan(100);
  expect(site.payloads.map(Number).sort((a, b) => a - b)).toEqual([...Array(sent).keys()]);
});

test('replicas follow one another, and concurrent changes are all kept', async () => {
  const replicas = [await onSharedRedis(), await onSharedRedis()];
  const names = ['a', 'b', 'c', 'd', 'e', 'f'];
  const neighbour = { link: 'inside', address: site.address };
  const answers = await Promise.all(
    names.map((name, i) => replicas[i % 2].api('PUT', `neighbours/${name}`, neighbour)),
  );
  expect(answers.map(({ status }) => status)).toEqual(names.map(() => 200));
  for (const replica of replicas)
    await eventually(async () => (await replica.get('neighbours')).length === 8);

  const headers = { 'if-match': (await replicas[0].api('GET', 'policy')).headers.etag };
  const race = await Promise.all(
    replicas.map((replica, i) =>
      replica.api('PUT', 'policy', [{ name: `by-${i}`, drop: true }], { headers }),
    ),
  );
  expect(race.map(({ status }) => status).sort()).toEqual([200, 412]);
});

test('while Redis is away the API answers, and no bundle meets the bare file', async () => {
  const gateway = await onSharedRedis();
  await gateway.api('PUT', 'policy', CLOSED);
  await redis!.kill();
  await eventually(async () => (await gateway.api('GET', '/readyz')).status === 503);
  for (const [method, path] of [
    ['POST', 'tunnels/to-b/resume'],
    ['POST', 'tunnels/to-b/flush'],
    ['GET', 'tunnels/to-b/bundles'],
  ]) {
    expect((await gateway.api(method, path)).status).toBe(503);
  }

  await gateway.kill();
  await gateway.launch().waitForLog('starting');
  await eventually(async () => (await gateway.get('links'))[0]?.up);
  await site.send(gateway, { destination: 'ipn:1.1' });
  expect(await gateway.get('/healthz')).toEqual({ status: 'ok' });
  expect(await gateway.get('status')).toMatchObject({ ready: false, redis: { ready: false } });
  expect(await gateway.metrics()).toMatch(/^bibegw_overlay_applied 0$/m);

  await redis!.restart();
  await eventually(async () => (await gateway.get('drops')).length > 0);
  expect(await gateway.get('drops')).toMatchObject([{ reason: 'policy', rule: 'closed' }]);
  expect(site.payloads).toEqual([]);
});

test('a Redis that comes back empty gets the overlay again', async () => {
  const gateway = await onSharedRedis();
  await gateway.api('PUT', 'policy', CLOSED);
  await redis!.restart({ empty: true });
  await gateway.waitForLog(/wrote the overlay back/);
  expect(await (await onSharedRedis()).get('policy')).toMatchObject(CLOSED);
});

test('a start at which Redis has lost the overlay takes the copy in dataDir', async () => {
  const gateway = await onSharedRedis();
  await gateway.api('PUT', 'policy', CLOSED);
  await gateway.kill();
  await redis!.restart({ empty: true });
  await gateway.start();
  expect(gateway.logged(/wrote the overlay back/)).toHaveLength(1);
  expect(await gateway.get('policy')).toMatchObject(CLOSED);
});

test('a file that no longer fits the overlay is refused, until --drop-overlay', async () => {
  const gateway = await GatewayProcess.start(await site.config());
  await gateway.api('PUT', 'tunnels/to-c', { peer: 'ipn:21.0', via: 'carrier' });
  const { neighbours } = gateway.config;
  const shrunk = { ...gateway.config, neighbours: { site: neighbours.site }, tunnels: {}, policy: [] };
  expect((await gateway.reload(shrunk)).problem).toMatch(/made through the API: tunnels\.to-c\.via/);
  expect(await gateway.get('tunnels')).toHaveLength(2);

  await gateway.stop();
  expect(await gateway.launch().exited).toBe(1);
  expect(gateway.stderr).toMatch(/^bibegw: [^\n]*tunnels\.to-c\.via[^\n]*--drop-overlay`\n$/);

  await gateway.start('--drop-overlay');
  expect(gateway.logged(/dropped the overlay/)[0].overlay.tunnels['to-c'].peer).toBe('ipn:21.0');
  expect(await (await gateway.restart()).get('tunnels')).toEqual([]);
});

test('an unreadable overlay stops a start with one line, and --drop-overlay clears it', async () => {
  const running = await onSharedRedis();
  await running.api('PUT', 'policy', CLOSED);
  const [key] = await redis!.call('keys', '*:overlay');
  await redis!.call('hset', key, 'id', 'damaged', 'json', '{"id":');
  await running.waitForLog('cannot read the overlay');
  expect(await running.metric('overlay_applied')).toBe(0);
  expect(await running.get('policy')).toMatchObject(CLOSED);
  expect((await running.api('PUT', 'policy', [])).body.detail).toMatch(/--drop-overlay/);

  const starting = new GatewayProcess(await site.config({ redis: { url: redis!.url } }));
  await redis!.call('hdel', key, 'json');
  expect(await starting.launch().exited).toBe(1);
  expect(starting.stderr).toMatch(/^bibegw: [^\n]*cannot be read[^\n]*--drop-overlay`\n$/);

  await starting.start('--drop-overlay');
  await eventually(async () => (await running.metric('overlay_applied')) === 1);
  for (const gateway of [starting, running])
    expect(await gateway.get('policy')).toMatchObject(gateway.config.policy);
});

test('SIGHUP applies a good file under the overlay, and says what needs a restart', async () => {
  const gateway = await GatewayProcess.start(await site.config());
  const first = gateway.config;
  await gateway.api('POST', 'neighbours/site/pause');
  expect((await gateway.reload({ ...first, policy: [{ to: 'nowhere' }] })).problem).toMatch(
    /:\d+: policy\[0\]\.to/,
  );
  expect(await gateway.get('policy')).toMatchObject(first.policy);

  const neighbours = { ...first.neighbours, site: { ...first.neighbours.site, mtu: 1400 } };
  await gateway.reload({ ...first, neighbours, policy: CLOSED });
  expect(await gateway.get('neighbours/site')).toMatchObject({ mtu: 1400, paused: true });
  expect(gateway.logged(/need a restart/)).toEqual([]);

  await gateway.reload({ ...first, node: 'ipn:11.0', admin: { listen: '127.0.0.1:1' } });
  expect((await gateway.waitForLog(/need a restart/)).keys).toEqual(['node', 'admin.listen']);
  expect(await gateway.get('config')).toMatchObject({ node: 'ipn:10.0', policy: first.policy });
});

test('a change that a reload overtakes is answered with 409, and holds once the file fits again', async () => {
  redis = await TestRedis.start({ tcp: true });
  const proxy = await HoldingProxy.start(redis.address.port, 'overtaken');
  try {
    const url = `redis://127.0.0.1:${proxy.port}`;
    const gateway = await GatewayProcess.start(await site.config({ redis: { url, timeout: '1m' } }));
    const first = gateway.config;
    const answer = gateway.api('PUT', 'tunnels/overtaken', { peer: 'ipn:21.0', via: 'carrier' });
    await eventually(() => proxy.hasCaught);
    const shrunk = { ...first, neighbours: { site: first.neighbours.site }, tunnels: {}, policy: [] };
    expect((await gateway.reload(shrunk)).msg).toBe('reloaded the file');
    proxy.release();
    expect((await answer).body).toMatchObject({
      status: 409,
      detail: expect.stringMatching(/stored, but not in force.*tunnels\.overtaken\.via/),
    });
    expect([await gateway.get('tunnels'), await gateway.metric('overlay_applied')]).toEqual([[], 0]);

    await gateway.reload(first);
    expect(await gateway.get('tunnels/overtaken')).toMatchObject({ origin: 'api' });
    expect(await gateway.metric('overlay_applied')).toBe(1);
  } finally {
    proxy.close();
  }
});

test('the exported configuration and the log hold no password', async () => {
  redis = await TestRedis.start({ tcp: true, password: 'sesame', settings: ['requirepass sesame'] });
  const url = redis.url.replace('//', '//default:sesame@');
  const gateway = await GatewayProcess.start(await site.config({ redis: { url } }));
  const config = await gateway.get('config');
  expect(config.redis.url).toBe(url.replace(':sesame', ''));
  expect(JSON.stringify([config, gateway.logs, await gateway.get('status')])).not.toContain('sesame');
});

test('a call during which Redis hangs is answered with 503', async () => {
  redis = await TestRedis.start({ tcp: true });
  const gateway = await GatewayProcess.start(await site.config({ redis: { url: redis.url, timeout: '2s' } }));
  redis.signal('SIGSTOP');
  const answers = await Promise.all([
    gateway.api('PUT', 'policy', CLOSED),
    gateway.api('GET', 'tunnels/to-b/bundles'),
  ]);
  expect(answers.map(({ status }) => status)).toEqual([503, 503]);
  redis.signal('SIGCONT');
  await eventually(async () => (await gateway.api('PUT', 'policy', [])).status === 200);
  expect(await gateway.get('policy')).toEqual([]);
});

test("a replica whose file does not fit another's change keeps its configuration, and says so", async () => {
  const [ahead, behind] = [await onSharedRedis(), await onSharedRedis()];
  const neighbours = { ...ahead.config.neighbours, spare: { link: 'inside', address: site.address } };
  await ahead.reload({ ...ahead.config, neighbours });
  await ahead.api('PUT', 'policy', [{ name: 'all', to: 'spare' }]);
  await behind.waitForLog(/does not fit the file/);
  expect((await behind.get('status')).overlay.problem).toMatch(/^policy\[0\]\.to/);
  expect(await behind.get('policy')).toMatchObject(behind.config.policy);
  expect(await behind.metric('overlay_applied')).toBe(0);

  await behind.reload({ ...behind.config, neighbours });
  expect(await behind.get('policy')).toMatchObject([{ name: 'all' }]);
  expect(await behind.metric('overlay_applied')).toBe(1);
});
