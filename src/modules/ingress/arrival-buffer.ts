import { Injectable } from '@nestjs/common';
import { LiveConfig } from '../config/live-config';
import { Metrics } from '../metrics/metrics';

/** What the process spends on a waiting bundle beside its bytes. */
const BUNDLE_OVERHEAD = 768;
/** One queue may take this many times what it leaves free, so a stuck one cannot starve the others. */
const GREED = 7;

/** One queue's part of the buffer. */
export interface BufferShare {
  take(bytes: number): boolean;
  give(bytes: number, bundles: number): void;
}

/** Bounds the bundles that wait in the process, for Redis or for an interceptor (`limits.arrivalBuffer`). */
@Injectable()
export class ArrivalBuffer {
  private used = 0;

  constructor(
    private readonly config: LiveConfig,
    metrics: Metrics,
  ) {
    metrics.gauge('arrival_buffer_bytes', 'Bytes that wait in the process and are not yet held.', [], () => [
      [{}, this.used],
    ]);
  }

  get isEmpty(): boolean {
    return this.used === 0;
  }

  share(): BufferShare {
    let own = 0;
    return {
      take: (bytes) => {
        const cost = bytes + BUNDLE_OVERHEAD;
        const free = this.config.current.limits.arrivalBuffer - this.used;
        // An empty queue always takes one, or a bundle larger than the buffer could never pass.
        if (own > 0 && own + cost > (free - cost) * GREED) return false;
        own += cost;
        this.used += cost;
        return true;
      },
      give: (bytes, bundles) => {
        const cost = bytes + bundles * BUNDLE_OVERHEAD;
        own -= cost;
        this.used -= cost;
      },
    };
  }
}
