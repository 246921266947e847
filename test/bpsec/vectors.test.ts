import { createSecretKey } from 'node:crypto';
import { acceptBundle } from '../../src/protocol/bpsec/accept';
import { BcbSource } from '../../src/protocol/bpsec/bcb-aes-gcm';
import { BibSource } from '../../src/protocol/bpsec/bib-hmac-sha2';
import { examineSecurity } from '../../src/protocol/bpsec/examine';
import { Keyring, wrapKey } from '../../src/protocol/bpsec/keyring';
import { looseBlocks, PRIMARY, primaryOf } from '../../src/protocol/bpsec/loose-block';
import { withBlocks } from '../../src/protocol/bpv7/build';
import { parseBpv7 } from '../../src/protocol/bpv7/parse';
import { type Bundle, payloadOf } from '../../src/protocol/bundle';
import { CborReader } from '../../src/protocol/cbor/reader';
import { parseEid } from '../../src/protocol/eid';
import { DIALECTS } from '../../src/protocol/bibe/dialects';
import { capture, corpusFile, describeCorpus } from '../support/corpus';

const hex = (text: string) => Buffer.from(text, 'hex');
const vector = (name: string) => corpusFile('rfc9173.json').vectors.find((entry: any) => entry.name === name);
const keysOf = ({ bib, bcb }: any) => [bib?.key, bcb?.keyEncryptionKey ?? bcb?.key].filter(Boolean).map(hex);

/** Most bundles of Appendix A have neither a clock nor an age, which the parser refuses. This reads only the framing. */
function frame(bytes: Buffer): Bundle {
  const reader = new CborReader(bytes, 1);
  reader.skip('the primary block');
  const primaryEnd = reader.offset;
  const blocks = [];
  while (reader.peek('a block') !== 0xff) {
    reader.openTuple(5, 'a block');
    const [type, number, flags] = [1, 2, 3, 4].map(() => reader.uint('a header'));
    blocks.push({ type, number, flags, dataStart: reader.skipString(0x40, 'data'), dataEnd: reader.offset });
  }
  const fields = { version: 7, source: parseEid('ipn:2.1'), creationTime: 0, isFragment: false };
  return { ...fields, bytes, primaryStart: 1, primaryEnd, blocks, payloadBlock: blocks.at(-1) } as Bundle;
}

const outcomes = (bundle: Bundle, keys: Buffer[]) =>
  examineSecurity(bundle, keys).reports.flatMap(({ kind, targets }) =>
    targets.map(({ number, outcome }) => `${kind} ${number} ${outcome}`),
  );

describeCorpus('RFC 9173 Appendix A', () => {
  test.each([
    ['A.1', ['BIB 1 verified']],
    ['A.2', ['BCB 1 decrypted']],
    ['A.3', ['BIB 0 verified', 'BIB 2 verified', 'BCB 1 decrypted']],
    ['A.3-erratum-9192', ['BIB 0 verified', 'BIB 2 verified', 'BCB 1 decrypted']],
    ['A.4', ['BIB 1 verified', 'BCB 3 decrypted', 'BCB 1 decrypted']],
  ])('%s verifies and decrypts, with its keys only', (name, expected) => {
    const entry = vector(name);
    const bundle = frame(hex(entry.finalBundle));
    expect(outcomes(bundle, keysOf(entry))).toEqual(expected);
    const { opened } = examineSecurity(bundle, keysOf(entry));
    expect(payloadOf(frame(opened)).toString()).toBe('Ready to generate a 32-byte payload');
    expect(outcomes(bundle, [Buffer.alloc(16), Buffer.alloc(32)]).join()).toMatch(/^(B.B \d failed,?)+$/);
  });

  test.each(['A.1', 'A.2', 'A.4'])('%s is accepted by a tunnel that asks for it', (name) => {
    const { bib, bcb, finalBundle, plainBundle } = vector(name);
    const keys = new Keyring(keysOf({ bib, bcb }));
    const accepted = acceptBundle(frame(hex(finalBundle)), {
      peer: parseEid('ipn:2.0'),
      bib: bib && { keys, bits: 256, scope: bib.scopeFlags },
      bcb: bcb && { keys, bits: 128, scope: bcb.scopeFlags },
    });
    expect(accepted.toString('hex')).toBe(plainBundle);
  });

  test.each(['A.1', 'A.2', 'A.3', 'A.3-erratum-9192'])('%s is reproduced byte for byte', (name) => {
    const { bib, bcb, plainBundle, finalBundle } = vector(name);
    const bundle = frame(hex(plainBundle));
    const primary = primaryOf(bundle);
    const blocks = looseBlocks(bundle);
    const settings = ({ source, key, scopeFlags, keyEncryptionKey }: any) => ({
      source: parseEid(source),
      key: createSecretKey(hex(key)),
      scope: scopeFlags,
      wrappedKey: keyEncryptionKey && wrapKey(hex(keyEncryptionKey), hex(key)),
    });
    const added = [];
    if (bib) {
      const source = new BibSource({ ...settings(bib), bits: bib.shaVariant === 7 ? 512 : 256 });
      const targets = bib.operations.map(
        ({ target }: any) => blocks.find(({ number }) => number === target) ?? PRIMARY,
      );
      added.push(source.sign(primary, targets, bib.blockNumber, name === 'A.3' ? 'byte-string' : 'bare'));
    }
    if (bcb) {
      const source = new BcbSource({ ...settings(bcb), bits: 128 });
      added.push(source.encrypt(primary, blocks.at(-1)!, bcb.blockNumber, hex(bcb.iv)));
    }
    expect(withBlocks(bundle, [...added, ...blocks]).toString('hex')).toBe(finalBundle);
  });
});

describeCorpus("peers' security blocks", () => {
  const acceptFromIon = (name: string) => {
    const { bytes, security } = capture(name);
    const bcb = { keys: new Keyring([hex(security.kekHex)]), bits: 128, scope: 0 };
    return parseBpv7(acceptBundle(parseBpv7(bytes), { peer: parseEid('ipn:2.0'), bcb }));
  };

  test.each(['ion-bcb-default', 'ion-bcb-a256-scope7', 'ion-bcb-a128-scope0'])('%s decrypts', (name) => {
    expect(payloadOf(acceptFromIon(name)).toString('hex')).toBe(capture(name).security.plaintextHex);
  });

  test("ION's encrypted BPDU unwraps", () => {
    const record: any = DIALECTS.ion.unwrap(acceptFromIon('ion-bcb-on-bpdu'));
    expect(parseBpv7(record.bundles[0]).version).toBe(7);
  });

  test("the output of ION's stub ciphers is refused", () => {
    expect(() => acceptFromIon('ion-bcb-default-nullcrypto')).toThrow(/IV must have/);
  });

  test("ION's BIB, which departs from RFC 9173, does not verify", () => {
    const { bytes, security } = capture('ion-bib-sha256-scope7');
    expect(outcomes(parseBpv7(bytes), [hex(security.kekHex)])).toEqual(['BIB 1 failed']);
  });

  test("Hardy's tags, appended to the ciphertext, decrypt", () => {
    const keys = [Buffer.from('qwertyuiopasdfgh'.repeat(2)), hex('1a2b'.repeat(8))];
    expect(outcomes(frame(capture('hardy-pics_2_5-outgoing').bytes), keys)).toEqual([
      'BCB 1 decrypted',
      'BCB 3 decrypted',
      'BCB 2 decrypted',
      'BIB 1 verified',
      'BIB 2 verified',
    ]);
  });

  test('another security context is reported and left as it is', () => {
    const { bytes } = capture('demo-agent-interop-confidentiality-full');
    expect(examineSecurity(parseBpv7(bytes), [Buffer.alloc(32)])).toMatchObject({
      reports: [{ kind: 'BCB', contextId: 3, problem: expect.stringMatching(/context/) }],
      opened: bytes,
      isPayloadEncrypted: true,
    });
  });
});
