import { Injectable } from '@nestjs/common';
import type { Bundle } from '../../protocol/bundle';
import { parseBundle, type ParseOptions } from '../../protocol/parse';
import { failureCause } from '../backlog/failure-cause';
import { LiveConfig } from '../config/live-config';
import { Log } from '../log/log';
import type { DropCause } from '../metrics/drops';
import { Metrics, type Tallies, type Tally } from '../metrics/metrics';

/** Where a batch of bundles came from. */
export interface Origin extends ParseOptions {
  /** A link, a tunnel, or `local`. */
  readonly name: string;
  /** That of the link, through however many tunnels. */
  readonly strict: boolean;
  /** How many tunnels the bundles came out of. */
  readonly depth: number;
  readonly bundles: Tally;
  readonly bytes: Tally;
}

/** The first stage: counts what arrives, and turns bytes into a bundle or a reason. */
@Injectable()
export class Ingress {
  private readonly bundles: Tallies;
  private readonly bytes: Tallies;
  private readonly deviations: Tallies;

  constructor(
    metrics: Metrics,
    private readonly config: LiveConfig,
    private readonly log: Log,
  ) {
    this.bundles = metrics.counter('bundles_received_total', 'Bundles that arrived, sound or not.', ['from']);
    this.bytes = metrics.counter('bytes_received_total', 'Bytes of the bundles that arrived.', ['from']);
    this.deviations = metrics.counter('deviations_total', 'Departures from the RFCs that were let pass.', [
      'from',
      'deviation',
    ]);
  }

  origin(name: string, { strict = false, padded = false, depth = 0 }: Partial<Origin> = {}): Origin {
    return { name, strict, padded, depth, bundles: this.bundles.of(name), bytes: this.bytes.of(name) };
  }

  admit(bytes: Buffer, origin: Origin): Bundle | DropCause {
    origin.bundles.value++;
    origin.bytes.value += bytes.length;
    return this.read(bytes, origin);
  }

  /** For bytes that were counted in pieces. */
  read(bytes: Buffer, origin: Origin): Bundle | DropCause {
    const { maxBundleSize } = this.config.current.limits;
    if (bytes.length > maxBundleSize) {
      return {
        reason: 'too-large',
        detail: `${bytes.length} bytes are over limits.maxBundleSize, ${maxBundleSize}`,
      };
    }
    let bundle: Bundle;
    try {
      bundle = parseBundle(bytes, origin);
    } catch (error) {
      return failureCause(error, this.log);
    }
    if (bundle.deviations.length === 0) return bundle;
    if (origin.strict)
      return { reason: 'not-strict', detail: `the link is strict: ${bundle.deviations.join(', ')}` };
    for (const deviation of bundle.deviations) this.deviations.of(origin.name, deviation).value++;
    return bundle;
  }
}
