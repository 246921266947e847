import fc from 'fast-check';
import { BlockFlag, BundleFlag } from '../../src/protocol/bpv6/flags';
import { fragment, reassembled } from '../../src/protocol/bpv6/fragmentation';
import { parseBpv6 } from '../../src/protocol/bpv6/parse';
import { payloadOf } from '../../src/protocol/bundle';
import { anyBpv6Options, type Bpv6Options, bpv6Block, makeBpv6 } from '../support/bpv6-bundles';

const cut = (bytes: Buffer, mtu: number) => fragment(parseBpv6(bytes), mtu);

describe('fragmenting BPv6', () => {
  test('fragments, and fragments of those, fit their MTU and give back the same bytes', () => {
    const mtus = fc.integer({ min: 240, max: 700 });
    fc.assert(
      fc.property(anyBpv6Options, mtus, mtus, (options, firstMtu, secondMtu) => {
        const whole = makeBpv6(options);
        const fragments = cut(whole, firstMtu)
          .flatMap((bytes) => cut(bytes, secondMtu))
          .map((bytes) => parseBpv6(bytes));
        let offset = 0;
        for (const part of fragments) {
          expect(part.bytes.length).toBeLessThanOrEqual(Math.min(firstMtu, secondMtu));
          expect(part.fragmentOffset).toBe(offset);
          expect(part.totalLength).toBe(fragments.length > 1 ? options.payload.length : 0);
          offset += payloadOf(part).length;
        }
        const payload = Buffer.concat(fragments.map(payloadOf));
        expect(reassembled(fragments[0], payload, fragments.at(-1)).equals(whole)).toBe(true);
      }),
      { seed: 5050, numRuns: 300 },
    );
  });

  test('leading blocks go first, trailing blocks last, and replicated blocks in each', () => {
    const before = [bpv6Block(20), bpv6Block(21, BlockFlag.replicate)];
    const fragments = cut(makeBpv6({ payload: Buffer.alloc(400), before, after: [bpv6Block(22)] }), 200);
    expect(fragments.map((bytes) => parseBpv6(bytes).blocks.map((block) => block.type))).toEqual([
      [20, 21, 1],
      [21, 1],
      [21, 1, 22],
    ]);
    expect(fragments.slice(0, 2).map((bytes) => bytes.length)).toEqual([200, 200]);
  });

  test('offsets beyond 2^53 stay exact', () => {
    const extent = { offset: 2n ** 60n + 1n, totalLength: 2n ** 61n };
    const [first, second] = cut(makeBpv6({ payload: Buffer.alloc(200), fragment: extent }), 200).map(
      (bytes) => parseBpv6(bytes),
    );
    expect(second.fragmentOffset).toBe(extent.offset + BigInt(payloadOf(first).length));
  });

  const large = 'x'.repeat(1360);
  test.each<[string, Bpv6Options, string]>([
    ['forbids it', { flags: BundleFlag.mustNotFragment }, 'must-not-fragment'],
    ['is anonymous', { source: 'dtn:none' }, 'must-not-fragment'],
    ['has a leading block over the MTU', { before: [bpv6Block(20, 0, large + large)] }, 'mtu-too-small'],
    ['has a trailing block over the MTU', { after: [bpv6Block(20, 0, large + large)] }, 'mtu-too-small'],
    ['has no payload to cut', { payload: '', before: [bpv6Block(20, 0, large + large)] }, 'mtu-too-small'],
    ['would grow a hundredfold', { before: [bpv6Block(20, BlockFlag.replicate, large)] }, 'mtu-too-small'],
  ])('a bundle that %s is refused', (_what, options, reason) => {
    const bytes = makeBpv6({ payload: Buffer.alloc(60_000), ...options });
    expect(() => cut(bytes, 1400)).toThrow(expect.objectContaining({ reason }));
  });
});
