import { createHash, hash } from 'node:crypto';
import type { Bundle } from '../../protocol/bundle';

/** Matches lua/lib/memory.lua. */
export const KEY_SIZE = 16;

/** One call on a copy costs less than a streaming hash, up to about this size. */
const scratch = Buffer.allocUnsafeSlow(16 * 1024);

/**
 * Writes what tells a bundle from every other: a digest of its primary block, which has its identity,
 * and of its payload, since some peers give two bundles one identity. Extension blocks change on the
 * way and are left out. `salt` tells the copies of one bundle apart, where there are several.
 */
export function writeBundleKey(bundle: Bundle, salt: string, keys: Buffer, offset: number): void {
  const { bytes, primaryStart, primaryEnd } = bundle;
  const { dataStart, dataEnd } = bundle.payloadBlock;
  const primarySize = primaryEnd - primaryStart;
  const size = primarySize + dataEnd - dataStart;
  let digest: string;
  if (size <= scratch.length && salt === '') {
    bytes.copy(scratch, 0, primaryStart, primaryEnd);
    bytes.copy(scratch, primarySize, dataStart, dataEnd);
    digest = hash('sha256', scratch.subarray(0, size), 'binary');
  } else {
    digest = createHash('sha256')
      .update(salt)
      .update(bytes.subarray(primaryStart, primaryEnd))
      .update(bytes.subarray(dataStart, dataEnd))
      .digest('binary');
  }
  for (let i = 0; i < KEY_SIZE; i++) keys[offset + i] = digest.charCodeAt(i);
}
