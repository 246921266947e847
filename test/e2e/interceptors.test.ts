import { randomBytes } from 'node:crypto';
import { join } from 'node:path';
import { eventually } from '../support/redis';
import { Domains, reaches } from './domains';

/** Its `outgoing` hook does what the file `mood` beside it says. */
const MOODY = `module.exports = () => ({
  name: 'moody',
  outgoing() {
    const mood = require('node:fs').readFileSync(__dirname + '/mood', 'utf8');
    if (mood === 'throws') throw new Error('out of order');
    return mood === 'hangs' ? new Promise(() => {}) : { action: 'pass' };
  },
});`;

const labelGuard = (allow: string[]) => ({
  module: join(__dirname, '../../examples/label-guard.js'),
  tunnels: ['labelled'],
  options: { allow },
});
const keys = { k1: { file: 'k1.hex' } };
const brm = { timeout: '100ms', maxTimeout: '300ms' };
const domains = new Domains({
  tunnels: {
    labelled: { brm },
    hooked: { brm, security: { bcb: { keys: ['k1'] } } },
    once: { brm: false, security: { bcb: { keys: ['k1'] } } },
  },
  a: {
    keys,
    interceptors: [labelGuard(['PUBLIC', 'PARTNERS']), { module: 'moody.js', tunnels: ['hooked', 'once'] }],
  },
  b: { keys, interceptors: [labelGuard(['PUBLIC'])] },
  files: { 'k1.hex': randomBytes(32).toString('hex'), 'moody.js': MOODY, mood: 'passes' },
});

beforeAll(() => domains.start());
afterAll(() => domains.stop());

test('only the tunnel without security gets a warning at start', () => {
  expect(domains.a.logged(/no security/)).toMatchObject([
    { level: 'warn', msg: expect.stringMatching(/^tunnel labelled has no security/) },
  ]);
});

test.each(['throws', 'hangs'])('a bundle stays held while an outgoing hook %s', async (mood) => {
  const { a, from } = domains;
  const names = ['hooked', 'once'];
  const bundles = names.map((name) => domains.bundleFor(name));
  // Without BRM, only a bundle that had to wait is held.
  await a.api('POST', 'tunnels/once/pause');
  const failures = (to: string) => a.metric('send_failures_total', { to, reason: 'interceptor-failed' });
  const [captured, before] = [from.a.received.length, await Promise.all(names.map(failures))];
  a.writeFile('mood', mood);
  domains.send(...bundles);
  await reaches(a, 'held_bundles', 2);
  await a.api('POST', 'tunnels/once/resume');
  for (const [i, name] of names.entries()) await eventually(async () => (await failures(name)) > before[i]);
  expect(await a.metric('held_bundles')).toBe(2);
  expect(from.a.received).toHaveLength(captured);

  a.writeFile('mood', 'passes');
  await eventually(() => bundles.every((bundle) => domains.copiesOf(bundle) === 1));
  await reaches(a, 'held_bundles', 0);
});

test('the label guard refuses at either end, and what the far end refuses is parked', async () => {
  const { a, b, from } = domains;
  const [open, partners, secret] = ['PUBLIC', 'PARTNERS', 'SECRET'].map((label) =>
    domains.bundleFor('labelled', { blocks: [{ type: 200, data: Buffer.from(label) }] }),
  );
  const unlabelled = domains.bundleFor('labelled');
  domains.send(secret, unlabelled, partners, open);
  await reaches(a, 'held_bundles_by_state', 1, { state: 'parked' });
  await reaches(a, 'held_bundles', 1);
  await eventually(() => domains.copiesOf(open));

  expect([open, partners, secret, unlabelled].map((bundle) => domains.copiesOf(bundle))).toEqual([
    1, 0, 0, 0,
  ]);
  expect(Buffer.concat(from.a.received).includes('SECRET')).toBe(false);
  const refusal = (text: string) => ({
    reason: 'interceptor-refused',
    detail: expect.stringContaining(text),
  });
  expect(await a.get('drops')).toMatchObject([refusal('0 label blocks'), refusal('"SECRET" is not allowed')]);
  expect((await b.get('drops?reason=interceptor-refused'))[0]).toMatchObject(
    refusal('"PARTNERS" is not allowed'),
  );
});
