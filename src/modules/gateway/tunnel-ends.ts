import { Injectable } from '@nestjs/common';
import { Clock } from '../clock/clock';
import { ExpiryClock } from '../clock/expiry-clock';
import { LiveConfig } from '../config/live-config';
import { Ingress } from '../ingress/ingress';
import { Reassembly } from '../ingress/reassembly';
import { InterceptorChain } from '../interceptors/interceptor-chain';
import { Log } from '../log/log';
import { Drops } from '../metrics/drops';
import { Metrics } from '../metrics/metrics';
import { Store } from '../store/store';
import type { Tunnel } from '../tunnel/tunnel';
import type { EndContext, LaterStages } from './end-context';
import { Outlets } from './outlets';
import { Reports } from './reports';
import { RetiredMemories } from './retired-memories';
import { Router } from './router';
import { TunnelEnd } from './tunnel-end';

/** A receiving end for each tunnel in force. */
@Injectable()
export class TunnelEnds {
  private readonly ends = new Map<Tunnel, TunnelEnd>();
  private readonly services: Omit<EndContext, 'stages'>;

  constructor(
    private readonly outlets: Outlets,
    private readonly retired: RetiredMemories,
    metrics: Metrics,
    config: LiveConfig,
    ingress: Ingress,
    reassembly: Reassembly,
    chain: InterceptorChain,
    router: Router,
    reports: Reports,
    store: Store,
    drops: Drops,
    clock: Clock,
    time: ExpiryClock,
    log: Log,
  ) {
    const byDisposition = ['tunnel', 'disposition'];
    this.services = {
      ...{ config, ingress, reassembly, chain, router, reports, store, drops, clock, time, log },
      delivered: metrics.counter(
        'bundles_delivered_total',
        'BPDUs, signals and their pieces taken by this node.',
        ['tunnel'],
      ),
      dispositionsSent: metrics.counter(
        'dispositions_sent_total',
        'BPDUs answered, by disposition.',
        byDisposition,
      ),
      signalsReceived: metrics.counter(
        'dispositions_received_total',
        'Signals from the peer, by disposition.',
        byDisposition,
      ),
      signalsFailed: metrics.counter('signal_failures_total', 'Signals that could not be sent.', [
        'tunnel',
        'reason',
      ]),
      forgottenEarly: metrics.counter(
        'duplicate_memory_evictions_total',
        'Accepted bundles forgotten before they expired, because duplicateMemory was reached.',
        ['tunnel'],
      ),
    };
    metrics.gauge('duplicate_memory_bundles', 'Accepted bundles remembered.', ['tunnel'], () =>
      [...this.ends].map(([{ name }, { filter }]) => [{ tunnel: name }, filter.remembered]),
    );
  }

  get areIdle(): boolean {
    return [...this.ends.values()].every(({ filter, signals }) => filter.isIdle && signals.isIdle);
  }

  connect(stages: LaterStages): void {
    const context = { ...this.services, stages };
    this.outlets.onChange(() => {
      const tunnels = new Set(this.outlets.tunnels);
      for (const [tunnel, end] of this.ends) {
        if (tunnels.has(tunnel)) end.signals.review();
        else this.retire(tunnel, end);
      }
      for (const tunnel of tunnels)
        if (!this.ends.has(tunnel)) this.ends.set(tunnel, new TunnelEnd(tunnel, context));
    });
  }

  /** Has what an earlier process remembered forgotten in its time, whether or not traffic comes. */
  startForgetting(): void {
    for (const { filter } of this.ends.values()) void filter.pass([]);
    this.retired.start();
  }

  /** Undefined once the tunnel has left the configuration. */
  of(tunnel: Tunnel): TunnelEnd | undefined {
    return this.ends.get(tunnel);
  }

  flush(): void {
    for (const { signals } of this.ends.values()) signals.flush();
  }

  close(): void {
    for (const { filter } of this.ends.values()) filter.close();
    this.ends.clear();
    this.retired.close();
  }

  private retire(tunnel: Tunnel, { filter }: TunnelEnd): void {
    filter.close();
    this.ends.delete(tunnel);
    // The batch in hand is remembered first.
    void filter.pass([]).then(() => this.retired.review());
  }
}
