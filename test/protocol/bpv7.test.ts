import { decode } from 'cbor-x';
import fc from 'fast-check';
import { encapsulationDepth } from '../../src/protocol/bibe/dialects';
import { BundleFlag, MAX_BLOCKS } from '../../src/protocol/bpv7/codes';
import {
  buildStatusReport,
  decodeStatusReport,
  reportsWanted,
  STATUS_EVENTS,
} from '../../src/protocol/bpv7/status-report';
import { blockData, payloadOf } from '../../src/protocol/bundle';
import { END_OF_TIME } from '../../src/protocol/dtn-time';
import { parseEid } from '../../src/protocol/eid';
import { checkForwardable, expiryOf, forwardedBytes } from '../../src/protocol/forwarding';
import { fragment, reassembled } from '../../src/protocol/fragmentation';
import { parseBundle } from '../../src/protocol/parse';
import { Refusal } from '../../src/protocol/refusal';
import { toU64 } from '../../src/protocol/u64';
import {
  ageBlock,
  cborBlock,
  hopCountBlock,
  makeBundle,
  makeEnvelope,
  previousNodeBlock,
} from '../support/bundles';
import { encodeSequence } from '../support/cbor';
import { outcomeOf, verdictOf } from '../support/refusals';
import { bundleOptions, mutation, runs, withMendedCrcs } from './arbitraries';

const hex = (text: string) => Buffer.from(text, 'hex');
const verdict = (bytes: Buffer) => verdictOf(() => parseBundle(bytes));
const PAYLOAD = [1, 1, 0, 0, hex('00')];
const withDestination = (destination: any, blocks: any[] = [PAYLOAD]) =>
  Buffer.concat([
    hex('9f'),
    encodeSequence([[7, 0, 0, destination, [1, 0], [1, 0], [5, 0], 9], ...blocks]),
    hex('ff'),
  ]);

describe('parsing BPv7', () => {
  test('reads back what was built, as cbor-x does', () => {
    fc.assert(
      fc.property(bundleOptions, (options) => {
        const bytes = makeBundle(options);
        const bundle = parseBundle(bytes);
        const { flags, creationTime, sequence, lifetime } = options;
        expect(bundle).toMatchObject({ flags, creationTime, sequence, lifetime });
        expect(bundle.deviations).toEqual(options.crcType === 0 ? ['no-primary-crc'] : []);
        expect(payloadOf(bundle)).toEqual(options.payload);
        const [primary, ...blocks] = decode(Buffer.from(bytes));
        expect([primary[1], ...primary[6], primary[7]].map(toU64)).toEqual([
          flags,
          creationTime,
          sequence,
          lifetime,
        ]);
        (['destination', 'source', 'reportTo'] as const).forEach((role, index) => {
          expect(bundle[role].text).toBe(parseEid(options[role]).text);
          expect(primary[3 + index]).toEqual(decode(Buffer.from(bundle[role].encoded)));
        });
        expect(blocks.map((block: any[]) => block.slice(0, 5))).toEqual(
          bundle.blocks.map((block) => [
            block.type,
            block.number,
            block.flags,
            block.crcType,
            blockData(bundle, block),
          ]),
        );
      }),
      runs(300),
    );
  });

  test.each([
    ['nothing', hex(''), /^not-a-bundle/],
    ['text', Buffer.from('hello'), /^not-a-bundle: the first byte is 0x68/],
    ['UDPCLv2', hex('a10200'), /^udpcl-v2/],
    ['stray bytes', Buffer.concat([makeBundle(), hex('0000')]), /^malformed: 2 stray bytes/],
    ['an ipn destination with one number', withDestination([2, [1]]), /^bad-destination/],
    ['a destination that is a number', withDestination(5), /^bad-destination/],
    ['a dtn destination numbered 1', withDestination([1, 1]), /^bad-destination/],
    [
      'a node number past 32 bits beside an allocator',
      withDestination([2, [1, 2 ** 32, 1]]),
      /^bad-destination/,
    ],
    ['no payload block', withDestination([1, 0], [[200, 2, 0, 0, hex('')]]), /^malformed: .*no payload/],
    [
      'an extension block numbered 1',
      makeBundle({ blocks: [{ ...ageBlock(0), number: 1 }] }),
      /^malformed: two/,
    ],
    ['two ages', makeBundle({ blocks: [ageBlock(1), ageBlock(2)] }), /^malformed: .*type 7/],
    [
      'two hop counts',
      makeBundle({ blocks: [hopCountBlock(3, 0), hopCountBlock(3, 0)] }),
      /^malformed: .*type 10/,
    ],
    [
      'two previous nodes',
      makeBundle({ blocks: ['ipn:1.0', 'ipn:2.0'].map(previousNodeBlock) }),
      /^malformed: .*type 6/,
    ],
    [
      'an age that is text',
      makeBundle({ blocks: [cborBlock(7, 'old')] }),
      /^malformed: the bundle age is a text/,
    ],
    ['a hop limit of 256', makeBundle({ blocks: [hopCountBlock(256, 0)] }), /^malformed: the hop limit/],
    ['a fragment past its total', makeBundle({ fragment: { offset: 2, total: 10 } }), /^bad-fragment/],
    [
      'too many blocks',
      makeBundle({ blocks: Array(MAX_BLOCKS).fill(cborBlock(200, 0)) }),
      /more than 64 blocks/,
    ],
  ])('refuses %s', (_, bytes, expected) => expect(verdict(bytes)).toMatch(expected));

  test('cuts padding off, and skips CRCs only when told to', () => {
    const bytes = makeBundle();
    expect(parseBundle(Buffer.concat([bytes, Buffer.alloc(9)]), { padded: true }).bytes).toEqual(bytes);
    bytes[bytes.length - 2] ^= 1;
    expect(verdict(bytes)).toMatch(/^bad-crc: block 1/);
    expect(parseBundle(bytes, { trusted: true }).bytes).toBe(bytes);
  });

  test('takes blocks of indefinite length (4.1), and keeps them so', () => {
    const primary = '9f0700019f029f181e01ffff8202820101820100' + '9f0500ff09420000ff';
    const payload = `9f010100025864${'ab'.repeat(100)}4400000000ff`;
    const bytes = withMendedCrcs(hex(`9f${primary}9f070200014105420000ff${payload}ff`));
    const bundle = parseBundle(bytes);
    expect(bundle).toMatchObject({ destination: { text: 'ipn:30.1' }, deviations: [] });
    expect(parseBundle(forwardedBytes(bundle, 1)).bytes.length).toBe(bytes.length);
    expect(reassembled(parseBundle(fragment(bundle, 90)[0]), payloadOf(bundle))).toEqual(bytes);
  });

  test('every prefix of a bundle is truncated', () => {
    fc.assert(
      fc.property(bundleOptions, (options) => {
        const bytes = makeBundle({ ...options, payload: 'short' });
        for (let end = 1; end < bytes.length; end++)
          expect(verdict(bytes.subarray(0, end))).toMatch(/^truncated/);
      }),
      runs(20),
    );
  });

  test('a damaged bundle is refused by name, or can be handled throughout', () => {
    let passed = 0;
    fc.assert(
      fc.property(bundleOptions, fc.array(mutation, { minLength: 10 }), (options, mutations) => {
        const original = makeBundle(options);
        for (const damaged of mutations.map((mutate) => mutate(original))) {
          outcomeOf(() => parseBundle(damaged));
          const bundle = outcomeOf(() => parseBundle(withMendedCrcs(damaged)));
          if (bundle instanceof Refusal) continue;
          passed++;
          expect(expiryOf(bundle, 1000)).toBeLessThanOrEqual(END_OF_TIME);
          outcomeOf(() => checkForwardable(bundle));
          encapsulationDepth(bundle, 4);
          parseBundle(forwardedBytes(bundle, 70_000, parseEid('ipn:10.0')));
          const pieces = outcomeOf(() => fragment(bundle, 300));
          if (!(pieces instanceof Refusal)) pieces.forEach((piece) => parseBundle(piece));
        }
      }),
      runs(600),
    );
    expect(passed).toBeGreaterThan(500);
  });
});

describe('status reports', () => {
  const asking = (flags: number, more = {}) =>
    parseBundle(makeBundle({ flags, reportTo: 'ipn:1.0', ...more }));

  test('are wanted only where asked for, and where 4.2.3 allows', () => {
    const flags = BundleFlag.reportDeleted;
    expect(STATUS_EVENTS.filter((event) => reportsWanted(asking(flags), event))).toEqual(['deleted']);
    expect(reportsWanted(asking(flags | BundleFlag.adminRecord), 'deleted')).toBe(false);
    expect(reportsWanted(asking(flags, { source: 'dtn:none' }), 'deleted')).toBe(false);
    expect(reportsWanted(asking(flags, { reportTo: 'ipn:0.1' }), 'deleted')).toBe(false);
  });

  test('name the fragment, and give the time on request', () => {
    const subject = asking(BundleFlag.statusTime, {
      sequence: 2n ** 63n,
      fragment: { offset: 5, total: 99 },
    });
    const report = parseBundle(buildStatusReport(makeEnvelope(), subject, 'deleted', 9, 851_044_321_032));
    expect(report.flags).toBe(BundleFlag.adminRecord);
    expect(decodeStatusReport(report)).toEqual({
      assertions: [{ event: 'deleted', at: 851_044_321_032 }],
      reasonCode: 9,
      source: subject.source,
      creationTime: subject.creationTime,
      sequence: 2n ** 63n,
      fragment: { offset: 5, length: 9 },
    });
  });

  test('a damaged one is read or is a bad record', () => {
    const record = payloadOf(parseBundle(buildStatusReport(makeEnvelope(), asking(0), 'received', 0, 1)));
    fc.assert(
      fc.property(mutation, (mutate) => {
        const bundle = parseBundle(makeBundle({ flags: BundleFlag.adminRecord, payload: mutate(record) }));
        expect(verdictOf(() => decodeStatusReport(bundle))).toMatch(/^(passed|bad-record|malformed)/);
      }),
      runs(1000),
    );
  });
});
