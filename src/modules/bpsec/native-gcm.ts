import type { KeyObject } from 'node:crypto';
import { type Gcm, IV_SIZE, NODE_GCM, type Sealed, TAG_SIZE } from '../../protocol/bpsec/gcm';
import { type AddonGcm, addonGcm } from '../links/addon';

/** Room for the largest datagram. What does not fit is allocated. */
const ARENA_SIZE = 128 * 1024;

/** The addon's AES-GCM. Its results lie in one arena, which saves an allocation for each bundle. */
export class NativeGcm implements Gcm {
  private readonly ciphers = new WeakMap<KeyObject, object>();
  private readonly arena = Buffer.allocUnsafeSlow(ARENA_SIZE);
  private used = 0;

  constructor(private readonly addon: AddonGcm) {}

  /** Undefined without the addon, or if it was built without OpenSSL's headers. */
  static ifBuilt(): NativeGcm | undefined {
    const addon = addonGcm();
    return addon && new NativeGcm(addon);
  }

  /** Later results may overwrite all that were given so far. */
  recycle(): void {
    this.used = 0;
  }

  seal(key: KeyObject, iv: Buffer, aad: Buffer, plaintext: Buffer): Sealed {
    const sealed = { ciphertext: this.room(plaintext.length), tag: this.room(TAG_SIZE) };
    this.addon.sealGcm(this.cipherOf(key), iv, aad, plaintext, sealed.ciphertext, sealed.tag);
    return sealed;
  }

  open(key: KeyObject, iv: Buffer, aad: Buffer, sealed: Sealed): Buffer | undefined {
    if (iv.length !== IV_SIZE) return NODE_GCM.open(key, iv, aad, sealed);
    const { ciphertext, tag } = sealed;
    const plaintext = this.room(ciphertext.length);
    return this.addon.openGcm(this.cipherOf(key), iv, aad, ciphertext, plaintext, tag)
      ? plaintext
      : undefined;
  }

  private room(size: number): Buffer {
    if (this.used + size > ARENA_SIZE) return Buffer.allocUnsafe(size);
    return this.arena.subarray(this.used, (this.used += size));
  }

  private cipherOf(key: KeyObject): object {
    let cipher = this.ciphers.get(key);
    if (!cipher) {
      const bytes = key.export();
      this.ciphers.set(key, (cipher = this.addon.makeGcm(bytes)));
      bytes.fill(0);
    }
    return cipher;
  }
}
