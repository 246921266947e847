import { createCipheriv, createDecipheriv, createSecretKey, type KeyObject } from 'node:crypto';

/** The sizes of an AES key that wraps another, in bytes. */
export const WRAPPING_KEY_SIZES: readonly number[] = [16, 24, 32];

/** RFC 3394 2.2.3.1. */
const WRAP_IV = Buffer.alloc(8, 0xa6);

/** Room for a content key from each of the peer's replicas, and for those still in transit. */
const REMEMBERED_KEYS = 64;

/** AES key wrap (RFC 3394). */
export function wrapKey(wrappingKey: Buffer, key: Buffer): Buffer {
  const cipher = createCipheriv(`id-aes${wrappingKey.length * 8}-wrap`, wrappingKey, WRAP_IV);
  return Buffer.concat([cipher.update(key), cipher.final()]);
}

function unwrapKey(wrappingKey: KeyObject, wrappedKey: Buffer): KeyObject | undefined {
  const size = wrappingKey.symmetricKeySize ?? 0;
  if (!WRAPPING_KEY_SIZES.includes(size)) return undefined;
  const decipher = createDecipheriv(`id-aes${size * 8}-wrap`, wrappingKey, WRAP_IV);
  try {
    return createSecretKey(Buffer.concat([decipher.update(wrappedKey), decipher.final()]));
  } catch {
    return undefined;
  }
}

/** The keys that a receiver accepts. RFC 9173 names no key on the wire, so each may have to be tried. */
export class Keyring {
  /** The one that last worked comes first. */
  private readonly keys: KeyObject[];
  /** Newest first. */
  private readonly unwrapped: { readonly wrappedKey: Buffer; readonly key: KeyObject }[] = [];

  /** A wrapped key for which `isOwn` holds came from this end, so a bundle that bears it was reflected. */
  constructor(
    keys: readonly Buffer[],
    private readonly isOwn: (wrappedKey: Buffer) => boolean = () => false,
  ) {
    this.keys = keys.map((key) => createSecretKey(key));
  }

  /**
   * Gives what `attempt` gives for the first key that authenticates, and undefined if none does.
   * Only a success changes what is remembered, so forged bundles cannot push a good key out.
   */
  open<T>(wrappedKey: Buffer | undefined, attempt: (key: KeyObject) => T | undefined): T | undefined {
    if (!wrappedKey) return this.openDirectly(attempt);
    for (const known of this.unwrapped) {
      if (known.wrappedKey.equals(wrappedKey)) return attempt(known.key);
    }
    if (this.isOwn(wrappedKey)) return undefined;
    return this.openDirectly((wrappingKey) => {
      const key = unwrapKey(wrappingKey, wrappedKey);
      const result = key && attempt(key);
      if (key && result !== undefined) {
        // Copied, since a view would keep the whole bundle alive.
        this.unwrapped.unshift({ wrappedKey: Buffer.from(wrappedKey), key });
        this.unwrapped.splice(REMEMBERED_KEYS);
      }
      return result;
    });
  }

  private openDirectly<T>(attempt: (key: KeyObject) => T | undefined): T | undefined {
    for (let index = 0; index < this.keys.length; index++) {
      const result = attempt(this.keys[index]);
      if (result === undefined) continue;
      if (index > 0) this.keys.unshift(...this.keys.splice(index, 1));
      return result;
    }
    return undefined;
  }
}
