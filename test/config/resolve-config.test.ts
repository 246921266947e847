import fc from 'fast-check';
import { z } from 'zod';
import { ConfigError } from '../../src/modules/config/config-error';
import { valueAt } from '../../src/modules/config/document';
import { resolveConfig } from '../../src/modules/config/resolve-config';
import { neighbourSchema } from '../../src/modules/config/schema/neighbour';
import { tunnelSchema } from '../../src/modules/config/schema/tunnel';
import { configWarnings } from '../../src/modules/config/warnings';
import { DTN_EPOCH } from '../../src/protocol/dtn-time';
import { example, resolved } from './rig';

const MiB = 2 ** 20;
const tunnel = (keys: object) =>
  resolved({ 'tunnels.to-b': { peer: 'ipn:20.0', via: 'carrier', ...keys } }).tunnels.get('to-b')!;
const carrier = (keys: object) =>
  resolved({ 'neighbours.carrier': { link: 'transit', address: 'gw-b:4556', ...keys } }).neighbours.get(
    'carrier',
  )!;

describe('defaults', () => {
  test('a node ID is all that a file needs', () => {
    expect(resolveConfig({ node: 'ipn:10.0', tunnels: null, policy: null }, '/etc/gw')).toMatchObject({
      dataDir: '/etc/gw/data',
      redis: { prefix: 'bibegw:ipn:10.0', waitForReplicas: 0, timeout: 10_000, diskReserve: 256 * MiB },
      admin: { listen: { host: '127.0.0.1', port: 8080 }, tokens: [], maxBodySize: MiB },
      log: { level: 'info' },
      limits: {
        maxBundleSize: 32 * MiB,
        maxNesting: 4,
        arrivalBuffer: 32 * MiB,
        reassemblyBytes: 128 * MiB,
        reassemblyCount: 1024,
        reassemblyTimeout: 300_000,
        interceptorTimeout: 1000,
      },
      clock: { tolerance: 600_000, stepGrace: 600_000 },
      statusReports: false,
      policy: [],
    });
  });

  test('the example resolves, and its document is left as it was', () => {
    const document = example();
    const config = resolveConfig(document, '/etc/gw');
    expect(document).toEqual(example());
    expect(config.keys.get('k1')).toEqual({ file: '/etc/gw/keys/k1.hex' });
    expect(config.links.get('lab')).toMatchObject({
      etherType: 0x88b5,
      socketBuffer: 16 * MiB,
      strict: false,
    });
    expect(config.neighbours.get('carrier')).toMatchObject({ mtu: 1400, rate: 6_250_000, quota: 1024 * MiB });
    expect(config.tunnels.get('to-b')).toMatchObject({
      from: ['transit'],
      fragment: 'outer',
      duplicateMemory: 1_000_000,
      brm: { timeout: 2000, maxTimeout: 600_000, window: 4096, windowBytes: 16 * MiB, signalDelay: 20 },
      security: { bcb: { keys: ['k1'], aes: 256, scope: 7, wrap: true } },
    });
    expect(config.policy[0]).toMatchObject({
      name: 'out',
      from: ['inside'],
      to: ['to-b'],
      priority: 'normal',
    });
    expect(configWarnings(config)).toEqual([]);
  });

  test.each([
    [{}, 2000, 2, 2],
    [{ brm: true, crc: 'none' }, 2000, 1, 0],
    [{ brm: 'off', crc: 'CRC16' }, undefined, 1, 1],
    [{ dialect: 'ION' }, 3000, 1, 1],
    [{ dialect: 'dtnme' }, 35_000, 1, 0],
    [{ dialect: 'ud3tn' }, undefined, 2, 2],
    [{ dialect: 'irtf-04', brm: false }, undefined, 2, 2],
    [{ dialect: 'bibe-00', peer: 'ipn:20.1', local: 'ipn:10.1' }, undefined, 2, 2],
  ])('tunnel %j', (keys, timeout, primary, payload) => {
    const { brm, crc } = tunnel(keys);
    expect([brm?.timeout, crc]).toEqual([timeout, { primary, payload }]);
  });

  test('BRM limits rise with what is set', () => {
    expect(tunnel({ brm: { timeout: '1h', window: 65536 } }).brm).toMatchObject({
      maxTimeout: 3_600_000,
      windowBytes: 256 * MiB,
    });
  });

  test('a nested tunnel arrives from, and is secured by, the one around it', () => {
    const inner = { peer: 'ipn:40.0', via: 'to-b' };
    expect(resolved({ 'tunnels.inner': inner }).tunnels.get('inner')!.from).toEqual(['to-b']);
    expect(configWarnings(resolved({ 'tunnels.inner': inner }))).toEqual([]);
    expect(configWarnings(resolved({ 'tunnels.inner': { ...inner, from: ['to-b', 'inside'] } }))).toEqual([
      expect.stringContaining('tunnel inner has no security'),
    ]);
  });

  test('rules and interceptors get names', () => {
    const config = resolved({ 'policy.2': { drop: true }, interceptors: [{ module: 'guards/label.js' }] });
    expect(config.policy[2]).toMatchObject({ name: 'rule-3', to: [] });
    expect(config.interceptors).toEqual([{ name: 'label', module: '/etc/gw/guards/label.js', options: {} }]);
  });

  test('a derived prefix has no braces or pattern characters', () => {
    expect(resolveConfig({ node: 'dtn://{a}*/' }, '/').redis.prefix).toBe('bibegw:dtn://%7ba%7d%2a/');
  });
});

describe('spellings', () => {
  test.each([
    ['quota', 1400, 1400],
    ['quota', '1.5 gib', 1536 * MiB],
    ['quota', '64Mi', 64 * MiB],
    ['quota', '2kB', 2000],
    ['rate', '50 MBIT/s', 6_250_000],
    ['rate', '8kbps', 1000],
    ['rate', '2MiB/s', 2 * MiB],
    ['keepalive', '1h 30m', 5_400_000],
    ['keepalive', '2.5S', 2500],
    ['keepalive', '20MS', 20],
    ['paused', 'Yes', true],
    ['address', 'GW-B.example:4556', { host: 'gw-b.example', port: 4556 }],
  ])('%s: %j', (key, written, value) => {
    expect(carrier({ [key]: written })).toHaveProperty(key, value);
  });

  test.each(['02:00:00:00:00:AB', '02-00-00-00-00-ab', '0200.0000.00ab'])('the MAC %s', (mac) => {
    expect(resolved({ 'neighbours.rack.address': mac }).neighbours.get('rack')!.address).toBe(
      '02:00:00:00:00:ab',
    );
  });

  test('schemes and link types in capitals, and numbers in quotes', () => {
    const config = resolved({
      node: 'IPN:10.0',
      'redis.url': 'REDISS://Host',
      'links.lab': { type: 'Ethernet', interface: 'eth1', etherType: '0x88B6' },
    });
    expect([config.node.text, config.redis.url]).toEqual(['ipn:10.0', 'rediss://Host']);
    expect(config.links.get('lab')).toMatchObject({ type: 'ethernet', etherType: 0x88b6 });
  });

  test('contacts', () => {
    const start = Date.UTC(2030, 0, 31, 12) - DTN_EPOCH;
    const contacts = [
      { start: '2030-01-31 14:00+02:00', end: '2030-01-31t12:10:00z' },
      { start: '2030-01-31T12:00:00Z', duration: '10m', every: '1d', until: '2030-02-01T12:00:00Z' },
      { every: '6h', duration: '1m' },
    ];
    expect(carrier({ contacts }).contacts).toEqual([
      { start, duration: 600_000 },
      { start, duration: 600_000, every: 86_400_000, until: start + 86_400_000 },
      { start: 0, duration: 60_000, every: 21_600_000 },
    ]);
  });

  test('names that every object inherits are ordinary names', () => {
    const config = resolved({ 'neighbours.constructor': { link: 'inside', address: 'h:1' } });
    expect(config.neighbours.get('constructor')!.name).toBe('constructor');
  });

  test('a link on :: reaches both families, and two links may both ask for a free port', () => {
    const config = resolved({ 'links.inside.listen': '[::]:0', 'links.transit.listen': '127.0.0.1:0' });
    expect(config.links.get('inside')).toMatchObject({ listen: { host: '::', port: 0 } });
  });
});

test('the JSON Schema of an entry says which keys it needs', () => {
  expect(z.toJSONSchema(tunnelSchema, { io: 'input' }).required).toEqual(['peer', 'via']);
  expect(z.toJSONSchema(neighbourSchema, { io: 'input' }).required).toEqual(['link', 'address']);
});

test('any value at any key gives a configuration or a ConfigError with a fix', () => {
  const paths = (at: string[]): string[] => {
    const value = valueAt(example(), at);
    const keys = typeof value === 'object' ? Object.keys(value!) : [];
    return keys.flatMap((key) => [[...at, key].join('.'), ...paths([...at, key])]);
  };
  const unset = ['limits', 'interceptors', 'redis.tls', 'tunnels.to-b.contacts', 'tunnels.to-b.from'];
  fc.assert(
    fc.property(fc.constantFrom(...paths([]), ...unset), fc.jsonValue({ maxDepth: 3 }), (path, value) => {
      try {
        expect(resolved({ [path]: value }).node.text).toBe('ipn:10.0');
      } catch (error) {
        if (!(error instanceof ConfigError)) throw error;
        for (const { fix } of error.problems) expect(fix).not.toMatch(/^(undefined)?$/);
      }
    }),
    { seed: 1, numRuns: 1500 },
  );
});
