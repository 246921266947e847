import { randomBytes } from 'node:crypto';
import { BlockType, DIALECTS, parseBundle, parseEid } from '../../src/protocol';
import { blockCrc, crcWidth } from '../../src/protocol/crc';
import { encodeValue } from '../../src/protocol/cbor/values';
import { cborBlock, makeEnvelope } from '../support/bundles';
import { eventually } from '../support/redis';
import { Domains, expectDropped, reaches, transitOf } from './domains';

const MTU = 1400;
const keys = { k1: { file: 'k1.hex' }, k2: { file: 'k2.hex' } };
const [bcb, bib] = [{ keys: ['k1'] }, { keys: ['k2'] }];
/** No timer fires, so each datagram on the path is one that a test caused. */
const brm = { timeout: '10m' };
const tunnels = {
  bcb: { brm, security: { bcb } },
  bib: { brm, security: { bib } },
  both: { brm, security: { bcb, bib } },
  once: { brm: false, security: { bcb } },
};
const domains = new Domains({
  tunnels,
  carrier: { mtu: MTU },
  a: { keys },
  b: { keys },
  files: { 'k1.hex': randomBytes(32).toString('hex'), 'k2.hex': randomBytes(32).toString('hex') },
});
const { from, sites } = domains;

beforeAll(() => domains.start());
afterAll(() => domains.stop());
beforeEach(() => {
  from.a.loss = from.b.loss = 0;
  for (const tap of [from.a, from.b, sites.a, sites.b]) tap.received.length = 0;
});

/** The first datagram that the side sends in this test. */
async function firstFrom(side: 'a' | 'b'): Promise<Buffer> {
  await eventually(() => from[side].received.length > 0);
  return from[side].received[0];
}

/**
 * Each byte changed in three ways, with the CRCs made right again. Left out are the CRCs themselves, and a
 * reserved bit of the security context flags, which nothing protects and a reader ignores (RFC 9172 3.6).
 */
function forgeriesOf(genuine: Buffer): Buffer[] {
  const bundle = parseBundle(genuine);
  const primary = { start: bundle.primaryStart, end: bundle.primaryEnd, crcType: bundle.crcType };
  const outermost = bundle.blocks.some(({ type }) => type === BlockType.bcb) ? BlockType.bcb : BlockType.bib;
  const contextFlags = bundle.blocks
    .filter(({ type }) => type === outermost)
    .map((block) => block.dataStart + 3);
  return [...genuine.keys()]
    .flatMap((at) =>
      (contextFlags.includes(at) ? [0x01, 0x80] : [0x01, 0x04, 0x80]).map((mask) => {
        const bytes = Buffer.from(genuine);
        bytes[at] ^= mask;
        for (const { start, end, crcType } of [primary, ...bundle.blocks]) {
          if (crcType === 0) continue;
          const valueAt = end - crcWidth(crcType);
          bytes.writeUIntBE(blockCrc(crcType, bytes, start, valueAt, end), valueAt, crcWidth(crcType));
        }
        return bytes;
      }),
    )
    .filter((bytes) => !bytes.equals(genuine));
}

test.each(['bcb', 'both', 'once'])(
  '%s: the path shows no six bytes of a bundle, whole or in fragments',
  async (name) => {
    const bundles = [100, 60_000].map((size) =>
      domains.bundleFor(name, {
        source: 'dtn://rover.secret.example/camera',
        reportTo: 'dtn://mission-control.example/reports',
        // The outer bundle shows a time and a lifetime of its own, which must not equal these by chance.
        creationTime: 800_000_000_000,
        lifetime: 2 ** 42,
        sequence: 0x1234_5678 + size,
        payload: randomBytes(size),
        blocks: [cborBlock(200, 'eyes only')],
      }),
    );
    await domains.cross(...bundles);

    const capture = [...from.a.received, ...from.b.received];
    expect(capture.filter((bytes) => parseBundle(bytes).isFragment).length).toBeGreaterThan(60_000 / MTU);
    expect(Math.max(...capture.map(({ length }) => length))).toBeLessThanOrEqual(MTU);
    const runsOf = (bytes: Buffer) =>
      Array.from({ length: bytes.length - 5 }, (_, at) => bytes.readUIntBE(at, 6));
    const seen = new Set(capture.flatMap(runsOf));
    const shown = bundles.flatMap(runsOf).filter((run) => seen.has(run));
    expect(shown.map((run) => run.toString(16))).toEqual([]);
    expect(Buffer.concat(capture).includes(parseBundle(bundles[0]).destination.encoded)).toBe(false);
  },
);

describe.each(['bcb', 'bib', 'both'])('%s', (name) => {
  test('a BPDU or signal with any byte changed does nothing, and the genuine one still works', async () => {
    const { a, b } = domains;
    from.a.loss = from.b.loss = 1;
    const bundle = domains.bundleFor(name);
    domains.send(bundle);
    const bpdu = await firstFrom('a');
    const state = async () => ({
      answered: await b.metric('dispositions_sent_total'),
      unwrapped: await b.metric('bundles_received_total', { from: name }),
      remembered: await b.metric('duplicate_memory_bundles'),
      signals: await a.metric('dispositions_received_total'),
      held: await a.metric('held_bundles'),
    });

    let before = await state();
    const failures = await b.metric('security_failures_total', { tunnel: name });
    await expectDropped(b, from.a, forgeriesOf(bpdu));
    expect(await state()).toEqual(before);
    expect(await b.metric('security_failures_total', { tunnel: name })).toBeGreaterThan(
      failures + bpdu.length,
    );
    expect(await b.metric('bundles_dropped_total', { reason: 'internal-error' })).toBe(0);
    expect([sites.b.received, from.b.received]).toEqual([[], []]);

    from.a.send(transitOf(b), bpdu);
    const signal = await firstFrom('b');
    await reaches(b, 'duplicate_memory_bundles', before.remembered + 1);
    before = await state();
    await expectDropped(a, from.b, forgeriesOf(signal));
    expect(await state()).toEqual({ ...before, held: 1 });

    from.b.send(transitOf(a), signal);
    await reaches(a, 'held_bundles', 0);
    expect([sites.a.received, sites.b.received]).toEqual([[], [bundle]]);
    expect([from.a.received, from.b.received]).toEqual([[bpdu], [signal]]);
  });
});

test('an unsecured or reflected BPDU or signal does nothing', async () => {
  const { a, b } = domains;
  from.b.loss = 1;
  const bundle = domains.bundleFor('bcb');
  domains.send(bundle);
  const [bpdu, signal] = [await firstFrom('a'), await firstFrom('b')];

  const envelope = () => makeEnvelope({ source: parseEid('ipn:20.0'), destination: parseEid('ipn:10.0') });
  const dialect = DIALECTS['bibect-05'];
  const unsecured = [
    dialect.wrap(envelope(), { kind: 'bpdu', transmissionId: 1, retransmissionTime: 0, bundles: [bundle] }),
    dialect.wrap(envelope(), { kind: 'signal', disposition: 0, scope: [[1, 2 ** 40]] }),
  ];
  await expectDropped(a, from.b, unsecured, { reason: 'security-missing' });

  await expectDropped(a, from.b, [bpdu], { reason: 'routing-loop' });
  await expectDropped(b, from.a, [signal], { reason: 'routing-loop' });
  // Both directions have one key, so only the protected primary block tells them apart.
  await expectDropped(a, from.b, [turnedRound(bpdu)], { reason: 'security-failed' });
  await expectDropped(b, from.a, [turnedRound(signal)], { reason: 'security-failed' });

  expect(await a.metric('held_bundles')).toBe(1);
  from.b.send(transitOf(a), signal);
  await reaches(a, 'held_bundles', 0);
  expect([sites.a.received, sites.b.received]).toEqual([[], [bundle]]);
  expect([from.a.received, from.b.received]).toEqual([[bpdu], [signal]]);
});

/** With the two gateways' IDs exchanged wherever they stand, the security source included. */
function turnedRound(genuine: Buffer): Buffer {
  const { source, destination, primaryStart, primaryEnd } = parseBundle(genuine);
  const bytes = Buffer.from(genuine);
  for (let at = 0; at < bytes.length; at++) {
    const here = genuine.subarray(at, at + source.encoded.length);
    if (here.equals(source.encoded)) destination.encoded.copy(bytes, at);
    if (here.equals(destination.encoded)) source.encoded.copy(bytes, at);
  }
  bytes.writeUInt32BE(blockCrc(2, bytes, primaryStart, primaryEnd - 4, primaryEnd), primaryEnd - 4);
  return bytes;
}

test('security blocks of the inner bundle pass untouched, whatever their context', async () => {
  const abstractBlock = (context: number) =>
    Buffer.concat([[1], context, 0, [2, [1, 0]], [[[1, randomBytes(16)]]]].map(encodeValue));
  const blocks = [
    { type: 11, data: abstractBlock(4242) },
    { type: 12, flags: 1, data: abstractBlock(4343) },
  ];
  const bundles = Object.keys(tunnels).map((name) => domains.bundleFor(name, { blocks, payloadCrc: 0 }));
  await domains.cross(...bundles);
  expect(bundles.map((bundle) => domains.copiesOf(bundle))).toEqual([1, 1, 1, 1]);
});

test('a replayed BPDU is not forwarded again, with or without BRM, nor after kill -9', async () => {
  const { b } = domains;
  const remembered = await b.metric('duplicate_memory_bundles');
  const bundles = ['bcb', 'once'].map((name) => domains.bundleFor(name));
  await domains.cross(...bundles);
  await reaches(b, 'duplicate_memory_bundles', remembered + 2);
  const bpdus = [...from.a.received];
  expect(bpdus).toHaveLength(2);

  await expectDropped(b, from.a, bpdus, { reason: 'duplicate' });
  await b.kill();
  await b.start();
  await expectDropped(b, from.a, bpdus, { reason: 'duplicate' });
  // A later bundle shows that the site has had all that went before it.
  const last = domains.bundleFor('once');
  await domains.cross(last);
  expect([...bundles, last].map((bundle) => domains.copiesOf(bundle))).toEqual([1, 1, 1]);
});
