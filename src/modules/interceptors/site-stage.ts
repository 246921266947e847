import { types } from 'node:util';
import type { Bundle } from '../../protocol/bundle';
import { parseBundle } from '../../protocol/parse';
import { Refusal } from '../../protocol/refusal';
import type { InterceptorConfig, TunnelConfig } from '../config/config';
import type { Interceptor, InterceptorContext, Point, Verdict } from './interceptor';
import { type Outcome, Stage, type Step } from './stage';

/** A site's interceptor in the chain. Nothing that it returns is taken on trust. */
export class SiteStage extends Stage {
  readonly name: string;
  readonly secures = false;

  constructor(
    private readonly config: InterceptorConfig,
    private readonly interceptor: Interceptor,
    private readonly maxBundleSize: () => number,
  ) {
    super();
    this.name = config.name;
  }

  stepFor(point: Point, tunnel: TunnelConfig): Step | undefined {
    if (this.config.tunnels && !this.config.tunnels.includes(tunnel.name)) return undefined;
    const hook = this.interceptor[point]?.bind(this.interceptor);
    if (!hook) return undefined;
    const context: InterceptorContext = Object.freeze({
      point,
      tunnel: tunnel.name,
      local: tunnel.local.text,
      peer: tunnel.peer.text,
    });
    return (bundle) => {
      const verdict = hook(bundle, context);
      if (!isThenable(verdict)) return this.apply(verdict, bundle);
      return Promise.resolve(verdict).then((settled) => this.apply(settled, bundle));
    };
  }

  private apply(verdict: Verdict | undefined, bundle: Bundle): Outcome {
    if (verdict?.action === 'pass') return bundle;
    if (verdict?.action === 'refuse' && typeof verdict.reason === 'string') {
      return { reason: 'interceptor-refused', detail: `${this.name}: ${verdict.reason}` };
    }
    if (verdict?.action === 'replace' && types.isUint8Array(verdict.bytes)) {
      return this.replacement(verdict.bytes, bundle);
    }
    throw new Error('the verdict is none of pass, replace with bytes, and refuse with a reason');
  }

  private replacement(bytes: Uint8Array, bundle: Bundle): Bundle {
    // An encapsulating bundle may be over the limit already, by its own blocks.
    if (bytes.length > Math.max(this.maxBundleSize(), bundle.bytes.length)) {
      throw new Error(`the replacement has ${bytes.length} bytes, more than limits.maxBundleSize`);
    }
    try {
      // Copied, since the interceptor may use its buffer again.
      return parseBundle(Buffer.from(bytes));
    } catch (error) {
      throw error instanceof Refusal ? new Error(`the replacement is no bundle: ${error.message}`) : error;
    }
  }
}

function isThenable(verdict: Verdict | Promise<Verdict>): verdict is Promise<Verdict> {
  return typeof (verdict as Partial<Promise<Verdict>> | undefined)?.then === 'function';
}
