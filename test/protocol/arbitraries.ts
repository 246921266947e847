import fc from 'fast-check';
import { BlockFlag } from '../../src/protocol/bpv7/codes';
import type { CrcType, U64 } from '../../src/protocol/bundle';
import { blockCrc } from '../../src/protocol/crc';
import { parseBundle } from '../../src/protocol/parse';
import { Refusal } from '../../src/protocol/refusal';
import { MAX_U64, toU64 } from '../../src/protocol/u64';
import { ageBlock, type BundleOptions, hopCountBlock, previousNodeBlock } from '../support/bundles';
import { outcomeOf } from '../support/refusals';

export const runs = (numRuns: number) => ({ seed: 9171, numRuns });

const EDGES = [0n, 24n, 2n ** 8n, 2n ** 16n, 2n ** 32n, 2n ** 53n, 2n ** 64n]
  .flatMap((edge) => [edge - 1n, edge, edge + 1n])
  .filter((value) => value >= 0n && value <= MAX_U64);

export const u64: fc.Arbitrary<U64> = fc
  .oneof(fc.constantFrom(...EDGES), fc.bigInt(0n, 70_000n), fc.bigInt(0n, MAX_U64))
  .map(toU64);

export const positive = u64.filter((value) => value !== 0);
export const crcType = fc.constantFrom<CrcType>(0, 1, 2);

export const bytes = (maxLength: number, minLength = 0) =>
  fc.uint8Array({ minLength, maxLength, size: 'max' }).map((array) => Buffer.from(array));

export const eidText = fc.oneof(
  fc.tuple(positive, u64).map(([node, service]) => `ipn:${node}.${service}`),
  fc.stringMatching(/^dtn:\/\/[a-z0-9.-]{1,30}\/[a-z~/]{0,30}$/),
);

const unknownBlock = fc.record({
  type: fc.integer({ min: 192, max: 300 }),
  flags: fc.constantFrom(0, BlockFlag.replicate, BlockFlag.discard, 0x8000_0000),
  crcType,
  data: bytes(30),
});

/** Valid bundles that may be fragmented. */
export const bundleOptions: fc.Arbitrary<Required<Omit<BundleOptions, 'fragment'>>> = fc
  .record({
    source: eidText,
    destination: eidText,
    reportTo: fc.oneof(fc.constant('dtn:none'), eidText),
    flags: fc.constantFrom(0, 0x40, 0x7_4040, 0x8000_0020),
    creationTime: fc.oneof(fc.constant(0), u64),
    sequence: u64,
    lifetime: u64,
    crcType,
    payloadCrc: crcType,
    payload: bytes(600),
    age: fc.option(u64),
    known: fc.subarray([previousNodeBlock('ipn:9.0'), { ...hopCountBlock(30, 23), crcType: 1 as const }]),
    unknown: fc.array(unknownBlock, { maxLength: 3 }),
  })
  .map(({ age, known, unknown, ...options }) => {
    const ages = age !== null || options.creationTime === 0 ? [ageBlock(age ?? 0)] : [];
    return { ...options, blocks: [...known, ...ages, ...unknown] };
  });

const HEADS = [
  0x00, 0x18, 0x1b, 0x1f, 0x20, 0x40, 0x5b, 0x5f, 0x60, 0x80, 0x83, 0x9b, 0x9f, 0xa1, 0xc2, 0xf9, 0xff,
];

/** A function that overwrites, inserts and deletes a few bytes. */
export const mutation = fc
  .array(
    fc.record({
      at: fc.nat(10_000),
      removed: fc.constantFrom(1, 1, 1, 0, 2),
      added: fc.array(fc.oneof(fc.nat(255), fc.nat(12), fc.constantFrom(...HEADS)), {
        minLength: 1,
        maxLength: 1,
      }),
    }),
    { minLength: 1, maxLength: 3 },
  )
  .map((edits) => (original: Buffer) => {
    const result = [...original];
    for (const { at, removed, added } of edits)
      result.splice(at % Math.min(result.length, 160), removed, ...added);
    return Buffer.from(result);
  });

/** With right CRCs, damage gets past the check that would otherwise stop it first. */
export function withMendedCrcs(damaged: Buffer): Buffer {
  const mended = Buffer.from(damaged);
  const bundle = outcomeOf(() => parseBundle(mended, { trusted: true }));
  if (bundle instanceof Refusal) return mended;
  const primary = { start: bundle.primaryStart, end: bundle.primaryEnd, crcType: bundle.crcType };
  for (const { start, end, crcType: type } of [primary, ...bundle.blocks]) {
    const valueAt = end - 2 * type - (mended[start] === 0x9f ? 1 : 0);
    if (type !== 0) mended.writeUIntBE(blockCrc(type, mended, start, valueAt, end), valueAt, 2 * type);
  }
  return mended;
}
