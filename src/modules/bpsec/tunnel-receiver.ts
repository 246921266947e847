import { acceptBundle, type Requirements } from '../../protocol/bpsec/accept';
import type { Gcm } from '../../protocol/bpsec/gcm';
import { Keyring } from '../../protocol/bpsec/keyring';
import type { Bundle } from '../../protocol/bundle';
import type { TunnelConfig } from '../config/config';
import type { Keys } from './keys';
import type { OwnKeys } from './own-keys';

/** Holds what one tunnel receives to its `security`. */
export class TunnelReceiver {
  private required?: Requirements;
  private generation = 0;

  constructor(
    private readonly tunnel: TunnelConfig,
    private readonly keys: Keys,
    private readonly ownKeys: OwnKeys,
    private readonly gcm?: Gcm,
  ) {}

  accept(bundle: Bundle): Buffer {
    // New keyrings, so that a content key is forgotten with the key that unwrapped it.
    if (!this.required || this.generation !== this.keys.generation) {
      const { bcb, bib } = this.tunnel.security ?? {};
      this.required = {
        peer: this.tunnel.peer,
        bcb: bcb && { keys: this.keyring(bcb.keys), bits: bcb.aes, scope: bcb.scope },
        bib: bib && { keys: this.keyring(bib.keys), bits: bib.sha, scope: bib.scope },
        gcm: this.gcm,
      };
      this.generation = this.keys.generation;
    }
    return acceptBundle(bundle, this.required);
  }

  private keyring(names: readonly string[]): Keyring {
    const accepted = names.flatMap((name) => this.keys.accepted(name));
    return new Keyring(accepted, (wrappedKey) => this.ownKeys.has(this.tunnel.name, wrappedKey));
  }
}
