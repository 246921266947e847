import { Injectable } from '@nestjs/common';
import type { Bundle } from '../../protocol/bundle';
import { type DropCause, Drops } from '../metrics/drops';
import { Metrics, type Tallies, type Tally } from '../metrics/metrics';

export interface BundleObserver {
  forwarded(bundle: Bundle): void;
  deleted(bundle: Bundle, cause: DropCause): void;
}

/** The counters of one neighbour or tunnel. */
export interface Account {
  readonly forwarded: Tally;
  readonly forwardedBytes: Tally;
  readonly retransmissions: Tally;
}

/** Records how bundles leave the gateway: in the metrics, and with an observer where reports are on. */
@Injectable()
export class Ledger {
  observer: BundleObserver | undefined;
  readonly copies: Tally;
  /** Bundles of our own that a neighbour or tunnel was offered, as if they had arrived. */
  readonly originated: Tally;
  private readonly tallies: Record<keyof Account | 'sendFailures', Tallies>;

  constructor(
    metrics: Metrics,
    private readonly drops: Drops,
  ) {
    this.tallies = {
      forwarded: metrics.counter(
        'bundles_forwarded_total',
        'Bundles sent on: with BRM when the peer accepts them, otherwise when they leave.',
        ['to'],
      ),
      forwardedBytes: metrics.counter('bytes_forwarded_total', 'Bytes of the bundles sent on.', ['to']),
      retransmissions: metrics.counter('retransmissions_total', 'BPDUs that repeat a bundle.', ['tunnel']),
      sendFailures: metrics.counter(
        'send_failures_total',
        'Transmissions of held bundles that did not go. The bundles stay held.',
        ['to', 'reason'],
      ),
    };
    this.copies = metrics
      .counter('bundles_copied_total', 'Bundles added by a list in `to`, or by cutting an inner bundle.')
      .of();
    this.originated = metrics
      .counter('bundles_originated_total', 'Reports, and BPDUs that enter another tunnel.')
      .of();
  }

  account(name: string, isTunnel: boolean): Account {
    return {
      forwarded: this.tallies.forwarded.of(name),
      forwardedBytes: this.tallies.forwardedBytes.of(name),
      retransmissions: isTunnel ? this.tallies.retransmissions.of(name) : { value: 0 },
    };
  }

  sendFailed(name: string, cause: DropCause): void {
    this.tallies.sendFailures.of(name, cause.reason).value++;
  }

  /** This node gives the bundle up, and nobody else retains it on our account. */
  deleted(cause: DropCause, bundle: Bundle): void {
    this.drops.add(cause, bundle);
    this.observer?.deleted(bundle, cause);
  }

  /** Only their number is known, so they get no report. */
  deletedUnseen(cause: DropCause, count: number): void {
    this.drops.add(cause, undefined, count);
  }
}
