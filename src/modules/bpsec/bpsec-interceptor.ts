import { Injectable } from '@nestjs/common';
import { SCOPE_PRIMARY } from '../../protocol/bpsec/scope';
import type { Bundle } from '../../protocol/bundle';
import { parseBundle } from '../../protocol/parse';
import { Refusal, REFUSAL_REASONS } from '../../protocol/refusal';
import type { Config, TunnelConfig } from '../config/config';
import { LiveConfig } from '../config/live-config';
import type { Point } from '../interceptors/interceptor';
import { Stage, type Step } from '../interceptors/stage';
import { Log } from '../log/log';
import { Metrics, type Tallies } from '../metrics/metrics';
import { IvPool } from './iv-pool';
import { Keys } from './keys';
import { NativeGcm } from './native-gcm';
import { OwnKeys } from './own-keys';
import { TunnelReceiver } from './tunnel-receiver';
import { TunnelSender } from './tunnel-sender';

const SECURITY_REASONS = REFUSAL_REASONS.filter((reason) => reason.startsWith('security-'));
const NARROW_SCOPE = 'the security scope leaves out the primary block, so the path can readdress bundles';
const OUR_OWN_BYTES = { trusted: true };

/** Gives each tunnel its `security`. It touches only the encapsulating bundle. */
@Injectable()
export class BpsecInterceptor extends Stage {
  readonly name = 'bpsec';
  readonly secures = true;
  private readonly ivs = new IvPool();
  private readonly ownKeys = new OwnKeys();
  private readonly gcm = NativeGcm.ifBuilt();
  private readonly failures: Tallies;
  /** The tunnels whose scope has been warned of. */
  private narrow = new Set<string>();

  constructor(
    private readonly keys: Keys,
    private readonly log: Log,
    config: LiveConfig,
    metrics: Metrics,
  ) {
    super();
    this.failures = metrics.counter(
      'security_failures_total',
      "Encapsulating bundles that failed a tunnel's security.",
      ['tunnel', 'reason'],
    );
    config.follow((current) => this.review(current));
  }

  stepFor(point: Point, tunnel: TunnelConfig): Step | undefined {
    if (!tunnel.security) return undefined;
    if (point === 'outgoing') {
      const sender = new TunnelSender(tunnel, this.keys, this.ivs, this.ownKeys, this.gcm);
      return this.step(tunnel, (bundle) => sender.secure(bundle));
    }
    if (point === 'incoming') {
      const receiver = new TunnelReceiver(tunnel, this.keys, this.ownKeys, this.gcm);
      return this.step(tunnel, (bundle) => receiver.accept(bundle));
    }
    return undefined;
  }

  private step(tunnel: TunnelConfig, transform: (bundle: Bundle) => Buffer): Step {
    return (bundle) => {
      this.gcm?.recycle();
      try {
        return parseBundle(transform(bundle), OUR_OWN_BYTES);
      } catch (error) {
        if (!(error instanceof Refusal)) throw error;
        const reason = SECURITY_REASONS.includes(error.reason) ? error.reason : 'security-failed';
        this.failures.of(tunnel.name, reason).value++;
        return { reason, detail: error.message };
      }
    };
  }

  private review(config: Config): void {
    const narrow = new Set<string>();
    for (const { name, security } of config.tunnels.values()) {
      if (!security) continue;
      // A series that starts at 0 lets an alert see the first failure.
      for (const reason of SECURITY_REASONS) this.failures.of(name, reason);
      if (((security.bcb?.scope ?? 0) | (security.bib?.scope ?? 0)) & SCOPE_PRIMARY) continue;
      narrow.add(name);
      if (!this.narrow.has(name)) this.log.warn({ tunnel: name }, NARROW_SCOPE);
    }
    this.narrow = narrow;
  }
}
