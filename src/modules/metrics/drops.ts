import { Injectable } from '@nestjs/common';
import type { Bundle } from '../../protocol/bundle';
import { Clock } from '../clock/clock';
import { Log } from '../log/log';
import { DROP_REASONS, type DropReason } from './drop-reasons';
import { Metrics, type Tallies } from './metrics';

const RECENT_DROPS = 1000;
const LOG_INTERVAL = 5000;
const LONGEST_TEXT = 300;

export interface DropCause {
  readonly reason: DropReason;
  readonly detail?: string;
  /** The link or tunnel that it came from. */
  readonly from?: string;
  /** The neighbour or tunnel that it was to go to. */
  readonly to?: string;
  readonly rule?: string;
}

export interface Drop extends DropCause {
  /** DTN milliseconds. */
  readonly at: number;
  /** Source, creation time and sequence number, and a fragment's offset. */
  readonly bundle?: string;
  readonly destination?: string;
}

export function bundleId(bundle: Bundle): string {
  const id = `${clip(bundle.source.text)} ${bundle.creationTime}.${bundle.sequence}`;
  return bundle.isFragment ? `${id} @${bundle.fragmentOffset}` : id;
}

/** Copies, since a slice would keep the whole text alive. */
function clip(text: string): string {
  return text.length > LONGEST_TEXT ? `${Buffer.from(text.slice(0, LONGEST_TEXT)).toString()}…` : text;
}

/** No drop is silent: each is counted and listed, and each reason is logged at a bounded rate. */
@Injectable()
export class Drops {
  private readonly dropped: Tallies;
  private readonly ring: Drop[] = [];
  private next = 0;
  private readonly logged = new Map<DropReason, { at: number; skipped: number }>();

  constructor(
    metrics: Metrics,
    private readonly clock: Clock,
    private readonly log: Log,
  ) {
    this.dropped = metrics.counter('bundles_dropped_total', 'Bundles dropped, by reason.', ['reason']);
    for (const reason of DROP_REASONS) this.dropped.of(reason);
  }

  add(cause: DropCause, bundle?: Bundle, count: number = 1): void {
    this.dropped.of(cause.reason).value += count;
    const drop: Drop = {
      reason: cause.reason,
      detail: cause.detail && clip(cause.detail),
      from: cause.from,
      to: cause.to,
      rule: cause.rule,
      at: this.clock.now(),
      bundle: bundle && bundleId(bundle),
      destination: bundle && clip(bundle.destination.text),
    };
    this.ring[this.next] = drop;
    this.next = (this.next + 1) % RECENT_DROPS;

    const now = this.clock.monotonic();
    const last = this.logged.get(drop.reason);
    if (last && now - last.at < LOG_INTERVAL) {
      last.skipped += count;
      return;
    }
    this.logged.set(drop.reason, { at: now, skipped: 0 });
    this.log.warn({ ...drop, at: undefined, notLogged: last?.skipped || undefined }, 'bundle dropped');
  }

  /** Newest first. */
  recent(): Drop[] {
    return [...this.ring.slice(this.next), ...this.ring.slice(0, this.next)].reverse();
  }
}
