import { createSecretKey, randomBytes } from 'node:crypto';
import fc from 'fast-check';
import { acceptBundle } from '../../src/protocol/bpsec/accept';
import { BcbSource, bcbParameters } from '../../src/protocol/bpsec/bcb-aes-gcm';
import { BibSource } from '../../src/protocol/bpsec/bib-hmac-sha2';
import { examineSecurity } from '../../src/protocol/bpsec/examine';
import { Keyring, wrapKey } from '../../src/protocol/bpsec/keyring';
import { type LooseBlock, looseBlock, looseBlocks, primaryOf } from '../../src/protocol/bpsec/loose-block';
import { secureBundle } from '../../src/protocol/bpsec/secure';
import { decodeSecurityBlock, encodeSecurityBlock } from '../../src/protocol/bpsec/security-block';
import { withBlocks } from '../../src/protocol/bpv7/build';
import { BlockType } from '../../src/protocol/bpv7/codes';
import { ageOf } from '../../src/protocol/bpv7/extension-blocks';
import { payloadOf } from '../../src/protocol/bundle';
import { encodeValue } from '../../src/protocol/cbor/values';
import { blockCrc } from '../../src/protocol/crc';
import { parseEid } from '../../src/protocol/eid';
import { fragment, reassembled } from '../../src/protocol/fragmentation';
import { parseBundle } from '../../src/protocol/parse';
import { Refusal } from '../../src/protocol/refusal';
import {
  ageBlock,
  type BundleOptions,
  hopCountBlock,
  makeBundle,
  previousNodeBlock,
} from '../support/bundles';

interface Suite {
  aes?: 128 | 256;
  sha?: 256 | 384 | 512;
  scope?: number;
  wrap?: boolean;
  key?: Buffer;
  source?: string;
}

const BCB: Suite = { aes: 256 };
const BIB: Suite = { sha: 384 };
const BOTH: Suite = { aes: 256, sha: 384 };
const SUITES = Object.entries({ BCB, BIB, BOTH });
const KEY = Buffer.alloc(32, 7);
const LABEL = { type: 200, data: Buffer.from('a label of the site') };

const plain = (options: BundleOptions = {}) =>
  makeBundle({ source: 'ipn:10.0', destination: 'ipn:20.0', payloadCrc: 0, ...options });

function protection({ aes, sha, scope = 7, wrap = true, key = KEY, source = 'ipn:10.0' }: Suite) {
  const settings = (bits: any) => {
    const content = wrap ? randomBytes(bits / 8) : key;
    const wrappedKey = wrap ? wrapKey(key, content) : undefined;
    return { source: parseEid(source), bits, scope, key: createSecretKey(content), wrappedKey };
  };
  return {
    bcb: aes && new BcbSource(settings(aes)),
    bib: sha && new BibSource(settings(sha)),
    nextIv: () => randomBytes(12),
  };
}

const secure = (suite: Suite, bytes = plain()) => secureBundle(parseBundle(bytes), protection(suite));

function receiver({ aes, sha, scope = 7, key = KEY }: Suite, peer = 'ipn:10.0') {
  const required = (bits: number) => ({ keys: new Keyring([Buffer.alloc(32, 9), key]), bits, scope });
  const requirements = { peer: parseEid(peer), bcb: aes && required(aes), bib: sha && required(sha) };
  return (bytes: Buffer) => acceptBundle(parseBundle(bytes), requirements);
}

/** The accepted bytes, or the Refusal as text. */
function attempt(accept: (bytes: Buffer) => Buffer, bytes: Buffer) {
  try {
    return accept(bytes);
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    return `${error.reason}: ${error.message}`;
  }
}

function reblocked(bytes: Buffer, change: (blocks: LooseBlock[]) => LooseBlock[]) {
  const bundle = parseBundle(bytes);
  return withBlocks(bundle, change(looseBlocks(bundle)));
}

/** Changes the first block, which is a security block. */
const edited = (bytes: Buffer, change: (content: any, payload: LooseBlock) => void) =>
  reblocked(bytes, (blocks) => {
    const content = decodeSecurityBlock(blocks[0].data);
    change(content, blocks.at(-1)!);
    blocks[0].data = encodeSecurityBlock(content as any);
    return blocks;
  });

const extra = (number: number, { type, data }: { type: any; data: Buffer }) =>
  looseBlock({ type, number, flags: 0 }, data);

test('every variant, scope and way of keying gives the bundle back', () => {
  const bytes = plain({ blocks: [LABEL] });
  for (const aes of [undefined, 128, 256] as const) {
    for (const sha of aes ? ([undefined, 256, 384, 512] as const) : ([256, 384, 512] as const)) {
      for (let scope = 0; scope < 8; scope++) {
        for (const wrap of [true, false]) {
          const suite = { aes, sha, scope, wrap, key: randomBytes((aes ?? 192) / 8) };
          expect(receiver(suite)(secure(suite, bytes))).toEqual(bytes);
        }
      }
    }
  }
});

test('any payload comes back, and no eight bytes of it show', () => {
  const accept = receiver(BOTH);
  const property = fc.property(fc.uint8Array({ maxLength: 300, size: 'max' }), (content) => {
    const inner = makeBundle({
      source: 'dtn://hidden-source/a',
      destination: 'dtn://hidden-sink/b',
      payload: '',
    });
    const payload = Buffer.concat([inner.subarray(0, 45), content]);
    const bytes = plain({ payload, blocks: [LABEL] });
    const secured = secure(BOTH, bytes);
    expect(accept(secured)).toEqual(bytes);
    for (const secret of [payload, LABEL.data]) {
      for (let at = 0; at + 8 <= secret.length; at++) {
        if (secured.includes(secret.subarray(at, at + 8))) throw new Error(`bytes from ${at} show`);
      }
    }
  });
  fc.assert(property, { seed: 5, numRuns: 100 });
});

test('an empty payload comes back, and a payload loses its CRC', () => {
  const accepted = parseBundle(receiver(BOTH)(secure(BOTH, plain({ payload: '', payloadCrc: 2 }))));
  expect([payloadOf(accepted).length, accepted.payloadBlock.crcType]).toEqual([0, 0]);
});

test('with both blocks the BIB is encrypted, and no IV serves two targets', () => {
  const blocks = looseBlocks(parseBundle(secure(BOTH)));
  const bcbs = blocks.filter(({ type }) => type === BlockType.bcb);
  const contents = bcbs.map(({ data }) => decodeSecurityBlock(data));
  expect(contents.map(({ targets }) => targets)).toEqual([[blocks[0].number], [1]]);
  expect(bcbs.map(({ flags }) => flags)).toEqual([0, 1]);
  expect(bcbParameters(contents[0].parameters).iv).not.toEqual(bcbParameters(contents[1].parameters).iv);
});

describe.each(SUITES)('under %s', (_, suite) => {
  test('no change of a byte, with the CRC mended, gives another bundle', () => {
    const original = plain({ payload: 'an acceptance of IDs 1 to 9' });
    const secured = secure(suite, original);
    const { primaryStart, primaryEnd, blocks } = parseBundle(secured);
    const crcAt = primaryEnd - 4;
    const accept = receiver(suite);
    // RFC 9172 leaves reserved flags open: those of a block, and those of a security context.
    const mayPass = blocks.flatMap(({ start, dataStart, type }) => [
      start + 3,
      type === 1 ? -1 : dataStart + 3,
    ]);
    for (let at = 0; at < secured.length; at++) {
      if (at >= crcAt && at < primaryEnd) continue;
      for (const mask of [1, 2, 4, 8, 16, 32, 64, 128, 255]) {
        const changed = Buffer.from(secured);
        changed[at] ^= mask;
        changed.writeUInt32BE(blockCrc(2, changed, primaryStart, crcAt, primaryEnd), crcAt);
        const result = attempt(accept, changed);
        if (typeof result === 'string') continue;
        expect(result).toEqual(original);
        expect(mayPass).toContain(at);
      }
    }
    expect(accept(secured)).toEqual(original);
  });

  test('a bundle survives fragmentation, and a fragment alone is refused', () => {
    const bytes = plain({ payload: randomBytes(3000), blocks: [LABEL] });
    const pieces = fragment(parseBundle(secure(suite, bytes)), 900).map((piece) => parseBundle(piece));
    expect(pieces.length).toBeGreaterThan(3);
    expect(receiver(suite)(reassembled(pieces[0], Buffer.concat(pieces.map(payloadOf))))).toEqual(bytes);
    expect(attempt(receiver(suite), pieces[0].bytes)).toMatch(/^security-failed: a fragment/);
  });

  test.each([
    ['no block', () => plain(), /^security-missing/],
    ['another key', () => secure({ ...suite, key: randomBytes(32) }), /^security-failed: no key/],
    ['another key, used directly', () => secure({ ...suite, wrap: false, key: randomBytes(32) }), /no key/],
    ['a narrower scope', () => secure({ ...suite, scope: 6 }), /^security-weak: .* scope 6/],
    [
      'a weaker variant',
      () => secure({ aes: suite.aes && 128, sha: suite.sha && 256 }),
      /^security-weak: .* bits/,
    ],
    ['another security source', () => secure({ ...suite, source: 'ipn:11.0' }), /source is ipn:11.0/],
    ['another bundle source', () => secure(suite, plain({ source: 'ipn:11.0' })), /not from ipn:10.0/],
    [
      'only another block as the target',
      () =>
        reblocked(secure(suite, plain({ blocks: [LABEL] })), (blocks) => [
          ...blocks.slice(0, (blocks.length - 2) / 2),
          ...blocks.slice(-2),
        ]),
      /^security-missing/,
    ],
  ])('refuses %s', (_, make, refusal) => expect(attempt(receiver(suite), make())).toMatch(refusal));

  test('takes a stronger variant and a wider scope than configured', () => {
    const least = { aes: suite.aes && 128, sha: suite.sha && 256, scope: 1 } as Suite;
    expect(attempt(receiver(least), secure(suite))).toBeInstanceOf(Buffer);
  });

  test('our own bundle is refused when it comes back, readdressed or not', () => {
    const accept = receiver(suite, 'ipn:20.0');
    expect(attempt(accept, secure(suite))).toMatch(/^security-failed/);
    const blocks = looseBlocks(parseBundle(secure({ ...suite, source: 'ipn:20.0' })));
    const swapped = parseBundle(plain({ source: 'ipn:20.0', destination: 'ipn:10.0' }));
    expect(attempt(accept, withBlocks(swapped, blocks))).toMatch(/^security-failed: no key/);
  });

  test('blocks that the path added are left behind', () => {
    const bytes = plain();
    const foreign = encodeValue([[23], -5, 0, [2, [77, 0]], [[]]]).subarray(1);
    const added = [
      ageBlock(2 ** 40),
      hopCountBlock(1, 1),
      previousNodeBlock('ipn:77.0'),
      LABEL,
      { type: BlockType.bib, data: foreign },
      { type: BlockType.bcb, data: foreign },
    ].map((block, index) => extra(20 + index, block));
    expect(receiver(suite)(reblocked(secure(suite, bytes), (blocks) => [...added, ...blocks]))).toEqual(
      bytes,
    );
  });

  test('the path cannot choose the age of a bundle that has no creation time', () => {
    const secured = secure(suite, plain({ creationTime: 0, blocks: [ageBlock(999_999)] }));
    expect(ageOf(parseBundle(receiver(suite)(secured)))).toBe(0);
  });

  test('arbitrary bytes in a security block give a Refusal, and a report', () => {
    const secured = secure(suite);
    const accept = receiver(suite);
    const property = fc.property(fc.nat(80), fc.uint8Array({ minLength: 1, maxLength: 40 }), (keep, junk) => {
      const forged = reblocked(secured, ([first, ...rest]) => [
        { ...first, data: Buffer.concat([first.data.subarray(0, keep), junk]) },
        ...rest,
      ]);
      expect(() => accept(forged)).toThrow(Refusal);
      expect(examineSecurity(parseBundle(forged), [KEY]).reports.length).toBeGreaterThan(0);
    });
    fc.assert(property, { seed: 9, numRuns: 300 });
  });
});

describe.each([
  ['BCB', BCB],
  ['BIB', BIB],
])('the content of a %s', (_, suite) => {
  const tryEdit = (change: Parameters<typeof edited>[1]) =>
    attempt(receiver(suite), edited(secure(suite), change));

  test.each([0, 4, 12, 15])('with its result cut to %i bytes is refused', (size) => {
    const cut = ({ results }: any) => (results[0][0].value = results[0][0].value.subarray(0, size));
    expect(tryEdit(cut)).toMatch(/^security-failed/);
  });

  test('may have several results for its target', () => {
    const result = tryEdit(({ results: [fields] }) =>
      fields.unshift({ id: 9, value: 1 }, { id: 1, value: Buffer.alloc(16) }),
    );
    expect(result).toBeInstanceOf(Buffer);
  });

  test.each<[string, (content: any) => unknown, RegExp]>([
    ['no result', (content) => (content.results = [[]]), /no key|tag must/],
    ['too many results', ({ results: [fields] }) => fields.push(...Array(4).fill(fields[0])), /more than 4/],
    ['too many targets', (content) => (content.targets = [1, 2, 3, 4, 5, 6, 7, 8, 9]), /more than 8/],
    ['a target twice', (content) => (content.targets = [1, 1]), /twice/],
    ['a target that is absent', (content) => (content.targets = [9]), /not in the bundle/],
    ['itself as the target', (content) => (content.targets = [2]), /cannot target/],
    ['a parameter twice', ({ parameters }) => (parameters[1] = parameters[0]), /twice/],
    ['an unknown scope flag', ({ parameters }) => (parameters.at(-1).value = 15), /scope/],
    ['a huge wrapped key', ({ parameters }) => (parameters.at(-2).value = Buffer.alloc(4096)), /wrapped key/],
  ])('with %s is refused', (_, change, refusal) => expect(tryEdit(change)).toMatch(refusal));

  test('repeated in further blocks is refused before it is worked on again', () => {
    const repeated = (copies: number) =>
      reblocked(secure(suite), (blocks) => [
        ...Array.from({ length: copies }, (_, index) => ({ ...blocks[0], number: 10 + index })),
        ...blocks,
      ]);
    const second = reblocked(secure(suite), ([first, payload]) => [first, { ...first, number: 9 }, payload]);
    expect(attempt(receiver(suite), second)).toMatch(/twice/);
    expect(attempt(receiver(suite), repeated(24))).toMatch(/more than 24 security blocks/);
  });
});

test('the tag may follow the ciphertext', () => {
  const bytes = plain();
  const moved = edited(secure(BCB, bytes), (content, payload) => {
    payload.data = Buffer.concat([payload.data, content.results[0].pop().value]);
  });
  expect(receiver(BCB)(moved)).toEqual(bytes);
});

test('one block does not stand in for the other', () => {
  expect(attempt(receiver(BOTH), secure(BCB))).toMatch(/^security-missing: no BIB/);
  expect(attempt(receiver(BCB), secure(BIB))).toMatch(/^security-missing: no BCB/);
  expect(attempt(receiver(BIB), secure(BOTH))).toMatch(/the tunnel has no security.bcb/);
});

test('a BIB in the clear over an encrypted payload is refused', () => {
  const bundle = parseBundle(plain());
  const { bib, bcb } = protection(BOTH);
  const [payload] = looseBlocks(bundle);
  const signature = bib!.sign(primaryOf(bundle), [payload], 2);
  const blocks = [signature, bcb!.encrypt(primaryOf(bundle), payload, 3, randomBytes(12)), payload];
  expect(attempt(receiver(BOTH), withBlocks(bundle, blocks))).toMatch(/^security-weak/);
});

test('a bundle that the peer could not accept is not secured', () => {
  expect(() => secure(BCB, secure(BCB))).toThrow(/security blocks already/);
  expect(() => secure(BCB, plain({ blocks: Array(8).fill(LABEL) }))).toThrow(/more than 8 blocks/);
  const fullest = plain({ blocks: Array(7).fill(LABEL) });
  expect(receiver(BOTH)(secure(BOTH, fullest))).toEqual(fullest);
});

test('a keyring remembers a content key only once it has authenticated', () => {
  const keyring = new Keyring([KEY]);
  const wrapped = wrapKey(KEY, randomBytes(32));
  const seen: unknown[] = [];
  for (const result of [undefined, true, true]) keyring.open(wrapped, (key) => (seen.push(key), result));
  expect([seen[0] === seen[1], seen[1] === seen[2]]).toEqual([false, true]);
});
