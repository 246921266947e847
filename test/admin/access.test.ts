import { execFileSync } from 'node:child_process';
import { readFileSync, statSync } from 'node:fs';
import { get } from 'node:https';
import { join } from 'node:path';
import { bibegw, GatewayProcess } from '../support/gateway-process';
import { Site } from './site';

const ADMIN = 'the-token-of-the-admin';
const VIEWER = 'the-token-of-the-viewer';
const OPEN = /^\/(healthz|readyz|metrics|docs(\/.*)?)$/;

let site: Site;
beforeAll(async () => (site = await Site.open()));
afterAll(() => GatewayProcess.removeAll().then(() => site.close()));

describe('declared tokens', () => {
  let gateway: GatewayProcess;
  let routes: { method: string; url: string }[];
  const call = (method: string, url: string, token: string | null, body?: unknown) =>
    gateway.api(method, url.replace(':name', 'to-b').replace(':handle', '1'), body, { token });

  beforeAll(async () => {
    const tokens = [
      { name: 'ops', role: 'admin', secret: { env: 'OPS_TOKEN' } },
      { name: 'wall', role: 'viewer', secret: { file: 'viewer.token' } },
    ];
    gateway = await GatewayProcess.start(
      await site.config({ admin: { tokens, maxBodySize: '4KiB' }, log: { level: 'debug' } }),
      { env: { OPS_TOKEN: ADMIN }, files: { 'viewer.token': `${VIEWER}\n` } },
    );
    routes = gateway
      .logged('route')
      .flatMap(({ method, url }) => [method].flat().map((one) => ({ method: one, url })))
      .filter(({ url }) => !OPEN.test(url));
    expect(routes.length).toBeGreaterThan(50);
  });

  test('no route but the open ones answers without a good token', async () => {
    for (const { method, url } of routes) {
      for (const token of [null, ADMIN.slice(0, -1), `${ADMIN}x`]) {
        const { status, headers } = await call(method, url, token);
        expect([method, url, status, headers['www-authenticate']]).toEqual([
          method,
          url,
          401,
          'Bearer realm="bibegw"',
        ]);
      }
    }
  });

  test('access is settled before the body is read', async () => {
    for (const body of ['[{', `[${' '.repeat(5000)}]`]) {
      expect((await call('PUT', 'policy', null, body)).status).toBe(401);
      expect((await call('PUT', 'policy', VIEWER, body)).status).toBe(403);
      expect((await call('PUT', 'nothing', null, body)).status).toBe(404);
    }
  });

  test('a viewer reads, and neither writes nor sees a payload', async () => {
    for (const { method, url } of routes) {
      const reads =
        (['GET', 'HEAD'].includes(method) && !url.endsWith('/download')) || url.endsWith('/explain');
      const { status } = await call(method, url, VIEWER);
      expect([method, url, reads ? [200, 400, 404].includes(status) : status === 403]).toEqual([
        method,
        url,
        true,
      ]);
    }
  });

  test('OpenAPI describes every route, and the page needs no token and no other host', async () => {
    const { body: document } = await call('GET', 'openapi.json', VIEWER);
    for (const { method, url } of routes.filter((route) => route.method !== 'HEAD')) {
      const operation = document.paths[url.replace(/:(\w+)/g, '{$1}')][method.toLowerCase()];
      expect(operation).toMatchObject({ summary: expect.any(String), security: [{ bearer: [] }] });
    }
    const { schema } = document.paths['/api/v1/tunnels/{name}'].put.requestBody.content['application/json'];
    expect(schema.required).toEqual(['peer', 'via']);

    const { body: page } = await call('GET', '/docs', null);
    const assets = [...page.matchAll(/(?:src|href)=["']([^"']+)/g)].map(
      ([, asset]) => new URL(asset, `${gateway.url}/docs`),
    );
    expect(assets.length).toBeGreaterThan(2);
    for (const { origin, pathname } of assets) {
      expect([origin, (await call('GET', pathname, null)).status]).toEqual([gateway.url, 200]);
    }
  });

  test.each([
    ['an unknown route', 'GET', '/api/v1/nothing', undefined, 404, /no such route/],
    ['an unknown name', 'GET', 'tunnels/constructor', undefined, 404, /constructor/],
    ['a bad escape', 'GET', 'tunnels/%zz', undefined, 400, /valid url/],
    ['bad JSON', 'PUT', 'policy', '[{', 400, /body: is not valid JSON/],
    ['no body', 'PUT', 'tunnels/x', undefined, 400, /body: must be/],
    ['a large body', 'PUT', 'policy', `[${' '.repeat(5000)}]`, 413, /maxBodySize/],
    ['a bad name', 'PUT', 'tunnels/__proto__', {}, 400, /name: /],
    [
      'a bad query',
      'GET',
      'tunnels/to-b/bundles?minAge=5&stat=parked',
      undefined,
      400,
      /minAge: .*no unit.*stat: /,
    ],
  ])('%s gives a problem document', async (_, method, path, body, status, detail) => {
    const answer = await call(method, path, ADMIN, body);
    expect(answer.headers['content-type']).toMatch(/^application\/problem\+json/);
    expect(answer.body).toMatchObject({
      status,
      title: expect.any(String),
      detail: expect.stringMatching(detail),
    });
    expect(answer.status).toBe(status);
  });

  test('key material is refused, and shows in no answer or log line', async () => {
    const key = 'ab'.repeat(32);
    for (const keys of [[key], [{ file: '/etc/hostname' }]]) {
      const tunnel = { peer: 'ipn:21.0', via: 'carrier', security: { bcb: { keys } } };
      const { status, body } = await call('PUT', 'tunnels/x', ADMIN, tunnel);
      expect([status, body.errors[0].field]).toEqual([
        400,
        expect.stringMatching(/^tunnels\.x\.security\.bcb\.keys/),
      ]);
      expect(JSON.stringify([body, gateway.logs])).not.toContain(key);
    }
  });

  test('each change leaves an audit line that names the token and never holds it', async () => {
    const before = gateway.logged('audit').length;
    await call('POST', 'neighbours/site/pause', ADMIN);
    expect(await gateway.waitForLog('audit', before + 1)).toMatchObject({
      by: 'ops',
      address: '127.0.0.1',
      method: 'POST',
      path: '/api/v1/neighbours/site/pause',
      outcome: 'done',
    });
    expect(JSON.stringify(gateway.logs)).not.toMatch(/the-token-of/);
  });

  test('SIGHUP reloads tokens, unless one is too short', async () => {
    gateway.writeFile('viewer.token', 'short');
    expect((await gateway.reload()).problem).toMatch(/"wall".*fewer than 16/);
    expect((await call('GET', 'status', VIEWER)).status).toBe(200);

    gateway.writeFile('viewer.token', `${VIEWER}-2`);
    await gateway.reload();
    expect((await call('GET', 'status', VIEWER)).status).toBe(401);
    expect((await call('GET', 'status', `${VIEWER}-2`)).status).toBe(200);
  });
});

test('a generated token is private, and outlives a restart', async () => {
  const gateway = await GatewayProcess.start(await site.config());
  const { token } = gateway;
  expect(statSync(join(gateway.folder, 'data/admin.token')).mode & 0o777).toBe(0o600);
  await gateway.restart();
  expect((await gateway.api('GET', 'status', undefined, { token })).status).toBe(200);
});

test('with clientCa, the API needs a certificate and a token, and probes need neither', async () => {
  const tls = { cert: 'server.pem', key: 'server.key', clientCa: 'client.pem' };
  const gateway = new GatewayProcess(await site.config({ admin: { tls } }));
  const path = (name: string) => join(gateway.folder, name);
  for (const name of ['server', 'client', 'stranger']) {
    const words = `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN=${name} -addext subjectAltName=IP:127.0.0.1`;
    execFileSync(
      'openssl',
      [...words.split(' '), '-keyout', path(`${name}.key`), '-out', path(`${name}.pem`)],
      { stdio: 'pipe' },
    );
  }
  await gateway.start();
  const statusOf = (route: string, client?: string, token = gateway.token) =>
    new Promise((resolve, reject) => {
      const identity = client && {
        cert: readFileSync(path(`${client}.pem`)),
        key: readFileSync(path(`${client}.key`)),
      };
      const options = {
        ca: readFileSync(path('server.pem')),
        agent: false,
        headers: { authorization: `Bearer ${token}` },
      };
      get(gateway.url + route, { ...options, ...identity }, (answer) =>
        resolve(answer.resume().statusCode),
      ).on('error', reject);
    });

  expect(await statusOf('/api/v1/status', 'client')).toBe(200);
  expect(await statusOf('/api/v1/status')).toBe(401);
  expect(await statusOf('/api/v1/status', 'stranger')).toBe(401);
  expect(await statusOf('/api/v1/status', 'client', 'not-a-token-of-this-gateway')).toBe(401);
  expect(await statusOf('/healthz', undefined, 'none')).toBe(200);

  gateway.writeConfig({ ...gateway.config, admin: { tls, listen: new URL(gateway.url).host } });
  const shown = await bibegw([
    'status',
    '-c',
    gateway.configFile,
    '--cert',
    path('client.pem'),
    '--key',
    path('client.key'),
  ]);
  expect(shown).toMatchObject({ code: 0, stdout: expect.stringContaining('ipn:10.0 is ready') });
});
