import { Injectable } from '@nestjs/common';
import { Reassembly } from '../ingress/reassembly';
import { type Labels, Metrics } from '../metrics/metrics';
import { type HeldStatus, Operations, type OutletStatus } from './operations';

const PATH_STATES: readonly OutletStatus['state'][] = ['open', 'paused', 'out-of-contact', 'down', 'silent'];

type Series = [Labels, number];

/** The gauges of neighbours and tunnels. They show what Redis last said, so a scrape never waits for it. */
@Injectable()
export class HeldMetrics {
  constructor(
    private readonly metrics: Metrics,
    private readonly operations: Operations,
    reassembly: Reassembly,
  ) {
    this.held(
      'held_bundles',
      'Bundles safely in Redis: waiting, in flight or parked.',
      (held) => held.bundles,
    );
    this.held('held_bytes', 'Bytes of the held bundles.', (held) => held.bytes);
    this.outlets('held_bundles_by_state', 'Held bundles, by state.', ['to', 'state'], ({ name, held }) =>
      Object.entries(held.byState).map(([state, bundles]) => [{ to: name, state }, bundles]),
    );
    this.outlets(
      'held_oldest_age_seconds',
      'How long the oldest held bundle has been here.',
      ['to'],
      ({ name, held }) => [[{ to: name }, held.oldestAge / 1000]],
    );
    this.outlets('quota_bytes', 'The most bytes that may be held.', ['to'], ({ name, quota }) => [
      [{ to: name }, quota],
    ]);
    this.outlets(
      'path_state',
      '1 for the state that the path is in.',
      ['to', 'kind', 'state'],
      ({ name, kind, state }) =>
        PATH_STATES.map((each) => [{ to: name, kind, state: each }, Number(each === state)]),
    );
    this.outlets(
      'round_trip_seconds',
      'Smoothed time from a BPDU to its signal.',
      ['tunnel'],
      ({ name, brm }) => (brm?.roundTrip === undefined ? [] : [[{ tunnel: name }, brm.roundTrip / 1000]]),
    );
    this.outlets(
      'retransmission_timeout_seconds',
      'The present wait for a signal.',
      ['tunnel'],
      ({ name, brm }) => (brm ? [[{ tunnel: name }, brm.timeout / 1000]] : []),
    );
    metrics.gauge(
      'stranded_bundles',
      'Bundles held, whole or in part, for a neighbour or tunnel that is gone or repointed.',
      [],
      () => {
        const stranded = [...operations.stranded().map(({ held }) => held), ...reassembly.stranded];
        return [[{}, stranded.reduce((sum, { bundles }) => sum + bundles, 0)]];
      },
    );
    metrics.gauge('replicas', 'Live gateways that share this store.', [], () => [[{}, operations.replicas]]);
    metrics.gauge('ready', '1 while /readyz says so.', [], () => [[{}, Number(operations.ready)]]);
  }

  /** Stranded bundles are held too, under the name that they had. */
  private held(name: string, help: string, read: (held: HeldStatus) => number): void {
    this.metrics.gauge(name, help, ['to'], () => {
      const totals = new Map<string, number>();
      for (const each of [...this.operations.outlets(), ...this.operations.stranded()]) {
        totals.set(each.name, (totals.get(each.name) ?? 0) + read(each.held));
      }
      return [...totals].map(([to, value]) => [{ to }, value]);
    });
  }

  private outlets(
    name: string,
    help: string,
    labels: string[],
    read: (outlet: OutletStatus) => Series[],
  ): void {
    this.metrics.gauge(name, help, labels, () => this.operations.outlets().flatMap(read));
  }
}
