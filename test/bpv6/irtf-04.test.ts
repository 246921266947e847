import type { Bpdu, Envelope } from '../../src/protocol/bibe/dialect';
import { DIALECTS } from '../../src/protocol/bibe/dialects';
import { IRTF_04 } from '../../src/protocol/bibe/irtf-04';
import { custodyRequested } from '../../src/protocol/bpv6/custody-signal';
import { expiryOf } from '../../src/protocol/bpv6/forwarding';
import { sdnvs } from '../../src/protocol/bpv6/sdnv';
import { blockData, payloadOf, type U64 } from '../../src/protocol/bundle';
import { parseBundle } from '../../src/protocol/parse';
import { bpv6Block, makeBpv6 } from '../support/bpv6-bundles';
import { makeBundle, makeEnvelope } from '../support/bundles';

const bpdu = (bundles: Buffer[]): Bpdu => ({
  kind: 'bpdu',
  transmissionId: 0,
  retransmissionTime: 0,
  bundles,
});
const wrap = (bundles: Buffer[], fields?: Partial<Envelope>) =>
  parseBundle(IRTF_04.wrap(makeEnvelope(fields), bpdu(bundles)));
const refusal = (reason: string, words: RegExp) =>
  expect.objectContaining({ reason, message: expect.stringMatching(words) });

const inner = makeBpv6({ creationTime: 1, sequence: 1 });
const size = inner.length;

function received(values: U64[], flags = 0) {
  const before = [{ type: 0x10, flags, data: sdnvs(values) }];
  return parseBundle(makeBpv6({ payload: Buffer.concat([inner, inner, inner]), before }));
}

describe('irtf-04, sending', () => {
  test('one bundle has an empty block 0x10 with no flag', () => {
    const outer = wrap([inner]);
    expect(outer).toMatchObject({ version: 6, isAdminRecord: false, reportTo: { isNull: true } });
    expect([outer.source.text, outer.destination.text]).toEqual(['ipn:10.0', 'ipn:20.0']);
    expect(outer.bytes.subarray(outer.primaryEnd, outer.payloadBlock.start).toString('hex')).toBe('100000');
    expect(payloadOf(outer)).toEqual(inner);
    expect(IRTF_04.unwrap(outer)).toEqual(bpdu([inner]));
  });

  test('several, of either version, have their count and the offsets after the first', () => {
    const bundles = [inner, makeBundle({ payload: Buffer.alloc(300) }), inner];
    const outer = wrap(bundles);
    expect(blockData(outer, outer.blocks[0])).toEqual(sdnvs([3, size, size + bundles[1].length]));
    expect(IRTF_04.unwrap(outer)).toEqual(bpdu(bundles));
  });

  test('the custody flag is that of the bundles inside, which must agree', () => {
    const custodial = makeBpv6({ flags: 0x74098 });
    expect(wrap([custodial, custodial]).flags).toBe(0x98);
    expect(custodyRequested(wrap([inner, makeBundle({ flags: 0x08 })]))).toBe(false);
    expect(() => wrap([inner, custodial])).toThrow(/custody flag/);
  });

  test.each([
    [10_000, 20_000, 20_000],
    [10_999, 20_001, 21_000],
    [10_500, 10_600, 11_000],
  ])('made at %d for content that expires at %d, it expires at %d', (createdAt, expiresAt, expected) => {
    expect(expiryOf(wrap([inner], { createdAt, expiresAt }))).toBe(expected);
  });

  test('timestamps that differ only in milliseconds stay different', () => {
    const [a, b] = [10_001, 10_002].map((createdAt) => wrap([inner], { createdAt, sequence: 7 }));
    expect(a.creationTime).toBe(b.creationTime);
    expect(a.sequence).not.toBe(b.sequence);
  });
});

describe('irtf-04, receiving', () => {
  test('the block may follow the payload, and have the flags that are allowed', () => {
    const outer = parseBundle(makeBpv6({ payload: inner, after: [bpv6Block(0x10, 0x22, '')] }));
    expect(IRTF_04.unwrap(outer)).toEqual(bpdu([inner]));
  });

  test.each<[string, U64[], RegExp]>([
    ['a count of 0', [0], /2 or more/],
    ['a count of 1', [1], /2 or more/],
    ['too few offsets', [3, size], /list of offsets/],
    ['a huge count', [65_537, size], /more than 65536/],
    ['too many offsets', [2, size, 2 * size], /follow the list/],
    ['an offset of 0', [2, 0], /out of order/],
    ['a repeated offset', [3, size, size], /out of order/],
    ['falling offsets', [3, 2 * size, size], /out of order/],
    ['an offset at the end', [2, 3 * size], /past the/],
    ['an offset within a bundle', [2, size + 1], /no bundle starts/],
  ])('%s refuses the outer bundle', (_what, values, words) => {
    expect(() => IRTF_04.unwrap(received(values))).toThrow(refusal('bad-record', words));
  });

  test.each([
    [0x04, /delete bundle/],
    [0x10, /discard block/],
  ])('the block flag %d refuses it', (flag, words) => {
    expect(() => IRTF_04.unwrap(received([], flag))).toThrow(refusal('bad-record', words));
  });

  test('EID references on the block refuse it', () => {
    const { bytes, primaryEnd, payloadBlock } = wrap([inner]);
    const block = Buffer.from('104001020000', 'hex');
    const outer = parseBundle(
      Buffer.concat([bytes.subarray(0, primaryEnd), block, bytes.subarray(payloadBlock.start)]),
    );
    expect(() => IRTF_04.unwrap(outer)).toThrow(refusal('bad-record', /EID references/));
  });

  test.each([0, 2])('%d encapsulation blocks refuse it', (count) => {
    const outer = parseBundle(
      makeBpv6({ payload: inner, before: Array(count).fill(bpv6Block(0x10, 0, '')) }),
    );
    expect(() => IRTF_04.unwrap(outer)).toThrow(refusal('bad-record', /not one/));
  });

  test('a BPDU of another dialect is refused with the name to configure', () => {
    const outer = parseBundle(DIALECTS.ion.wrap(makeEnvelope(), bpdu([inner])));
    expect(() => IRTF_04.unwrap(outer)).toThrow(refusal('wrong-dialect', /dialect to ion/));
  });
});
