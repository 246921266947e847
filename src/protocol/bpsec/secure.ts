import { freeBlockNumber, withBlocks } from '../bpv7/build';
import { PAYLOAD_BLOCK_NUMBER } from '../bpv7/codes';
import type { Bundle } from '../bundle';
import { Refusal } from '../refusal';
import type { BcbSource } from './bcb-aes-gcm';
import type { BibSource } from './bib-hmac-sha2';
import { isHopByHop, isSecurityBlock, type LooseBlock, looseBlocks, primaryOf } from './loose-block';
import { MAX_TARGETS } from './security-block';

export interface Protection {
  readonly bib?: BibSource;
  readonly bcb?: BcbSource;
  /** Gives 12 bytes that were never an IV under the BCB's key. They are used before the next call. */
  readonly nextIv: () => Buffer;
}

/**
 * Signs, then encrypts, the payload and every extension block that is not meant to change on the way.
 * Each target gets security blocks of its own, and loses its CRC (RFC 9173 3.8.1, 4.8.1).
 */
export function secureBundle(bundle: Bundle, { bib, bcb, nextIv }: Protection): Buffer {
  if (bundle.version !== 7 || bundle.isFragment) throw cannotSecure('it is not a whole BPv7 bundle');
  const primary = primaryOf(bundle);
  const blocks = looseBlocks(bundle);
  if (blocks.some(isSecurityBlock)) throw cannotSecure('it has security blocks already');
  const targets = blocks.filter((block) => !isHopByHop(block));
  if (targets.length > MAX_TARGETS) throw cannotSecure(`it has more than ${MAX_TARGETS} blocks to protect`);

  const added: LooseBlock[] = [];
  let number = PAYLOAD_BLOCK_NUMBER;
  const nextNumber = (): number => (number = freeBlockNumber(bundle, number));
  for (const target of targets) {
    const signature = bib?.sign(primary, [target], nextNumber());
    if (signature) added.push(signature);
    if (!bcb) continue;
    // RFC 9172 3.9: a BIB in the clear would tell about the plaintext.
    if (signature) added.push(bcb.encrypt(primary, signature, nextNumber(), nextIv()));
    added.push(bcb.encrypt(primary, target, nextNumber(), nextIv()));
  }
  return withBlocks(bundle, added.concat(blocks));
}

function cannotSecure(why: string): Refusal {
  return new Refusal('security-failed', `the bundle cannot be secured: ${why}`);
}
