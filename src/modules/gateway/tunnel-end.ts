import type { Signal } from '../../protocol/bibe/dialect';
import type { Bundle } from '../../protocol/bundle';
import { backlogTag } from '../backlog/backlog-store';
import { failureCause } from '../backlog/failure-cause';
import {
  DISPOSITION_LABELS,
  dispositionLabel,
  dispositionOf,
  DUPLICATE,
  jointFate,
} from '../brm/dispositions';
import { DuplicateFilter } from '../brm/duplicate-filter';
import { PendingSignals } from '../brm/pending-signals';
import type { Origin } from '../ingress/ingress';
import type { DropCause } from '../metrics/drops';
import type { Tally } from '../metrics/metrics';
import type { Tunnel } from '../tunnel/tunnel';
import type { Arrival, Copy } from './copy';
import { type Enclosure, OuterBundles } from './outer-bundles';
import type { EndContext } from './end-context';

/** The receiving half of a tunnel (bibect-05 4.2): inner bundles meet policy once, and each BPDU is answered. */
export class TunnelEnd {
  readonly signals: PendingSignals;
  readonly filter: DuplicateFilter<Copy>;
  private readonly outers: OuterBundles;
  private readonly delivered: Tally;
  private readonly dispositions: Tally[] = [];

  constructor(
    private readonly tunnel: Tunnel,
    private readonly context: EndContext,
  ) {
    const { store, clock, time, log, config } = context;
    this.outers = new OuterBundles(tunnel, context, (enclosures) => this.accept(enclosures));
    this.signals = new PendingSignals(tunnel, clock, (signals) => this.send(signals));
    this.filter = new DuplicateFilter(
      backlogTag(tunnel.backlog.id),
      tunnel.name,
      (copies) => context.stages.forward(copies),
      {
        store,
        clock,
        time,
        log,
        forgottenEarly: context.forgottenEarly.of(tunnel.name),
        terms: () => ({ capacity: tunnel.config.duplicateMemory, margin: config.current.clock.tolerance }),
      },
    );
    this.delivered = context.delivered.of(tunnel.name);
    context.ingress.origin(tunnel.name);
    // A series that starts at 0 lets `rate` see its first event.
    for (const label of DISPOSITION_LABELS) {
      context.dispositionsSent.of(tunnel.name, label);
      context.signalsReceived.of(tunnel.name, label);
    }
  }

  async deliver(copies: readonly Copy[]): Promise<void> {
    await this.outers.open(copies);
    for (const { fate } of copies) if (!fate) this.delivered.value++;
  }

  private async accept(enclosures: readonly Enclosure[]): Promise<void> {
    const { chain, router, drops, stages } = this.context;
    const { config } = this.tunnel;
    this.tunnel.backlog.stir();
    const arrivals = this.arrivalsOf(enclosures);
    const inners = enclosures.map(({ bytes }, i) => this.context.ingress.admit(bytes, arrivals[i].origin));
    const guarded = chain.has('afterDecapsulation', config) ? await this.guard(inners) : inners;

    const copies: Copy[] = [];
    const ends = inners.map((inner, i) => {
      const outcome = guarded[i];
      if ('reason' in inner) drops.add({ ...inner, from: config.name });
      else if ('reason' in outcome) router.refuse(inner, arrivals[i], copies, outcome);
      else router.route(outcome, arrivals[i], copies, inner);
      return copies.length;
    });
    if (copies.length > 0) await this.filter.pass(copies);
    stages.account(copies);

    let next = 0;
    enclosures.forEach((enclosure, i) => {
      const inner = inners[i];
      let fate: DropCause | undefined = 'reason' in inner ? inner : DUPLICATE;
      for (; next < ends[i]; next++) fate = jointFate(fate, copies[next].fate ?? copies[next].innerFate);
      this.answer(enclosure, fate);
    });
  }

  /** Runs only after the bundle is held, handed on or refused: nothing that could be lost is acknowledged. */
  private answer({ transmissionId, outer }: Enclosure, fate: DropCause | undefined): void {
    if (transmissionId === 0) {
      // Without BRM of its own the bundle relies on that of the tunnel around this one.
      if (fate !== DUPLICATE) outer.innerFate ??= fate;
      return;
    }
    const code = dispositionOf(fate);
    if (code === undefined) return;
    this.signals.add(code, transmissionId);
    this.dispositions[code] ??= this.context.dispositionsSent.of(this.tunnel.name, dispositionLabel(code));
    this.dispositions[code].value++;
  }

  private async guard(inners: readonly (Bundle | DropCause)[]): Promise<(Bundle | DropCause)[]> {
    const bundles = inners.filter((inner): inner is Bundle => !('reason' in inner));
    const outcomes = await this.context.chain.run('afterDecapsulation', this.tunnel.config, bundles);
    let next = 0;
    return inners.map((inner) => ('reason' in inner ? inner : outcomes[next++]));
  }

  /** One for each enclosure; neighbours in the batch share theirs. */
  private arrivalsOf(enclosures: readonly Enclosure[]): Arrival[] {
    const at = this.context.time.now();
    let around: Origin | undefined;
    let arrival: Arrival | undefined;
    return enclosures.map(({ transmissionId, outer }) => {
      const acknowledged = transmissionId !== 0 || outer.arrival.acknowledged;
      if (!arrival || around !== outer.arrival.origin || arrival.acknowledged !== acknowledged) {
        around = outer.arrival.origin;
        const origin = this.context.ingress.origin(this.tunnel.name, {
          strict: around.strict,
          depth: around.depth + 1,
        });
        arrival = { origin, at, acknowledged };
      }
      return arrival;
    });
  }

  private async send(signals: readonly Signal[]): Promise<void> {
    const { log, signalsFailed } = this.context;
    const failures = await this.tunnel.signal(signals).catch((error) => [failureCause(error, log)]);
    for (const failure of failures) if (failure) signalsFailed.of(this.tunnel.name, failure.reason).value++;
  }
}
