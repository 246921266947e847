import { decode } from 'cbor-x';
import fc from 'fast-check';
import type { Bpdu, DialectName, Signal, TunnelRecord } from '../../src/protocol/bibe/dialect';
import { DIALECTS, encapsulationDepth } from '../../src/protocol/bibe/dialects';
import { BundleFlag } from '../../src/protocol/bpv7/codes';
import { payloadOf, type U64 } from '../../src/protocol/bundle';
import { encodeValue } from '../../src/protocol/cbor/values';
import { DTN_EPOCH } from '../../src/protocol/dtn-time';
import { fragment } from '../../src/protocol/fragmentation';
import { parseBundle } from '../../src/protocol/parse';
import { MAX_U64, sum } from '../../src/protocol/u64';
import { makeBundle, makeEnvelope } from '../support/bundles';
import { decodeValue } from '../support/cbor';
import { verdictOf } from '../support/refusals';
import { bytes, crcType, mutation, positive, runs, u64 } from './arbitraries';

const NAMES = Object.keys(DIALECTS) as DialectName[];
const INNER = makeBundle();

const bpdu = (transmissionId: U64 = 0, retransmissionTime: U64 = 0, inner = INNER): Bpdu => ({
  kind: 'bpdu',
  transmissionId,
  retransmissionTime,
  bundles: [inner],
});
const signal = (disposition: U64): Signal => ({ kind: 'signal', disposition, scope: [[1, 2]] });
const wrapped = (name: DialectName, record: TunnelRecord) =>
  parseBundle(DIALECTS[name].wrap(makeEnvelope(), record));
const onWire = (name: DialectName, record: TunnelRecord): any =>
  decodeValue(payloadOf(wrapped(name, record)));
const carrying = (value: any, flags: number = BundleFlag.adminRecord) =>
  parseBundle(makeBundle({ flags, payload: encodeValue(value) }));

describe('bibect-05', () => {
  const dialect = DIALECTS['bibect-05'];

  test('records survive a round trip, and cbor-x reads their layout', () => {
    const sequence = fc.tuple(positive, positive).filter(([first, count]) => sum(first, count) <= MAX_U64);
    const record = fc.oneof(
      fc.tuple(positive, u64, bytes(400)).map(([id, time, inner]) => bpdu(id, time, inner)),
      fc
        .tuple(u64, fc.array(sequence))
        .map(([disposition, scope]): Signal => ({ kind: 'signal', disposition, scope })),
    );
    const plain = (value: any): any => (Array.isArray(value) ? value.map(plain) : value.toString());
    fc.assert(
      fc.property(record, crcType, crcType, (sent, primaryCrc, payloadCrc) => {
        const outer = parseBundle(dialect.wrap(makeEnvelope({ primaryCrc, payloadCrc }), sent));
        expect(dialect.unwrap(outer)).toEqual(sent);
        expect([outer.crcType, outer.payloadBlock.crcType]).toEqual([primaryCrc, payloadCrc]);
        const layout =
          sent.kind === 'bpdu'
            ? [64443, [sent.transmissionId, sent.retransmissionTime, sent.bundles[0]]]
            : [64444, [sent.disposition, sent.scope]];
        expect(plain(decode(payloadOf(outer)))).toEqual(plain(layout));
      }),
      runs(300),
    );
  });

  test('the encapsulating bundle asks for nothing and expires with its content', () => {
    const outer = parseBundle(
      dialect.wrap(makeEnvelope({ createdAt: 5000, sequence: 3, expiresAt: 7000 }), bpdu()),
    );
    expect(outer).toMatchObject({
      flags: BundleFlag.adminRecord,
      source: { text: 'ipn:10.0' },
      destination: { text: 'ipn:20.0' },
      reportTo: { text: 'dtn:none' },
      creationTime: 5000,
      sequence: 3,
      lifetime: 2000,
      blocks: [{ type: 1, flags: 0 }],
      deviations: [],
    });
  });

  test.each([5000, 10])('content that expires at %d, no later than now, gets lifetime 1', (expiresAt) => {
    expect(parseBundle(dialect.wrap(makeEnvelope({ createdAt: 5000, expiresAt }), bpdu())).lifetime).toBe(1);
  });

  test('every array and string of a record has a definite length', () => {
    const wire = (record: TunnelRecord) => payloadOf(wrapped('bibect-05', record)).toString('hex');
    expect(wire(bpdu(5, 9, Buffer.of(0xab)))).toBe('8219fbbb' + '83050941ab');
    expect(wire(signal(3))).toBe('8219fbbc' + '820381820102');
  });

  test('a scope may cover every ID', () => {
    expect(dialect.unwrap(carrying([64444, [0, [[1, MAX_U64]]]]))).toMatchObject({ scope: [[1, MAX_U64]] });
  });

  test.each([
    [[64443, [1, 2]], /has 2 items, not 3/],
    [[64443, [1, 2, 'text']], /not a byte string/],
    [[64443, [-1, 2, INNER]], /negative/],
    [[64444, [0, [[1, 0]]]], /is empty/],
    [[64444, [0, [[2, MAX_U64]]]], /past the last ID/],
    [[64444, [0, [1, 1]]], /not \[first ID, count\]/],
    [[64444, [0, Array(100_000).fill([1, 1])]], /the signal is over/],
    [[99, []], /record type 99/],
  ])('refuses bad record %#', (value, cause) => {
    const verdict = verdictOf(() => dialect.unwrap(carrying(value)));
    expect(verdict).toMatch(/^bad-record/);
    expect(verdict).toMatch(cause);
  });
});

describe('the peers', () => {
  test('ion gets Unix seconds, rounded up', () => {
    const time = 1_797_729_130_000 - DTN_EPOCH;
    expect(onWire('ion', bpdu(5, time - 999))).toEqual([7, [5, 1_797_729_130, INNER]]);
    expect(DIALECTS.ion.unwrap(wrapped('ion', bpdu(5, time)))).toEqual(bpdu(5, time));
    expect(onWire('ion', bpdu())).toEqual([7, [0, 0, INNER]]);
    expect(DIALECTS.ion).toMatchObject({ maxTransmissionId: 2 ** 32 - 1, signalLead: 10_000 });
  });

  test('dtnme numbers codes 3 to 8 as 2 to 7, and no other code turns into a release', () => {
    const codes = [0, 1, 2, 3, 4, 5, 6, 7, 8, MAX_U64];
    expect(codes.map((code) => onWire('dtnme', signal(code))[1][0])).toEqual([0, 1, 1, 2, 3, 4, 5, 6, 7, 1]);
    const read = codes.map(
      (code) => (DIALECTS.dtnme.unwrap(carrying([4, [code, []]])) as Signal).disposition,
    );
    expect(read).toEqual([0, 1, 3, 4, 5, 6, 7, 8, 1, 1]);
    expect(onWire('dtnme', bpdu(5, 9))).toEqual([3, [5, 9, INNER]]);
  });

  test('ud3tn has no BRM', () => {
    expect(onWire('ud3tn', bpdu(5, 9))).toEqual([3, [0, 0, INNER]]);
    expect(DIALECTS.ud3tn.records).toEqual(['bpdu']);
    expect(() => wrapped('ud3tn', signal(0))).toThrow('dialect ud3tn has no signal');
    expect(verdictOf(() => DIALECTS.ud3tn.unwrap(wrapped('dtnme', bpdu(5, 9))))).toMatch(
      /^wrong-dialect.* to dtnme$/,
    );
  });

  test('bibe-00 carries whole bundles and segments in a plain payload', () => {
    const dialect = DIALECTS['bibe-00'];
    const segment = {
      kind: 'segment',
      transferId: MAX_U64,
      totalLength: 900,
      offset: 300,
      bytes: INNER,
    } as const;
    expect(wrapped('bibe-00', bpdu()).flags).toBe(0);
    expect(onWire('bibe-00', bpdu())).toEqual([INNER]);
    expect(onWire('bibe-00', segment)).toEqual([MAX_U64, 900, 300, INNER]);
    expect(dialect.unwrap(wrapped('bibe-00', segment))).toEqual(segment);
    expect(dialect.unwrap(carrying([0, 0, 0, INNER], 0))).toEqual(bpdu());
    expect(verdictOf(() => dialect.unwrap(carrying([1, 2, INNER], 0)))).toMatch(/^bad-record/);
  });

  const shareType = (a: string, b: string) => [a, b].sort().join() === 'dtnme,ud3tn';
  test.each(NAMES.flatMap((own) => NAMES.map((peer) => [own, peer])))(
    '%s, given a BPDU of %s',
    (own, peer) => {
      const unwrap = () => DIALECTS[own].unwrap(wrapped(peer, bpdu()));
      if (own === peer || shareType(own, peer)) expect(unwrap()).toEqual(bpdu());
      else expect(verdictOf(unwrap)).toMatch(new RegExp(`^wrong-dialect: .*dialect to .*${peer}`));
    },
  );

  test('a damaged record is read or refused by name, in every dialect', () => {
    const originals = NAMES.filter((name) => DIALECTS[name].version === 7).flatMap((name) => [
      wrapped(name, bpdu(300, 2 ** 40, INNER.subarray(0, 4))),
      ...(DIALECTS[name].records.includes('signal') ? [wrapped(name, signal(3))] : []),
    ]);
    fc.assert(
      fc.property(fc.constantFrom(...originals), mutation, fc.nat(60), (original, mutate, end) => {
        const payload = mutate(payloadOf(original)).subarray(0, end);
        const outer = parseBundle(makeBundle({ flags: original.flags, payload }));
        for (const name of NAMES) {
          expect(verdictOf(() => DIALECTS[name].unwrap(outer))).toMatch(
            /^(passed|bad-record|wrong-dialect|unasked-report)/,
          );
        }
        expect(encapsulationDepth(outer, 3)).toBeLessThanOrEqual(1);
      }),
      runs(1500),
    );
  });
});

describe('encapsulation depth', () => {
  const nested = parseBundle(NAMES.reduce((inner, name) => wrapped(name, bpdu(0, 0, inner)).bytes, INNER));

  test('counts layers in any dialect, up to the limit', () => {
    expect([10, 3, 0].map((limit) => encapsulationDepth(nested, limit))).toEqual([6, 3, 0]);
  });

  test('is 0 for whatever shows no BPDU', () => {
    const piece = parseBundle(fragment(wrapped('ion', bpdu()), 100)[0]);
    const others = [parseBundle(INNER), wrapped('ion', signal(0)), carrying([Buffer.from('data')], 0), piece];
    expect(others.map((bundle) => encapsulationDepth(bundle, 8))).toEqual([0, 0, 0, 0]);
  });
});
