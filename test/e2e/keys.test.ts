import { randomBytes } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { GatewayProcess } from '../support/gateway-process';
import { eventually } from '../support/redis';
import { Domains, reaches } from './domains';
import { Load } from './load';

const [first, second, third] = [1, 2, 3].map(() => randomBytes(32).toString('hex'));
const TOKEN = randomBytes(16).toString('hex');
const settings = { keys: { k1: { file: 'k1.hex' }, k2: { env: 'SECOND_KEY' } }, log: { level: 'debug' } };
const security = { bcb: { keys: ['k1'] } };
const domains = new Domains({
  tunnels: {
    repaired: { brm: { timeout: '200ms', maxTimeout: '1s' }, security },
    once: { brm: false, security },
  },
  carrier: { mtu: 1400 },
  a: settings,
  b: { ...settings, admin: { tokens: [{ name: 'ops', role: 'admin', secret: { env: 'OPS_TOKEN' } }] } },
  files: { 'k1.hex': first },
  env: { SECOND_KEY: second, OPS_TOKEN: TOKEN },
});
let load: Load;

beforeAll(() => domains.start());
afterEach(() => load?.stop());
afterAll(() => domains.stop());

async function useKeys(gateway: GatewayProcess, keys: string[]): Promise<void> {
  for (const tunnel of Object.values<any>(gateway.config.tunnels)) tunnel.security.bcb.keys = keys;
  expect(await gateway.reload()).toMatchObject({ msg: 'reloaded the file' });
}

test('a key file is replaced under load, and BRM repeats what was refused meanwhile', async () => {
  await (load = new Load(domains, ['repaired'])).start();
  await load.advances();
  domains.a.writeFile('k1.hex', third);
  await eventually(() => domains.b.metric('security_failures_total'));
  domains.b.writeFile('k1.hex', third);
  await load.advances(300);
  await load.finish();
  expect(load.repeats).toBe(0);
  for (const gateway of domains.all) expect(gateway.logged(/^key changed/)).toHaveLength(1);
});

test('a key is rotated by name under load, with no bundle refused, with or without BRM', async () => {
  const failures = () => Promise.all(domains.all.map((gateway) => gateway.metric('security_failures_total')));
  const before = await failures();
  await (load = new Load(domains, ['repaired', 'once'])).start();
  for (const keys of [['k1', 'k2'], ['k2', 'k1'], ['k2']]) {
    for (const gateway of domains.all) {
      await useKeys(gateway, keys);
      await load.advances(50);
    }
    // The manual's condition for the next step: nothing from before is still in transit.
    const earlier = [...load.sent.keys()];
    await eventually(() => earlier.every((number) => load.arrived.has(number)));
  }
  await load.finish();
  expect([load.repeats, await failures()]).toEqual([0, before]);
});

test("no key or token is in a log, a reply, a metric, Redis's files or a datagram", async () => {
  const { a, b, from } = domains;
  const outputs: Buffer[] = [];
  const call = async (
    gateway: GatewayProcess,
    method: string,
    path: string,
    body?: unknown,
    token?: string,
  ) => {
    const answer = await gateway.api(method, path, body, {
      token: token ?? (gateway === a ? a.token : TOKEN),
    });
    outputs.push(answer.bytes, Buffer.from(JSON.stringify(answer.headers)));
    return answer;
  };

  // Errors are where a secret would be quoted: a spoilt key file, and each gateway's token shown to the other.
  for (const gateway of domains.all) gateway.writeFile('k1.hex', `${first}?`);
  for (const gateway of domains.all) await gateway.waitForLog(/^cannot read a key/);
  await a.reload();
  expect((await call(a, 'GET', 'status', undefined, TOKEN)).status).toBe(401);
  expect((await call(b, 'GET', 'status', undefined, a.token)).status).toBe(401);
  expect((await call(a, 'PUT', 'tunnels/once', { ...a.config.tunnels.once, paused: true })).status).toBe(200);
  domains.send(domains.bundleFor('once', { payload: 'held in the clear' }));
  await reaches(a, 'held_bundles', 1);

  for (const gateway of domains.all) {
    const { paths } = (await call(gateway, 'GET', 'openapi.json')).body;
    const readable = Object.keys(paths).filter((path) => paths[path].get);
    expect(readable).toEqual(expect.arrayContaining(['/api/v1/keys', '/metrics']));
    for (const path of readable) await call(gateway, 'GET', path.replace(/\{\w+\}/g, 'once'));
    expect(await gateway.stop()).toBe(0);
    outputs.push(Buffer.from(JSON.stringify(gateway.logs) + gateway.stderr));
    for (const file of readdirSync(join(gateway.folder, 'data/redis'), {
      recursive: true,
      withFileTypes: true,
    }))
      if (file.isFile()) outputs.push(readFileSync(join(file.parentPath, file.name)));
  }

  const all = Buffer.concat([...outputs, ...from.a.received, ...from.b.received]);
  expect(all.includes('held in the clear')).toBe(true);
  const forms = [first, second, third].flatMap((hex) => {
    const key = Buffer.from(hex, 'hex');
    return [key, hex, hex.toUpperCase(), key.toString('base64'), key.join()];
  });
  expect([...forms, TOKEN, a.token].filter((form) => all.includes(form.slice(0, 16)))).toEqual([]);
});
