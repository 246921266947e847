import type { Scrape } from './child-gateway';
import type { Testbed } from './testbed';

export const BUNDLES = 10_000;
export const LOSS = 0.2;
/** The crash comes in mid-flow: no sooner than the first, and no later than the second count of arrivals. */
const CRASH_FROM = 2000;
const CRASH_BY = 5000;

export interface DemoResult {
  readonly sent: number;
  readonly delivered: number;
  readonly identical: number;
  readonly duplicates: number;
  readonly altered: number;
  /** By the metrics of both lives of A; the first is read just before the kill. */
  readonly retransmissions: number;
  readonly heldAtKill: number;
  readonly heldAtRestart: number;
  /** The share of datagrams that the path lost. */
  readonly loss: { readonly toB: number; readonly toA: number };
}

export interface Audience {
  progress(sent: number, held: number, delivered: number): void;
  killed(): void;
  restarted(held: number): void;
}

export async function playScenario(testbed: Testbed, audience: Audience): Promise<DemoResult> {
  const { a, sites, toA, toB } = testbed;
  const show = (sent: number, metric: Scrape): void =>
    audience.progress(sent, metric('held_bundles'), sites.delivered);

  // Where the tunnel keeps up with the source, A would otherwise have little left to lose.
  toB.isUp = (): boolean => sites.delivered < CRASH_BY;
  await testbed.feed(0, BUNDLES, show);
  // UDP acknowledges nothing, so a bundle is safe only once A counts it as held.
  const firstLife = await testbed.untilMetrics(a, 'A to hold every bundle', (metric) => {
    show(BUNDLES, metric);
    const safe = metric('held_bundles') + metric('bundles_forwarded_total');
    return safe >= BUNDLES && sites.delivered >= CRASH_FROM;
  });
  await a.end('SIGKILL');
  audience.killed();

  toB.isUp = (): boolean => true;
  a.launch();
  let secondLife = await testbed.untilMetrics(a, 'A to start again', () => true);
  const heldAtRestart = secondLife('held_bundles') + secondLife('bundles_forwarded_total');
  audience.restarted(heldAtRestart);
  await testbed.drain((metric) => show(BUNDLES, (secondLife = metric)));

  return {
    sent: BUNDLES,
    delivered: sites.delivered,
    identical: sites.identical,
    duplicates: sites.duplicates,
    altered: sites.altered,
    retransmissions: firstLife('retransmissions_total') + secondLife('retransmissions_total'),
    heldAtKill: firstLife('held_bundles'),
    heldAtRestart,
    loss: { toB: toB.lost / toB.offered, toA: toA.lost / toA.offered },
  };
}
