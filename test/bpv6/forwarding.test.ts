import { checkForwardable, expiryOf, forwardedBytes } from '../../src/protocol/bpv6/forwarding';
import { BlockFlag } from '../../src/protocol/bpv6/flags';
import { MAX_BLOCKS, parseBpv6 } from '../../src/protocol/bpv6/parse';
import { END_OF_TIME } from '../../src/protocol/dtn-time';
import { parseEid } from '../../src/protocol/eid';
import { type Bpv6Options, bpv6Block, makeBpv6 } from '../support/bpv6-bundles';

const bytesOf = (options: Bpv6Options) => makeBpv6({ creationTime: 100, sequence: 1, ...options });
const bundleOf = (options: Bpv6Options) => parseBpv6(bytesOf(options));
const previousHop = (ssp: string) => bpv6Block(5, BlockFlag.discard, `ipn\0${ssp}\0`);

describe('forwarding BPv6', () => {
  test('expiry is in milliseconds, and capped', () => {
    expect(expiryOf(bundleOf({ lifetime: 60 }))).toBe(160_000);
    expect(expiryOf(bundleOf({ lifetime: 2n ** 64n - 1n }))).toBe(END_OF_TIME);
  });

  test('an unknown block passes untouched, and nothing is copied', () => {
    const bundle = bundleOf({ before: [bpv6Block(20, BlockFlag.replicate)], after: [bpv6Block(200)] });
    expect(forwardedBytes(bundle)).toBe(bundle.bytes);
  });

  test('every previous-hop block is removed, or replaced by one of ours', () => {
    const bundle = bundleOf({ before: [bpv6Block(20), previousHop('2.0'), bpv6Block(5)] });
    expect(forwardedBytes(bundle)).toEqual(bytesOf({ before: [bpv6Block(20)] }));
    expect(forwardedBytes(bundle, parseEid('ipn:10.0'))).toEqual(
      bytesOf({ before: [previousHop('10.0'), bpv6Block(20)] }),
    );
  });

  test('our previous-hop block never takes a bundle past the block limit', () => {
    const bundle = bundleOf({ before: Array(MAX_BLOCKS - 1).fill(bpv6Block(20)) });
    expect(forwardedBytes(bundle, parseEid('ipn:10.0'))).toEqual(bundle.bytes);
  });

  test('when the last block is discarded, its flag moves to the one before, whose padding stays', () => {
    const primary = '06100c050102010000000001013c00';
    const bundle = parseBpv6(Buffer.from(`${primary}01800080026869` + 'c81801aa', 'hex'));
    expect(forwardedBytes(bundle).toString('hex')).toBe(`${primary}01800880026869`);
  });

  test('only a block that we cannot process deletes its bundle', () => {
    const flags = BlockFlag.deleteBundle | BlockFlag.discard;
    expect(() => checkForwardable(bundleOf({ after: [bpv6Block(200, flags)] }))).toThrow(
      expect.objectContaining({ reason: 'unsupported-block', message: expect.stringContaining('200') }),
    );
    expect(() => checkForwardable(bundleOf({ before: [bpv6Block(5, flags)] }))).not.toThrow();
  });
});
