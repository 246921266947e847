import { crc32c as nativeCrc32c } from '@node-rs/crc32';
import { decode } from 'cbor-x';
import fc from 'fast-check';
import { readEid } from '../../src/protocol/bpv7/read-eid';
import { CborReader } from '../../src/protocol/cbor/reader';
import { encodeValue } from '../../src/protocol/cbor/values';
import { CborWriter, headSize } from '../../src/protocol/cbor/writer';
import { crc16, crc32c } from '../../src/protocol/crc';
import { NULL_EID, parseEid } from '../../src/protocol/eid';
import { RangeSet } from '../../src/protocol/range-set';
import { MAX_U64, toU64 } from '../../src/protocol/u64';
import { decodeValue } from '../support/cbor';
import { outcomeOf, verdictOf } from '../support/refusals';
import { bytes, eidText, runs, u64 } from './arbitraries';

const hex = (text: string) => Buffer.from(text, 'hex');
const eidOf = (encoded: Buffer) => readEid(new CborReader(encoded), 'the ID');

describe('CBOR', () => {
  test('integers are exact and shortest, and cbor-x agrees', () => {
    fc.assert(
      fc.property(u64, (value) => {
        const writer = new CborWriter(headSize(value));
        writer.uint(value);
        const encoded = writer.finish();
        expect(encodeValue(value).equals(encoded)).toBe(true);
        const reader = new CborReader(encoded);
        expect([reader.uint('it'), reader.sawLongForm]).toEqual([value, false]);
        expect(BigInt(decode(encoded))).toBe(BigInt(value));
      }),
      runs(500),
    );
  });

  test.each(['1817', '1900ff', '1a0000ffff', '1b00000000ffffffff'])('%s is noted as a long form', (text) => {
    const reader = new CborReader(hex(text));
    expect(typeof reader.uint('it')).toBe('number');
    expect(reader.sawLongForm).toBe(true);
  });

  test('a writer that was given the wrong size gives no bytes', () => {
    expect(() => new CborWriter(2).finish()).toThrow(/planned/);
  });

  test('values survive a round trip', () => {
    const leaf = fc.oneof(u64, fc.integer(), fc.boolean(), fc.constant(null), fc.string(), bytes(40));
    fc.assert(
      fc.property(fc.array(fc.oneof(leaf, fc.array(leaf))), (values) => {
        expect(decodeValue(encodeValue(values))).toEqual(values);
      }),
      runs(200),
    );
  });

  test.each([
    ['a float', 'f94700'],
    ['a tag', 'c24101'],
    ['a map', 'a0'],
    ['an indefinite string', '5f4101ff'],
    ['a huge array', '9bffffffffffffffff'],
    ['deep nesting', `${'81'.repeat(50_000)}00`],
    ['a megabyte of empty strings', `9f${'40'.repeat(2 ** 20)}ff`],
    ['a second item', '0000'],
  ])('%s never reaches cbor-x', (_, text) => {
    expect(verdictOf(() => decodeValue(hex(text)))).toMatch(/^bad-record/);
  });

  test('any bytes give a value or a refusal', () => {
    fc.assert(
      fc.property(bytes(12), (noise) => outcomeOf(() => decodeValue(noise)) !== undefined),
      runs(5000),
    );
  });
});

describe('CRC', () => {
  test('gives the catalogued check values', () => {
    expect(crc16(Buffer.from('123456789'))).toBe(0x906e);
    expect(crc32c(Buffer.from('123456789'))).toBe(0xe3069283);
  });

  test('the table and the native code agree at every length', () => {
    const data = Buffer.from(Array.from({ length: 400 }, (_, i) => i * 37));
    for (let end = 3; end <= 400; end++)
      expect(crc32c(data, 3, end)).toBe(nativeCrc32c(data.subarray(3, end)));
  });
});

describe('endpoint IDs', () => {
  test.each([
    ['ipn:010.07', { text: 'ipn:10.7', node: 'ipn:10.0', nodeNumber: 10, service: 7, isSingleton: true }],
    ['ipn:0.30.1', { text: 'ipn:30.1', allocator: 0 }],
    ['ipn:977000.5.1', { text: 'ipn:977000.5.1', node: 'ipn:977000.5.0', allocator: 977000, nodeNumber: 5 }],
    ['ipn:4294967301.1', { text: 'ipn:1.5.1' }],
    [`ipn:1.${MAX_U64}`, { service: MAX_U64 }],
    ['ipn:0.9', { isNull: true, isSingleton: false }],
    ['dtn://gw-a/in/box', { node: 'dtn://gw-a/', isSingleton: true, isNull: false }],
    ['dtn://gw-a/~all', { isSingleton: false }],
    ['dtn:none', { isNull: true }],
  ])('%s', (text, fields) => expect(parseEid(text)).toMatchObject(fields));

  test.each([
    '',
    'ipn:1',
    'ipn:-1.0',
    'ipn:1.2.3.4',
    `ipn:${2n ** 64n}.0`,
    'ipn:1.4294967296.0',
    'dtn:x',
    'dtn://a b/',
  ])('"%s" is refused', (text) => expect(verdictOf(() => parseEid(text))).toMatch(/^malformed/));

  test('text and wire form agree, however many IDs pass through the cache', () => {
    fc.assert(
      fc.property(eidText, (text) => eidOf(parseEid(text).encoded).text === parseEid(text).text),
      runs(10_000),
    );
  });

  test('three elements equal two', () => {
    expect(eidOf(encodeValue([2, [7, 5, 1]]))).toEqual(eidOf(encodeValue([2, [7 * 2 ** 32 + 5, 1]])));
  });

  test('a repeated ID is the same object, and holds on to no datagram', () => {
    const datagram = Buffer.concat([encodeValue([3, [8, 1]]), Buffer.alloc(9000)]);
    const eid = eidOf(datagram);
    expect(eidOf(Buffer.from(datagram))).toBe(eid);
    expect(eid).toMatchObject({ scheme: 'other', text: 'scheme-3:820801' });
    expect(eid.encoded.buffer.byteLength).toBe(5);
  });

  test('text from the wire is printable and bounded', () => {
    expect(eidOf(encodeValue([1, '//a/\x1b[2J\né'])).text).toBe('dtn://a/%1B[2J%0A%C3%A9');
    expect(eidOf(encodeValue([1, 'none']))).toBe(NULL_EID);
    expect(verdictOf(() => eidOf(encodeValue([1, `//a/${'x'.repeat(1021)}`])))).toMatch(/limit of 1024/);
  });
});

describe('RangeSet', () => {
  test.each([0n, 2n ** 53n - 40n, MAX_U64 - 90n])('agrees with a plain set of IDs from %s', (base) => {
    fc.assert(
      fc.property(fc.array(fc.tuple(fc.nat(80), fc.nat(8)), { maxLength: 25, size: 'max' }), (additions) => {
        const set = new RangeSet();
        const model = new Set<number>();
        const id = (offset: number) => toU64(base + BigInt(offset));
        for (const [first, count] of additions) {
          set.add(id(first), count);
          for (let i = 0; i < count; i++) model.add(first + i);
        }
        const expected: any[] = [];
        for (let i = 0; i < 90; i++) {
          if (set.has(id(i)) !== model.has(i)) throw new Error(`wrong about ${i}`);
          if (model.has(i) && model.has(i - 1)) expected.at(-1)[1]++;
          else if (model.has(i)) expected.push([id(i), 1]);
        }
        expect([set.size, set.sequences()]).toEqual([expected.length, expected]);
      }),
      runs(300),
    );
  });

  test('holds every ID as one range, and can be cleared', () => {
    const set = new RangeSet();
    set.add(5);
    set.add(1, MAX_U64);
    expect(set.sequences()).toEqual([[1, MAX_U64]]);
    set.clear();
    expect(set.size).toBe(0);
  });
});
