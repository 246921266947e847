import fc from 'fast-check';
import { BlockFlag, BlockType, BundleFlag, MAX_BLOCKS } from '../../src/protocol/bpv7/codes';
import { ageOf, findBlock, hopCountOf, previousNodeOf } from '../../src/protocol/bpv7/extension-blocks';
import { type Block, type Bundle, payloadOf } from '../../src/protocol/bundle';
import { END_OF_TIME } from '../../src/protocol/dtn-time';
import { parseEid } from '../../src/protocol/eid';
import { checkForwardable, expiryOf, forwardedBytes } from '../../src/protocol/forwarding';
import { fragment, reassembled } from '../../src/protocol/fragmentation';
import { parseBundle } from '../../src/protocol/parse';
import { MAX_U64 } from '../../src/protocol/u64';
import {
  ageBlock,
  type BundleOptions,
  cborBlock,
  hopCountBlock,
  makeBundle,
  previousNodeBlock,
} from '../support/bundles';
import { verdictOf } from '../support/refusals';
import { bundleOptions, runs } from './arbitraries';

const US = parseEid('ipn:10.0');
const made = (options: BundleOptions) => parseBundle(makeBundle(options));
const forwarded = (...args: Parameters<typeof forwardedBytes>) => parseBundle(forwardedBytes(...args));
const types = (bundle: Bundle) => bundle.blocks.map((block) => block.type);
const wire = (bundle: Bundle, { start, end }: Block) => bundle.bytes.toString('hex', start, end);
const unknown = (flags: number) => ({ ...cborBlock(200, 0), flags });

describe('expiry', () => {
  test.each<[string, BundleOptions, number]>([
    ['follows the clock', { creationTime: 1000, lifetime: 500, blocks: [ageBlock(400)] }, 1500],
    ['follows the age without a clock', { creationTime: 0, lifetime: 500, blocks: [ageBlock(400)] }, 9100],
    ['is never negative', { creationTime: 0, lifetime: 1, blocks: [ageBlock(MAX_U64)] }, 0],
    ['stops at the end of time', { creationTime: MAX_U64, lifetime: MAX_U64 }, END_OF_TIME],
  ])('%s', (_, options, expiry) => expect(expiryOf(made(options), 9000)).toBe(expiry));
});

describe('forwarding', () => {
  test('a bundle with nothing to change is not copied', () => {
    for (const blocks of [[], [unknown(BlockFlag.report)], [ageBlock(5)]]) {
      const bundle = made({ blocks });
      expect(forwardedBytes(bundle, 0.4)).toBe(bundle.bytes);
    }
  });

  test('changes only what RFC 9171 orders', () => {
    fc.assert(
      fc.property(bundleOptions, fc.nat(), (options, dwell) => {
        const before = made(options);
        const after = forwarded(before, dwell);
        const primary = (bundle: Bundle) => bundle.bytes.subarray(0, bundle.primaryEnd);
        expect(primary(after)).toEqual(primary(before));
        const kept = before.blocks.filter(({ type, flags }) => type !== 6 && !(flags & BlockFlag.discard));
        const shape = (bundle: Bundle) => (block: Block) =>
          block.type === 7 || block.type === 10
            ? [block.number, block.flags, block.crcType]
            : wire(bundle, block);
        expect(after.blocks.map(shape(after))).toEqual(kept.map(shape(before)));
        expect(hopCountOf(after)).toEqual(hopCountOf(before) && { limit: 30, count: 24 });
        const age = ageOf(before);
        if (age === undefined) return;
        const older = BigInt(age) + BigInt(dwell);
        expect(BigInt(ageOf(after)!)).toBe(older > MAX_U64 ? MAX_U64 : older);
      }),
      runs(300),
    );
  });

  test('names this node as the previous one on request', () => {
    for (const blocks of [
      [],
      [ageBlock(1)],
      [previousNodeBlock('dtn://far/')],
      [{ ...ageBlock(1), number: 0 }],
    ]) {
      expect(previousNodeOf(forwarded(made({ blocks }), 0, US))?.text).toBe('ipn:10.0');
    }
  });

  test('adds no block to a bundle that has the most already', () => {
    const full = made({ blocks: Array(MAX_BLOCKS - 1).fill(unknown(0)) });
    expect(forwardedBytes(full, 0, US)).toBe(full.bytes);
  });

  test('stops a bundle that one more hop would take past its limit', () => {
    const verdict = (count: number) =>
      verdictOf(() => checkForwardable(made({ blocks: [hopCountBlock(3, count)] })));
    expect(verdict(2)).toBe('passed');
    expect(verdict(3)).toMatch(/^hop-limit/);
  });

  test('deletion outranks discarding (5.6), and neither applies to a block that we know', () => {
    const flags = BlockFlag.deleteBundle | BlockFlag.discard;
    expect(verdictOf(() => checkForwardable(made({ blocks: [unknown(flags)] })))).toMatch(
      /^unsupported-block.* 200/,
    );
    const known = made({
      blocks: [ageBlock(1), cborBlock(11, [1]), cborBlock(12, [1])].map((b) => ({ ...b, flags })),
    });
    checkForwardable(known);
    expect(forwardedBytes(known, 0)).toBe(known.bytes);
  });

  test.each([BlockType.bib, BlockType.bcb])(
    'leaves the targets of a block of type %d as they are',
    (type) => {
      const targets = [
        previousNodeBlock('ipn:9.0'),
        ageBlock(5),
        hopCountBlock(9, 1),
        unknown(BlockFlag.discard),
      ];
      const bundle = made({ blocks: [...targets, cborBlock(type, [2, 3, 4, 5])] });
      expect(forwardedBytes(bundle, 1000, US)).toBe(bundle.bytes);
    },
  );

  test('does not take ciphertext for a value', () => {
    const blocks = [ageBlock(400), hopCountBlock(1, 9), cborBlock(6, 'noise'), cborBlock(12, [2, 3, 4])];
    const bundle = made({ creationTime: 0, lifetime: 500, blocks });
    expect(expiryOf(bundle, 9000)).toBe(9500);
    expect(verdictOf(() => checkForwardable(bundle))).toBe('passed');
  });

  test('a BIB over the primary block does not cover blocks that ION numbered 0', () => {
    const bundle = made({ blocks: [{ ...previousNodeBlock('ipn:9.0'), number: 0 }, cborBlock(11, [0])] });
    expect(types(forwarded(bundle, 0))).toEqual([11, 1]);
  });

  test('a new block takes no number that a security block lists', () => {
    const later = made({ fragment: { offset: 1, total: 99 }, blocks: [cborBlock(12, [1, 3])] });
    expect(findBlock(forwarded(later, 0, US), BlockType.previousNode)?.number).toBe(4);
  });
});

describe('fragmenting BPv7', () => {
  const cut = (bundle: Bundle, mtu: number) => fragment(bundle, mtu).map((bytes) => parseBundle(bytes));

  test('fragments, and fragments of fragments, fit and give the original back', () => {
    fc.assert(
      fc.property(
        bundleOptions,
        fc.integer({ min: 20, max: 400 }),
        fc.integer({ min: 20, max: 90 }),
        (options, a, b) => {
          const original = made(options);
          const headers = original.bytes.length - payloadOf(original).length;
          const pieces = cut(original, headers + a).flatMap((piece) => cut(piece, headers + b));
          const everywhere = original.blocks.filter(
            ({ type, flags }) =>
              type === 1 || flags & BlockFlag.replicate || (type === 7 && options.creationTime === 0),
          );
          let offset = 0;
          for (const piece of pieces) {
            expect(piece.bytes.length).toBeLessThanOrEqual(headers + Math.min(a, b));
            expect(piece.fragmentOffset).toBe(offset);
            expect(types(piece)).toEqual(
              (offset === 0 ? original.blocks : everywhere).map(({ type }) => type),
            );
            offset += payloadOf(piece).length;
          }
          expect(reassembled(pieces[0], Buffer.concat(pieces.map(payloadOf))).equals(original.bytes)).toBe(
            true,
          );
        },
      ),
      runs(300),
    );
  });

  test('fills the MTU', () => {
    const sizes = fragment(made({ payload: Buffer.alloc(60_000) }), 1400).map((piece) => piece.length);
    expect(new Set(sizes.slice(0, -1))).toEqual(new Set([1400]));
  });

  test('an encrypted age travels with its BCB', () => {
    const blocks = [cborBlock(7, 'noise'), cborBlock(12, [2]), cborBlock(12, [1])];
    expect(types(cut(made({ creationTime: 0, blocks, payload: Buffer.alloc(300) }), 200)[1])).toEqual([
      7, 12, 1,
    ]);
  });

  test.each<[string, BundleOptions, number, RegExp]>([
    ['a bundle that forbids it', { flags: BundleFlag.mustNotFragment }, 200, /^must-not-fragment/],
    ['an anonymous bundle', { source: 'dtn:none' }, 200, /^must-not-fragment: .*anonymous/],
    ['an MTU below the headers', {}, 40, /^mtu-too-small/],
    ['an empty payload', { payload: '' }, 40, /^mtu-too-small/],
    [
      'a thousandfold growth',
      { blocks: [{ type: 200, flags: 1, data: Buffer.alloc(1320) }] },
      1400,
      /^mtu-too-small/,
    ],
  ])('refuses %s', (_, options, mtu, expected) => {
    expect(verdictOf(() => fragment(made({ payload: Buffer.alloc(60_000), ...options }), mtu))).toMatch(
      expected,
    );
  });
});
