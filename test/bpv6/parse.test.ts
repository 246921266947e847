import { createHash } from 'node:crypto';
import fc from 'fast-check';
import { forwardedBytes } from '../../src/protocol/bpv6/forwarding';
import { custodianOf, MAX_BLOCKS, parseBpv6 } from '../../src/protocol/bpv6/parse';
import { primaryOf } from '../../src/protocol/bpv6/primary';
import { SdnvReader, sdnvs } from '../../src/protocol/bpv6/sdnv';
import { blockData, payloadOf } from '../../src/protocol/bundle';
import { parseEid } from '../../src/protocol/eid';
import { Refusal } from '../../src/protocol/refusal';
import { anyBpv6Options, bpv6Block, makeBpv6 } from '../support/bpv6-bundles';
import { captures, describeCorpus } from '../support/corpus';

const SEEDED = { seed: 5050, numRuns: 300 };
const hex = (text: string) => Buffer.from(text.replaceAll(' ', ''), 'hex');
const refusal = (reason: string, words: RegExp) =>
  expect.objectContaining({ reason, message: expect.stringMatching(words) });

/** CBHE, ipn:2.1 to ipn:5.1, created at 1.1, with a lifetime of 60. */
const PRIMARY = '06 10 0c 0501 0201 0000 0000 01 01 3c 00';
const PAYLOAD = '01 08 02 6869';

/** The destination is the dictionary's first two strings; the other three IDs are dtn:none. */
function withDestination(scheme: string, ssp: string, blocks = PAYLOAD) {
  const dictionary = Buffer.from(`dtn\0none\0${scheme}\0${ssp}\0`, 'latin1');
  const fields = sdnvs([9, 10 + scheme.length, 0, 4, 0, 4, 0, 4, 1, 1, 60, dictionary.length]);
  return Buffer.concat([
    hex('0614'),
    sdnvs([fields.length + dictionary.length]),
    fields,
    dictionary,
    hex(blocks),
  ]);
}

describe('SDNVs', () => {
  test.each([
    [0, '00'],
    [0x7f, '7f'],
    [0xabc, '953c'],
    [0x4234, '818434'],
    [2 ** 53 - 1, '8fffffffffffff7f'],
    [2n ** 53n, '9080808080808000'],
    [2n ** 64n - 1n, '81ffffffffffffffff7f'],
  ])('%s is %s', (value, bytes) => {
    expect(sdnvs([value]).toString('hex')).toBe(bytes);
    expect(new SdnvReader(hex(bytes)).value('it')).toBe(value);
  });

  test('65 bits and endless padding are refused', () => {
    expect(() => new SdnvReader(hex('82808080808080808000')).value('it')).toThrow(/exceeds 64 bits/);
    expect(() => new SdnvReader(Buffer.alloc(100, 0x80)).value('it')).toThrow(/more than 16 bytes/);
  });
});

describe('parsing BPv6', () => {
  test('what is built parses to its fields, exact to 64 bits', () => {
    fc.assert(
      fc.property(anyBpv6Options, (options) => {
        const bundle = parseBpv6(makeBpv6(options));
        const extensions = bundle.blocks.map((block) => ({
          type: block.type,
          flags: block.flags & ~0x08,
          data: blockData(bundle, block),
        }));
        expect({
          flags: bundle.flags,
          source: bundle.source.text,
          destination: bundle.destination.text,
          reportTo: bundle.reportTo.text,
          custodian: custodianOf(bundle).text,
          creationTime: bundle.creationTime,
          sequence: bundle.sequence,
          lifetime: bundle.lifetime,
          payload: payloadOf(bundle),
          before: extensions.slice(0, options.before.length),
          after: extensions.slice(options.before.length + 1),
        }).toEqual(options);
        expect(bundle.deviations).toEqual([]);
      }),
      SEEDED,
    );
  });

  test('a bundle that is cut short anywhere is truncated', () => {
    const bytes = makeBpv6({ source: 'dtn://a/b', before: [bpv6Block(9)], after: [bpv6Block(9)] });
    for (let length = 0; length < bytes.length; length++) {
      expect(() => parseBpv6(bytes.subarray(0, length))).toThrow(refusal('truncated', /./));
    }
  });

  test('damage gives a Refusal, or a bundle that is still one when forwarded', () => {
    const damage = fc.array(fc.tuple(fc.nat(120), fc.nat(255)), { minLength: 1, maxLength: 3 });
    fc.assert(
      fc.property(anyBpv6Options, damage, (options, changes) => {
        const bytes = makeBpv6({ ...options, payload: 'short' });
        for (const [at, value] of changes) bytes[at % bytes.length] = value;
        let bundle;
        try {
          bundle = parseBpv6(bytes, true);
        } catch (error) {
          return expect(error).toBeInstanceOf(Refusal);
        }
        expect(payloadOf(parseBpv6(forwardedBytes(bundle, parseEid('ipn:10.0'))))).toEqual(payloadOf(bundle));
      }),
      { ...SEEDED, numRuns: 2000 },
    );
  });

  test('padded SDNVs pass as a deviation', () => {
    const bundle = parseBpv6(hex(`${PRIMARY} 01 8008 808002 6869`));
    expect(payloadOf(bundle).toString()).toBe('hi');
    expect(bundle.deviations).toEqual(['long-integer']);
  });

  test('a primary length may count the whole block, as µD3TN writes it, and no more', () => {
    const withLength = (length: string) => parseBpv6(hex(`${PRIMARY.replace('0c', length)} ${PAYLOAD}`));
    expect(payloadOf(withLength('0f')).toString()).toBe('hi');
    expect(() => withLength('10')).toThrow(refusal('malformed', /length is 16/));
  });

  test('bytes after the last block are cut off only where padding is expected', () => {
    const padded = hex(`${PRIMARY} ${PAYLOAD} 000000`);
    expect(parseBpv6(padded, true).bytes).toEqual(hex(`${PRIMARY} ${PAYLOAD}`));
    expect(() => parseBpv6(padded)).toThrow(refusal('malformed', /3 bytes follow/));
  });

  test('EID references are stepped over, and must lie in the dictionary', () => {
    const bundle = parseBpv6(withDestination('dtn', '//a/b', `09 40 02 0004 0004 01 aa ${PAYLOAD}`));
    expect(blockData(bundle, bundle.blocks[0])).toEqual(hex('aa'));
    expect(() => parseBpv6(withDestination('dtn', '//a/b', `09 40 01 007f 00 ${PAYLOAD}`))).toThrow(
      refusal('malformed', /outside the dictionary/),
    );
  });

  test.each([
    ['ipn', '05.1', 'ipn:5.1', []],
    ['DTN', '//a/b', 'dtn://a/b', []],
    ['dtn', 'odd\n', 'dtn:odd%0A', ['malformed-dtn-eid']],
    ['imc', '5.1', 'imc:5.1', []],
  ])('the dictionary ID %s:%j reads as %s', (scheme, ssp, text, deviations) => {
    expect(parseBpv6(withDestination(scheme, ssp))).toMatchObject({ destination: { text }, deviations });
  });

  test.each([
    ['no payload', hex(`${PRIMARY} 09 08 00`), 'malformed', /0 payload blocks/],
    ['two payloads', hex(`${PRIMARY} 01 00 00 ${PAYLOAD}`), 'malformed', /2 payload blocks/],
    [
      'a wrong primary length',
      hex(`${PRIMARY.replace('0c', '0b')} ${PAYLOAD}`),
      'malformed',
      /fields take 12/,
    ],
    [
      'too many blocks',
      hex(`${PRIMARY} ${'090000'.repeat(MAX_BLOCKS)} ${PAYLOAD}`),
      'malformed',
      /more than/,
    ],
    [
      'a huge block length',
      hex(`${PRIMARY} 01 08 81ffffffffffffffff7f`),
      'truncated',
      /18446744073709551615/,
    ],
    ['an unreadable destination', withDestination('ipn', 'five'), 'bad-destination', /destination/],
    ['no scheme name', withDestination('ipn:1', '2'), 'malformed', /no scheme name/],
    ['an overlong ID', withDestination('dtn', 'x'.repeat(1024)), 'malformed', /over 1023/],
    [
      'a fragment past its total',
      makeBpv6({ fragment: { offset: 2, totalLength: 10 } }),
      'bad-fragment',
      /overrun/,
    ],
  ])('%s is refused', (_what, bytes, reason, words) => {
    expect(() => parseBpv6(bytes)).toThrow(refusal(reason, words));
  });
});

describeCorpus('BPv6 bundles of other implementations', () => {
  const entries = captures().filter((entry) => entry.expect.version === 6);
  test.each(entries.map((entry) => [entry.name, entry] as const))('%s', (_name, entry) => {
    const bundle = parseBpv6(entry.bytes);
    const { dictionary } = primaryOf(bundle);
    expect({
      ...bundle,
      source: bundle.source.text,
      destination: bundle.destination.text,
      reportTo: bundle.reportTo.text,
      custodian: custodianOf(bundle).text,
      blockTypes: bundle.blocks.map((block) => block.type),
      payloadLength: payloadOf(bundle).length,
      payloadSha256: createHash('sha256').update(payloadOf(bundle)).digest('hex'),
      dictionaryLength: dictionary.length,
      cbhe: dictionary.length === 0,
      timeUnit: 's',
    }).toMatchObject(entry.expect);
    expect(bundle.deviations).toEqual(entry.deviations ? ['long-integer'] : []);
  });
});
