import { Injectable } from '@nestjs/common';
import type { Envelope } from '../../protocol/bibe/dialect';
import { buildCustodySignal, wantsCustodySignal } from '../../protocol/bpv6/custody-signal';
import {
  blockReportWanted,
  buildStatusReport,
  reportsWanted,
  type StatusEvent,
  StatusReason,
} from '../../protocol/bpv7/status-report';
import type { Bundle } from '../../protocol/bundle';
import { type BundleObserver, Ledger } from '../backlog/ledger';
import { Clock } from '../clock/clock';
import { LiveConfig } from '../config/live-config';
import type { DropReason } from '../metrics/drop-reasons';
import type { DropCause } from '../metrics/drops';
import { Replicas } from '../replicas/replicas';

const REPORT_LIFETIME = 24 * 3600 * 1000;

const REASON_CODES: Partial<Record<DropReason, number>> = {
  expired: StatusReason.lifetimeExpired,
  operator: StatusReason.transmissionCanceled,
  quota: StatusReason.depletedStorage,
  'store-full': StatusReason.depletedStorage,
  'buffer-full': StatusReason.depletedStorage,
  'no-rule': StatusReason.noRoute,
  'must-not-fragment': StatusReason.noRoute,
  'no-contact': StatusReason.noTimelyContact,
  'hop-limit': StatusReason.hopLimitExceeded,
  policy: StatusReason.trafficPared,
  'unsupported-block': StatusReason.blockUnsupported,
};

/** Makes the status reports of RFC 9171 and the custody signals of RFC 5050. Policy routes them as `local`. */
@Injectable()
export class Reports implements BundleObserver {
  /** Set by the pipeline. */
  originate: (bundles: Buffer[]) => void = () => undefined;
  enabled = false;
  private readonly pending: Buffer[] = [];

  constructor(
    private readonly config: LiveConfig,
    private readonly replicas: Replicas,
    private readonly clock: Clock,
    ledger: Ledger,
  ) {
    config.follow(({ statusReports }) => {
      this.enabled = statusReports;
      ledger.observer = statusReports ? this : undefined;
    });
  }

  received(bundle: Bundle): void {
    this.report(bundle, 'received', StatusReason.noInformation);
    if (this.enabled && blockReportWanted(bundle))
      this.issue(bundle, 'received', StatusReason.blockUnsupported);
  }

  forwarded(bundle: Bundle): void {
    this.report(bundle, 'forwarded', StatusReason.noInformation);
  }

  deleted(bundle: Bundle, { reason }: DropCause): void {
    // The first copy of a duplicate went on, so nothing was deleted that the source cares about.
    if (reason !== 'duplicate')
      this.report(bundle, 'deleted', REASON_CODES[reason] ?? StatusReason.noInformation);
  }

  /** For an encapsulating bundle or a signal that passed its tunnel's checks. */
  delivered(bundle: Bundle): void {
    this.received(bundle);
    this.report(bundle, 'delivered', StatusReason.noInformation);
  }

  /** RFC 5050 5.7 asks for this on delivery, whether or not reports are on. */
  custodySignal(bundle: Bundle): Buffer | undefined {
    return wantsCustodySignal(bundle) ? buildCustodySignal(this.envelope(), bundle) : undefined;
  }

  send(bytes: Buffer): void {
    if (this.pending.push(bytes) > 1) return;
    this.clock.after(0, () => this.originate(this.pending.splice(0)));
  }

  private report(bundle: Bundle, event: StatusEvent, reasonCode: number): void {
    if (this.enabled && reportsWanted(bundle, event)) this.issue(bundle, event, reasonCode);
  }

  private issue(bundle: Bundle, event: StatusEvent, reasonCode: number): void {
    const envelope = { ...this.envelope(), destination: bundle.reportTo };
    this.send(buildStatusReport(envelope, bundle, event, reasonCode, envelope.createdAt));
  }

  private envelope(): Omit<Envelope, 'destination'> {
    const createdAt = Math.max(1, this.clock.now());
    return {
      source: this.config.current.node,
      createdAt,
      sequence: this.replicas.nextSequence(),
      expiresAt: createdAt + REPORT_LIFETIME,
      primaryCrc: 2,
      payloadCrc: 2,
    };
  }
}
