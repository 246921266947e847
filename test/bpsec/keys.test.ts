import { mkdirSync, renameSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { inspect } from 'node:util';
import { IvPool } from '../../src/modules/bpsec/iv-pool';
import { KEY_GRACE, KEY_POLL_INTERVAL, Keys } from '../../src/modules/bpsec/keys';
import { OwnKeys } from '../../src/modules/bpsec/own-keys';
import { TunnelSender } from '../../src/modules/bpsec/tunnel-sender';
import { OperatorError } from '../../src/modules/log/operator-error';
import { bcbParameters } from '../../src/protocol/bpsec/bcb-aes-gcm';
import { looseBlocks } from '../../src/protocol/bpsec/loose-block';
import { decodeSecurityBlock, encodeSecurityBlock } from '../../src/protocol/bpsec/security-block';
import { withBlocks } from '../../src/protocol/bpv7/build';
import { parseEid } from '../../src/protocol/eid';
import { parseBundle } from '../../src/protocol/parse';
import { makeBundle } from '../support/bundles';
import { type ChainOptions, startChain } from '../support/chain-rig';

const [OLD, NEW] = ['a1', 'b2'].map((byte) => byte.repeat(32));
const bcb = (keys: string[], more = {}) => ({ bcb: { keys, ...more } });

async function gateway(options: ChainOptions = {}) {
  const rig = await startChain({
    files: { 'k1.hex': OLD, 'k2.hex': NEW },
    settings: { keys: { k1: { file: 'k1.hex' }, k2: { file: 'k2.hex' } } },
    security: bcb(['k1']),
    ...options,
  });
  const { local, peer } = rig.tunnel();
  const outer = () => makeBundle({ source: local.text, destination: peer.text, payloadCrc: 0 });
  return {
    ...rig,
    outer,
    keys: rig.app.get(Keys),
    send: (): Buffer => rig.runOne('outgoing', outer()).bytes,
    receive: (bytes: Buffer) => rig.runOne('incoming', bytes).reason ?? 'accepted',
    reload: (changes: ChainOptions) => rig.config.replace(rig.configWith(changes)),
    poll: () => rig.clock.advance(KEY_POLL_INTERVAL),
    warnings: () => rig.logged.filter(({ level }) => level === 'warn'),
  };
}

const pair = async (options: ChainOptions = {}) => [
  await gateway(options),
  await gateway({ ...options, node: 'ipn:20.0', peer: 'ipn:10.0' }),
];

const parametersOf = (bytes: Buffer) =>
  bcbParameters(decodeSecurityBlock(looseBlocks(parseBundle(bytes))[0].data).parameters);

test('by default a tunnel sends AES-256-GCM with the full scope, under a wrapped key', async () => {
  const [a, b] = await pair();
  const sent = a.send();
  expect(parametersOf(sent)).toMatchObject({ bits: 256, scope: 7, wrappedKey: expect.any(Buffer) });
  expect([b.receive(sent), a.receive(b.send())]).toEqual(['accepted', 'accepted']);
  expect(a.chain.has('outgoing', a.tunnel('other'))).toBe(false);
  expect(a.chain.has('beforeEncapsulation', a.tunnel())).toBe(false);
});

test('failures are counted by tunnel and reason', async () => {
  const [a, b] = await pair();
  expect([b.receive(a.outer()), b.receive(b.send())]).toEqual(['security-missing', 'security-failed']);
  const text = await b.metrics.registry.metrics();
  for (const [reason, count] of Object.entries({ missing: 1, failed: 1, weak: 0 })) {
    expect(text).toContain(`bibegw_security_failures_total{tunnel="t",reason="security-${reason}"} ${count}`);
  }
});

test.each([true, false])('rotation by name refuses nothing on its way (wrap: %s)', async (wrap) => {
  const [a, b] = await pair({ security: bcb(['k1'], { wrap }) });
  const underOld = a.send();
  for (const keys of [['k1', 'k2'], ['k2', 'k1'], ['k2']]) {
    for (const end of [a, b]) {
      const inTransit = [a.send(), b.send()];
      end.reload({ security: bcb(keys, { wrap }) });
      const results = [
        b.receive(inTransit[0]),
        a.receive(inTransit[1]),
        b.receive(a.send()),
        a.receive(b.send()),
      ];
      expect(results).toEqual(Array(4).fill('accepted'));
    }
  }
  expect(b.receive(underOld)).toBe('security-failed');
});

test('a changed file sends at once, and its earlier value is accepted until the grace ends', async () => {
  const [a, b] = await pair();
  const underOld = a.send();
  b.write('k1.hex', NEW);
  b.poll();
  expect([b.receive(underOld), a.receive(b.send())]).toEqual(['accepted', 'security-failed']);
  expect(b.keys.list()[0].previousAcceptedUntil).toBe(b.clock.now() + KEY_GRACE);
  a.write('k1.hex', NEW);
  a.poll();
  expect([b.receive(a.send()), a.receive(b.send())]).toEqual(['accepted', 'accepted']);
  b.clock.advance(KEY_GRACE - KEY_POLL_INTERVAL);
  expect(b.receive(underOld)).toBe('accepted');
  b.poll();
  expect([b.receive(underOld), b.receive(a.send())]).toEqual(['security-failed', 'accepted']);
});

test('follows the symlink swap of a Kubernetes secret', async () => {
  const a = await gateway();
  const at = (name: string) => join(a.folder, name);
  const publish = (version: string, key: string) => {
    mkdirSync(at(version));
    a.write(`${version}/k1.hex`, key);
    symlinkSync(version, at('..data_tmp'));
    renameSync(at('..data_tmp'), at('..data'));
  };
  publish('..v1', OLD);
  rmSync(at('k1.hex'));
  symlinkSync('..data/k1.hex', at('k1.hex'));
  a.poll();
  publish('..v2', NEW);
  a.poll();
  expect(a.keys.accepted('k1').map((key) => key.toString('hex'))).toEqual([NEW, OLD]);
});

test.each([
  ['empty', ''],
  ['not hex', `${NEW.slice(2)}zz`],
  ['cut at an odd digit', NEW.slice(0, 41)],
  ['cut where it makes a shorter key', NEW.slice(0, 32)],
  ['gone', undefined],
])('a file that is %s keeps the old key, with one warning', async (_, content) => {
  const [a, b] = await pair({ security: bcb(['k1'], { aes: 128 }) });
  if (content === undefined) rmSync(join(a.folder, 'k1.hex'));
  else a.write('k1.hex', content);
  a.poll();
  a.poll();
  expect(() => a.keys.check(a.configWith({}))).not.toThrow();
  a.reload({});
  expect(b.receive(a.send())).toBe('accepted');
  expect(a.warnings()).toHaveLength(1);
  expect(a.keys.list()[0].problem).toMatch(/^key k1: /);
  expect(JSON.stringify([a.logged, a.keys.list()])).not.toMatch(/a1a1|b2b2/);
  a.write('k1.hex', NEW);
  a.poll();
  expect([a.keys.sending('k1').toString('hex'), a.keys.list()[0].problem]).toEqual([NEW, undefined]);
});

test('the list tells how each key is used, and nothing of its bytes', async () => {
  process.env.BIBEGW_TEST_KEY = NEW;
  const a = await gateway({
    settings: { keys: { k1: { file: 'k1.hex' }, k2: { env: 'BIBEGW_TEST_KEY' } } },
    security: bcb(['k1', 'k2']),
  });
  delete process.env.BIBEGW_TEST_KEY;
  const common = { bits: 256, loadedAt: a.clock.now() };
  expect(a.keys.list()).toEqual([
    { ...common, name: 'k1', source: 'file', usedBy: [{ tunnel: 't', block: 'bcb', sends: true }] },
    { ...common, name: 'k2', source: 'env', usedBy: [{ tunnel: 't', block: 'bcb', sends: false }] },
  ]);
  expect(inspect(a.keys, { depth: 8 })).not.toMatch(/a1 ?a1|b2 ?b2|161, 161/);
});

test.each([
  ['missing', undefined, bcb(['k']), /key k: cannot read .*no such file/],
  ['too short to wrap for AES-256', 16, bcb(['k']), /128 bits, but tunnels.t.security.bcb needs 256/],
  ['too long for direct AES-128', 32, bcb(['k'], { aes: 128, wrap: false }), /needs 128/],
  ['no AES key, for wrapping', 48, { bib: { keys: ['k'] } }, /needs 128 or 192 or 256/],
  ['too short for an HMAC', 8, { bib: { keys: ['k'], wrap: false } }, /needs at least 128/],
])('a key that is %s stops a start and a reload', async (_, size, security, message) => {
  const files = size ? { 'k.hex': 'c3'.repeat(size) } : undefined;
  const bad = { security, settings: { keys: { k: { file: 'k.hex' } } } };
  const error = await startChain({ ...bad, files }).catch((thrown) => thrown);
  expect(error).toBeInstanceOf(OperatorError);
  expect(error.message).toMatch(message);

  const a = await gateway();
  if (files) a.write('k.hex', files['k.hex']);
  expect(() => a.keys.check(a.configWith(bad))).toThrow(message);
  expect(a.keys.list().map(({ name }) => name)).toEqual(['k1', 'k2']);
});

test('a key that vanishes between the check and the reload closes its tunnel until it is back', async () => {
  const [a, b] = await pair();
  a.reload({ security: bcb(['k3']), settings: { keys: { k3: { file: 'k3.hex' } } } });
  expect(a.runOne('outgoing', a.outer())).toMatchObject({ reason: 'interceptor-failed' });
  a.write('k3.hex', OLD);
  a.poll();
  expect(b.receive(a.send())).toBe('accepted');
});

test('stops reading files when it is closed', async () => {
  const a = await gateway();
  expect(a.clock.timers.size).toBe(1);
  await a.app.close();
  expect(a.clock.timers.size).toBe(0);
});

test('no IV or content key repeats across pool refills, restarts and replicas', async () => {
  const sent = [];
  for (const replica of [await gateway(), await gateway()]) {
    for (let count = 0; count < 1500; count++) sent.push(parametersOf(replica.send()));
  }
  expect(new Set(sent.map(({ iv }) => iv.toString('hex'))).size).toBe(3000);
  expect(new Set(sent.map(({ wrappedKey }) => wrappedKey!.toString('hex'))).size).toBe(2);
});

test.each([
  { bundles: 2, bytes: Infinity },
  { bundles: Infinity, bytes: 100 },
])('a content key is replaced at its limit %j', async (limits) => {
  const [a, b] = await pair();
  const sender = new TunnelSender(a.tunnel(), a.keys, new IvPool(), new OwnKeys(), undefined, limits);
  const sent = Array.from({ length: 6 }, () => sender.secure(parseBundle(a.outer())));
  expect(new Set(sent.map((bytes) => parametersOf(bytes).wrappedKey!.toString('hex'))).size).toBe(3);
  expect(sent.reverse().map(b.receive)).toEqual(Array(6).fill('accepted'));
});

test('with scope 0 there is a warning, and a reflected bundle is known by its content key', async () => {
  const options = { security: bcb(['k1'], { scope: 0 }) };
  const [a, b] = await pair(options);
  const [block, payload] = looseBlocks(parseBundle(a.send()));
  block.data = encodeSecurityBlock({
    ...decodeSecurityBlock(block.data),
    source: parseEid('ipn:20.0'),
  } as any);
  const reflected = withBlocks(parseBundle(b.outer()), [block, payload]);
  a.reload({});
  expect(a.receive(reflected)).toBe('security-failed');
  expect(a.warnings().map(({ message }) => message)).toEqual([expect.stringMatching(/primary block/)]);
  // What the narrow scope leaves open: another process cannot tell.
  expect((await gateway(options)).receive(reflected)).toBe('accepted');
});
