import { createCipheriv, createDecipheriv, type KeyObject } from 'node:crypto';

export const IV_SIZE = 12;
export const TAG_SIZE = 16;

export interface Sealed {
  readonly ciphertext: Buffer;
  readonly tag: Buffer;
}

/** AES-GCM under a key of 16 or 32 bytes. What it gives is needed only until the bundle is built. */
export interface Gcm {
  seal(key: KeyObject, iv: Buffer, aad: Buffer, plaintext: Buffer): Sealed;
  /** The plaintext, or undefined if the tag is wrong. */
  open(key: KeyObject, iv: Buffer, aad: Buffer, sealed: Sealed): Buffer | undefined;
}

const WHOLE_TAG = { authTagLength: TAG_SIZE };

function cipherFor(key: KeyObject): 'aes-128-gcm' | 'aes-256-gcm' {
  return key.symmetricKeySize === 16 ? 'aes-128-gcm' : 'aes-256-gcm';
}

export const NODE_GCM: Gcm = {
  seal(key, iv, aad, plaintext) {
    const cipher = createCipheriv(cipherFor(key), key, iv);
    cipher.setAAD(aad);
    const ciphertext = cipher.update(plaintext);
    cipher.final();
    return { ciphertext, tag: cipher.getAuthTag() };
  },

  open(key, iv, aad, { ciphertext, tag }) {
    const decipher = createDecipheriv(cipherFor(key), key, iv, WHOLE_TAG);
    decipher.setAuthTag(tag);
    decipher.setAAD(aad);
    const plaintext = decipher.update(ciphertext);
    try {
      decipher.final();
      return plaintext;
    } catch {
      return undefined;
    }
  },
};
