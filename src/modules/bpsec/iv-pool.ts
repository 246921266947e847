import { randomFillSync } from 'node:crypto';
import { IV_SIZE } from '../../protocol/bpsec/gcm';

const POOL_IVS = 1024;

/**
 * Random IVs, drawn in bulk. They depend on no stored state, so a restart, a restored backup or another
 * replica cannot repeat one.
 */
export class IvPool {
  private readonly pool = Buffer.alloc(POOL_IVS * IV_SIZE);
  private readonly ivs = Array.from({ length: POOL_IVS }, (_, index) =>
    this.pool.subarray(index * IV_SIZE, (index + 1) * IV_SIZE),
  );
  private left = 0;

  /** The bytes hold only until the next call. */
  readonly next = (): Buffer => {
    if (this.left === 0) {
      randomFillSync(this.pool);
      this.left = POOL_IVS;
    }
    return this.ivs[--this.left];
  };
}
