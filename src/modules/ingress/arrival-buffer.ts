import { Injectable } from '@nestjs/common';
import { LiveConfig } from '../config/live-config';
import { Metrics } from '../metrics/metrics';

/** What the process spends on a waiting bundle beside its bytes. */
const BUNDLE_OVERHEAD = 768;
/** One queue may take this many times what it leaves free, so a stuck one cannot starve the others. */
const GREED = 7;
/** A queue that has overflowed all the while that it served this many buffers' worth has no burst to absorb. */
const BUFFERS_OF_OVERLOAD = 4;
/** Overload has ended once this many bytes are served with no overflow, or once so few are left. */
const CALM = 8 * 1024 * 1024;
const DRAINED = 1024 * 1024;

/** One queue's part of the buffer. */
export interface BufferShare {
  /**
   * `isFed`: what serves the queue has work for its next steps. Under lasting overload a longer queue saves no
   * bundle, and slows the collector so that fewer get through.
   */
  take(bytes: number, isFed?: boolean): boolean;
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
    let servedSinceOverflow = Infinity;
    let servedInOverload = 0;
    return {
      take: (bytes, isFed) => {
        const cost = bytes + BUNDLE_OVERHEAD;
        const size = this.config.current.limits.arrivalBuffer;
        const isFull = own + cost > (size - this.used - cost) * GREED;
        const isFutile = isFed && servedInOverload > BUFFERS_OF_OVERLOAD * size;
        // An empty queue always takes one, or a bundle larger than the buffer could never pass.
        if (own > 0 && (isFull || isFutile)) {
          servedSinceOverflow = 0;
          return false;
        }
        own += cost;
        this.used += cost;
        return true;
      },
      give: (bytes, bundles) => {
        const cost = bytes + bundles * BUNDLE_OVERHEAD;
        own -= cost;
        this.used -= cost;
        servedSinceOverflow += cost;
        servedInOverload = servedSinceOverflow > CALM || own < DRAINED ? 0 : servedInOverload + cost;
      },
    };
  }
}
