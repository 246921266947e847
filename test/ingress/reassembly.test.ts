import { randomBytes } from 'node:crypto';
import fc from 'fast-check';
import { fragmentPiece, type Piece, segmentPiece, type Whole } from '../../src/modules/ingress/reassembly';
import { payloadOf } from '../../src/protocol/bundle';
import { fragment } from '../../src/protocol/fragmentation';
import { parseBundle } from '../../src/protocol/parse';
import { bpv6Block, makeBpv6 } from '../support/bpv6-bundles';
import { hopCountBlock, makeBundle } from '../support/bundles';
import { captures, describeCorpus } from '../support/corpus';
import { LIFETIME, pieceOf, ReassemblyRig, START } from '../support/reassembly';
import { openStore, TestRedis, type TestStore } from '../support/redis';

const ACKNOWLEDGED = { acknowledgedIn: 'outer' };
const data = randomBytes(10_000);
const part = (name: string, from: number, to: number, fields?: Partial<Piece>) =>
  pieceOf(name, data, from, to, fields);
const asPiece = (bytes: Buffer) => fragmentPiece(parseBundle(bytes), START + LIFETIME);
const piecesOf = (bundle: Buffer, mtu: number) => fragment(parseBundle(bundle), mtu).map(asPiece);

let redis: TestRedis;
let store: TestStore;
let tests = 0;
const newRig = () => new ReassemblyRig(store);
const keysLeft = () => redis.call('keys', `${store.key('reassembly', '')}*`);

beforeAll(async () => {
  redis = await TestRedis.start();
});
afterAll(() => redis.stop());
beforeEach(async () => {
  store = await openStore(redis, { prefix: `test-${++tests}` });
});
afterEach(() => store.close());

async function inBatches(rig: ReassemblyRig, pieces: Piece[], size: number) {
  const wholes: Whole[] = [];
  for (let at = 0; at < pieces.length; at += size) {
    const added = await rig.add(...pieces.slice(at, at + size));
    expect(added.outcomes.filter((outcome) => outcome !== 'stored')).toEqual([]);
    wholes.push(...added.wholes);
  }
  return wholes;
}

describe('putting pieces together', () => {
  test('a set that is complete within a batch never touches Redis', async () => {
    const rig = newRig();
    const bundle = makeBundle({ payload: randomBytes(60_000) });
    const pieces = piecesOf(bundle, 1400).reverse();
    const { wholes } = await rig.add(...pieces);
    await rig.reassembly.finish('t', wholes);
    expect(wholes).toMatchObject([{ kind: 'fragments', completedBy: pieces.length - 1 }]);
    expect(wholes[0].bytes.equals(bundle)).toBe(true);
    expect(rig.store.calls).toBe(0);
    expect(await rig.metric('reassembled_total')).toBe(1);
  });

  test.each([
    ['BPv7', makeBundle({ payload: data, blocks: [hopCountBlock(9, 1)] })],
    ['BPv6', makeBpv6({ payload: data, before: [bpv6Block(20)], after: [bpv6Block(21)] })],
  ])('%s fragments that reach two replicas give the bundle with all its blocks', async (_version, bundle) => {
    const otherStore = await openStore(redis, { prefix: `test-${tests}` });
    const rigs = [newRig(), new ReassemblyRig(otherStore)];
    const added = await Promise.all(piecesOf(bundle, 1400).map((piece, index) => rigs[index % 2].add(piece)));
    await otherStore.close();
    expect(added.flatMap(({ wholes }) => wholes).map(({ bytes }) => bytes.equals(bundle))).toEqual([true]);
  });

  test('any order, overlaps, repeats and batches give the whole once it is covered, with each script run twice', async () => {
    const rig = newRig();
    rig.store.twice = true;
    const whole = data.subarray(0, 40);
    const span = fc
      .tuple(fc.nat(39), fc.nat(25))
      .map(([from, length]) => [from, Math.min(from + length, 40)]);
    const batches = fc.array(fc.array(span, { minLength: 1, maxLength: 4 }), { maxLength: 8 });
    const property = fc.asyncProperty(
      batches,
      fc.constantFrom('outer', undefined),
      async (spans, acknowledgedIn) => {
        const covered = Array(40).fill(false);
        for (const batch of [...spans, [[0, 20]], [[20, 40]]]) {
          for (const [from, to] of batch) covered.fill(true, from, to);
          const pieces = batch.map(([from, to]) => pieceOf('a', whole, from, to, { acknowledgedIn }));
          const wholes = await inBatches(rig, pieces, pieces.length);
          expect(wholes.map(({ bytes }) => bytes)).toEqual(covered.includes(false) ? [] : [whole]);
        }
        await rig.reassembly.finish(
          't',
          await inBatches(rig, [pieceOf('a', whole, 0, 1, { acknowledgedIn })], 1),
        );
        expect(await keysLeft()).toEqual([]);
      },
    );
    await fc.assert(property, { seed: 9171, numRuns: 30 });
  });

  test('segments are told apart by tunnel, endpoints and transfer ID', async () => {
    const rig = newRig();
    const segment = (source: string, transferId: number, offset: number) => {
      const bytes = data.subarray(offset, offset + 5000);
      const outer = parseBundle(makeBundle({ source }));
      return segmentPiece(
        outer,
        { kind: 'segment', transferId, totalLength: 10_000, offset, bytes },
        START + 1,
      );
    };
    const strangers = await rig.add(
      segment('ipn:2.1', 1, 0),
      segment('ipn:3.1', 1, 5000),
      segment('ipn:2.1', 2, 5000),
    );
    const elsewhere = await rig.reassembly.add('other', [segment('ipn:2.1', 1, 5000)]);
    expect([...strangers.wholes, ...elsewhere.wholes]).toEqual([]);
    const { wholes } = await rig.add(part('x', 0, 1), segment('ipn:2.1', 1, 5000));
    expect(wholes).toMatchObject([{ kind: 'segments', bytes: data, completedBy: 1 }]);
  });

  test('acknowledged pieces, even a complete batch, survive kill -9 of Redis until they are finished', async () => {
    const halves = [part('a', 0, 5000, ACKNOWLEDGED), part('a', 5000, 10_000, ACKNOWLEDGED)];
    await newRig().add(...halves);
    await redis.restart();
    const rig = newRig();
    const { wholes } = await rig.add(halves[1]);
    expect(wholes).toMatchObject([{ bytes: data }]);
    await rig.reassembly.finish('t', wholes);
    expect(await keysLeft()).toEqual([]);

    expect(await rig.add(halves[1])).toEqual({ outcomes: ['stored'], wholes: [] });
    await rig.reassembly.finish('t', wholes);
    expect(await rig.metric('reassembly_pending_sets')).toBe(1);
  });

  test('the work of Redis grows linearly up to 16 MiB, in reverse order', async () => {
    const counters = ['total_commands_processed', 'total_net_input_bytes', 'total_net_output_bytes'];
    const read = async () => {
      const info = await redis.call('info', 'stats');
      return counters.map((name) => Number(new RegExp(`${name}:(\\d+)`).exec(info)![1]));
    };
    const work = async (size: number) => {
      const bundle = makeBundle({ payload: randomBytes(size - 100) });
      const reverse = piecesOf(bundle, 1400).reverse();
      // Every other piece first, so that no two in a batch adjoin and merge.
      const pieces = [0, 1].flatMap((parity) => reverse.filter((_piece, index) => index % 2 === parity));
      const rig = newRig();
      const before = await read();
      const wholes = await inBatches(rig, pieces, 64);
      expect(wholes.map(({ bytes }) => bytes.equals(bundle))).toEqual([true]);
      expect(await rig.metric('reassembly_pending_bytes')).toBeLessThan(size * 1.25);
      await rig.reassembly.finish('t', wholes);
      return (await read()).map((value, index) => value - before[index]);
    };
    const [small, large] = [await work(2 ** 22), await work(2 ** 24)];
    for (const index of counters.keys()) expect(large[index] / small[index]).toBeLessThan(4.2);
    expect(await keysLeft()).toEqual([]);
  });
});

describe('contradictions', () => {
  const contradictions: [string, Piece, RegExp][] = [
    [
      'different bytes',
      part('a', 90, 200, {
        bytes: Buffer.from(data.subarray(90, 200).map((byte, at) => (at === 9 ? ~byte : byte))),
      }),
      /different bytes/,
    ],
    ['a changed total', part('a', 100, 200, { total: 9999 }), /changed from 10000 to 9999/],
    ['an overrun', part('a', 0, 2, { offset: 9999 }), /overrun/],
    ['a 64-bit offset', part('a', 0, 2, { offset: 2n ** 64n - 1n }), /18446744073709551615 overrun/],
  ];

  describe.each(['one batch', 'two batches'])('in %s', (batches) => {
    test.each(contradictions)('%s ends the set', async (_what, piece, words) => {
      const rig = newRig();
      await rig.add(part('a', 0, 100));
      const { outcomes } = await rig.add(...(batches === 'one batch' ? [part('a', 0, 100)] : []), piece);
      expect(outcomes.at(-1)).toEqual({ reason: 'bad-fragment', detail: expect.stringMatching(words) });
      expect(await keysLeft()).toEqual([]);
    });
  });

  test('an unacknowledged piece cannot harm an acknowledged set', async () => {
    const rig = newRig();
    await rig.add(part('a', 0, 100, ACKNOWLEDGED));
    for (const [, piece] of contradictions) await rig.add(piece);
    expect((await rig.add(part('a', 100, 10_000, ACKNOWLEDGED))).wholes).toMatchObject([{ bytes: data }]);
  });
});

describeCorpus('fragments of other implementations', () => {
  const fragments = captures().filter((entry) => entry.expect.totalLength !== undefined);
  const setOf = (name: string) => name.replace(/-\d+$/, '');
  test.each([...new Set(fragments.map(({ name }) => setOf(name)))])('%s', async (set) => {
    const entries = fragments.filter(({ name }) => setOf(name) === set);
    const payload = Buffer.concat(entries.map(({ bytes }) => payloadOf(parseBundle(bytes))));
    const pieces = entries.map(({ bytes }) => asPiece(bytes)).reverse();
    for (const size of [pieces.length, 1]) {
      const wholes = await inBatches(newRig(), pieces, size);
      expect(wholes).toHaveLength(1);
      const bundle = parseBundle(wholes[0].bytes);
      expect(bundle.isFragment).toBe(false);
      expect(bundle.blocks.map(({ type }) => type)).toEqual(entries[0].expect.blockTypes);
      expect(payloadOf(bundle)).toEqual(payload);
      expect(payload).toHaveLength(entries[0].expect.totalLength);
    }
  });
});
