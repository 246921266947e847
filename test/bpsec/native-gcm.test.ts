import { createSecretKey } from 'node:crypto';
import fc from 'fast-check';
import { NativeGcm } from '../../src/modules/bpsec/native-gcm';
import { addonGcm } from '../../src/modules/links/addon';
import { NODE_GCM } from '../../src/protocol/bpsec/gcm';
import { describeWithAddon } from '../links/built-addon';

const SEEDED = { seed: 9173, numRuns: 100 };
const bytes = (minLength: number, maxLength = minLength) =>
  fc.uint8Array({ minLength, maxLength }).map((array) => Buffer.from(array));
const keys = fc.oneof(bytes(16), bytes(32)).map((key) => createSecretKey(key));
const message = fc.record({
  iv: bytes(12),
  aad: bytes(0, 80),
  plaintext: fc
    .tuple(fc.oneof(fc.nat(40), fc.nat(150_000)), bytes(7))
    .map(([size, pattern]) => Buffer.alloc(size, pattern)),
});

describeWithAddon("the addon's AES-GCM", () => {
  let gcm: NativeGcm;
  beforeEach(() => (gcm = NativeGcm.ifBuilt()!));

  test('agrees with node:crypto, and keeps every result until it is recycled', () => {
    fc.assert(
      fc.property(keys, fc.array(message, { minLength: 1, maxLength: 4 }), (key, messages) => {
        gcm.recycle();
        const pairs = messages.flatMap(({ iv, aad, plaintext }) => {
          const wanted = NODE_GCM.seal(key, iv, aad, plaintext);
          const { ciphertext, tag } = gcm.seal(key, iv, aad, plaintext);
          return [
            [ciphertext, wanted.ciphertext],
            [tag, wanted.tag],
            [gcm.open(key, iv, aad, wanted)!, plaintext],
          ];
        });
        expect(pairs.map(([ours, wanted]) => ours.equals(wanted))).not.toContain(false);
      }),
      SEEDED,
    );
  });

  test('refuses any flipped bit, also right after a success, and opens the next message', () => {
    fc.assert(
      fc.property(keys, message, fc.nat(), fc.nat(), (key, { iv, aad, plaintext }, which, bit) => {
        gcm.recycle();
        const sealed = gcm.seal(key, iv, aad, plaintext);
        const parts = [iv, aad, sealed.ciphertext, sealed.tag].filter((part) => part.length > 0);
        const part = parts[which % parts.length];
        const flip = () => (part[(bit >>> 3) % part.length] ^= 1 << (bit & 7));
        for (let round = 0; round < 2; round++) {
          flip();
          expect(gcm.open(key, iv, aad, sealed)).toBeUndefined();
          flip();
          expect(gcm.open(key, iv, aad, sealed)?.equals(plaintext)).toBe(true);
        }
      }),
      SEEDED,
    );
  });

  test.each([8, 16])("opens a peer's message whose IV has %i bytes", (size) => {
    const [key, iv, text] = [
      createSecretKey(Buffer.alloc(32, 1)),
      Buffer.alloc(size, 2),
      Buffer.from('text'),
    ];
    expect(gcm.open(key, iv, text, NODE_GCM.seal(key, iv, text, text))).toEqual(text);
  });

  test('throws on sizes that would take it past a buffer', () => {
    const addon = addonGcm()!;
    const cipher = addon.makeGcm(Buffer.alloc(32));
    expect(() => addon.makeGcm(Buffer.alloc(24))).toThrow(/Invalid argument/);
    for (const sizes of [
      [11, 0, 5, 5, 16],
      [12, 0, 5, 4, 16],
      [12, 0, 5, 5, 15],
    ]) {
      const [iv, aad, input, output, tag] = sizes.map((size) => Buffer.alloc(size));
      expect(() => addon.sealGcm(cipher, iv, aad, input, output, tag)).toThrow(/out of range/);
      expect(() => addon.openGcm(cipher, iv, aad, input, output, tag)).toThrow(/out of range/);
      expect(() => addon.openGcm({}, iv, aad, input, output, tag)).toThrow(/wrong type/);
    }
  });
});
