import { createSecretKey, type KeyObject, randomBytes } from 'node:crypto';
import { BcbSource } from '../../protocol/bpsec/bcb-aes-gcm';
import { BibSource } from '../../protocol/bpsec/bib-hmac-sha2';
import type { Gcm } from '../../protocol/bpsec/gcm';
import { wrapKey } from '../../protocol/bpsec/keyring';
import { type Protection, secureBundle } from '../../protocol/bpsec/secure';
import type { Bundle } from '../../protocol/bundle';
import { parseEid } from '../../protocol/eid';
import type { TunnelConfig } from '../config/config';
import type { IvPool } from './iv-pool';
import type { Keys } from './keys';
import type { OwnKeys } from './own-keys';

/** A content key is replaced after this much. Random IVs would allow 2^32 uses (NIST SP 800-38D 8.3). */
const CONTENT_KEY_LIMITS = { bundles: 2 ** 20, bytes: 2 ** 36 };

/** Secures what one tunnel sends. Its content keys exist only in this process. */
export class TunnelSender {
  private protection?: Protection;
  private generation = 0;
  private bundles = 0;
  private bytes = 0;

  constructor(
    private readonly tunnel: TunnelConfig,
    private readonly keys: Keys,
    private readonly ivs: IvPool,
    private readonly ownKeys: OwnKeys,
    private readonly gcm?: Gcm,
    private readonly limits: typeof CONTENT_KEY_LIMITS = CONTENT_KEY_LIMITS,
  ) {}

  secure(bundle: Bundle): Buffer {
    const isSpent = this.bundles >= this.limits.bundles || this.bytes >= this.limits.bytes;
    if (!this.protection || isSpent || this.generation !== this.keys.generation) {
      this.protection = this.freshProtection();
      this.generation = this.keys.generation;
      this.bundles = 0;
      this.bytes = 0;
    }
    this.bundles++;
    this.bytes += bundle.bytes.length;
    return secureBundle(bundle, this.protection);
  }

  private freshProtection(): Protection {
    const { bcb, bib } = this.tunnel.security ?? {};
    const source = parseEid(this.tunnel.local.node);
    return {
      bcb:
        bcb &&
        new BcbSource(
          { source, bits: bcb.aes, scope: bcb.scope, ...this.contentKey(bcb, bcb.aes) },
          this.gcm,
        ),
      bib:
        bib && new BibSource({ source, bits: bib.sha, scope: bib.scope, ...this.contentKey(bib, bib.sha) }),
      nextIv: this.ivs.next,
    };
  }

  private contentKey(
    { keys, wrap }: { keys: readonly string[]; wrap: boolean },
    bits: number,
  ): { key: KeyObject; wrappedKey?: Buffer } {
    const configured = this.keys.sending(keys[0]);
    if (!wrap) return { key: createSecretKey(configured) };
    const content = randomBytes(bits / 8);
    const wrappedKey = wrapKey(configured, content);
    this.ownKeys.add(this.tunnel.name, wrappedKey);
    return { key: createSecretKey(content), wrappedKey };
  }
}
