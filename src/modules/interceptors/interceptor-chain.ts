import { Injectable, type OnModuleInit } from '@nestjs/common';
import { DiscoveryService } from '@nestjs/core';
import type { Bundle } from '../../protocol/bundle';
import { Clock } from '../clock/clock';
import type { TunnelConfig } from '../config/config';
import { LiveConfig } from '../config/live-config';
import type { DropCause } from '../metrics/drops';
import { errorText } from './error-text';
import type { Point } from './interceptor';
import { loadInterceptor } from './load-interceptor';
import { SiteStage } from './site-stage';
import { type Outcome, Stage, type Step } from './stage';

interface NamedStep {
  readonly name: string;
  readonly step: Step;
}

type Plan = Readonly<Record<Point, readonly NamedStep[]>>;

/** A bundle that waits for the step at `position`. */
class Waiting {
  constructor(
    readonly index: number,
    readonly position: number,
    readonly promise: Promise<Outcome>,
  ) {}
}

/**
 * Runs the interceptors of a tunnel: in order on the way out, security last, and in reverse on the way in.
 * It counts no drops; its caller does.
 */
@Injectable()
export class InterceptorChain implements OnModuleInit {
  /** From the site to the wire. */
  private stages?: readonly Stage[];
  private readonly plans = new WeakMap<TunnelConfig, Plan>();

  constructor(
    private readonly discovery: DiscoveryService,
    private readonly config: LiveConfig,
    private readonly clock: Clock,
  ) {}

  async onModuleInit(): Promise<void> {
    const stages: Stage[] = [];
    const maxBundleSize = (): number => this.config.current.limits.maxBundleSize;
    for (const site of this.config.current.interceptors) {
      stages.push(new SiteStage(site, await loadInterceptor(site), maxBundleSize));
    }
    const providers = new Set(this.discovery.getProviders().map(({ instance }) => instance as unknown));
    stages.push(...[...providers].filter((provider) => provider instanceof Stage));
    this.stages = stages.sort((a, b) => Number(a.secures) - Number(b.secures));
  }

  has(point: Point, tunnel: TunnelConfig): boolean {
    return this.stepsAt(point, tunnel).length > 0;
  }

  /** One outcome for each bundle, at its index; at once unless a hook gave a promise. Never throws or rejects. */
  run(point: Point, tunnel: TunnelConfig, bundles: readonly Bundle[]): Outcome[] | Promise<Outcome[]> {
    const steps = this.stepsAt(point, tunnel);
    const outcomes: Outcome[] = [];
    let waiting: Set<Waiting> | undefined;
    for (let index = 0; index < bundles.length; index++) {
      const outcome = advance(steps, 0, bundles[index], index);
      if (outcome instanceof Waiting) (waiting ??= new Set()).add(outcome);
      // Every path of `finish` overwrites the place of a bundle that waits.
      outcomes.push(outcome instanceof Waiting ? UNFINISHED : outcome);
    }
    return waiting ? this.finish(steps, outcomes, waiting) : outcomes;
  }

  /** The whole batch shares one timer. An answer that comes after it is ignored. */
  private finish(
    steps: readonly NamedStep[],
    outcomes: Outcome[],
    waiting: Set<Waiting>,
  ): Promise<Outcome[]> {
    const limit = this.config.current.limits.interceptorTimeout;
    return new Promise((resolve) => {
      const timer = this.clock.after(limit, () => {
        for (const { index, position } of waiting) {
          outcomes[index] = failure(steps[position].name, `no verdict within ${limit} ms`);
        }
        waiting.clear();
        resolve(outcomes);
      });
      const resume = (wait: Waiting, answer: Outcome): void => {
        if (!waiting.delete(wait)) return;
        const next = advance(steps, wait.position + 1, answer, wait.index);
        if (next instanceof Waiting) {
          waiting.add(next);
          watch(next);
          return;
        }
        outcomes[wait.index] = next;
        if (waiting.size > 0) return;
        timer.cancel();
        resolve(outcomes);
      };
      const watch = (wait: Waiting): void => {
        wait.promise.then(
          (answer) => resume(wait, answer),
          (error) => resume(wait, failure(steps[wait.position].name, errorText(error))),
        );
      };
      waiting.forEach(watch);
    });
  }

  private stepsAt(point: Point, tunnel: TunnelConfig): readonly NamedStep[] {
    if (!this.stages) return NOT_STARTED;
    let plan = this.plans.get(tunnel);
    if (!plan) this.plans.set(tunnel, (plan = planFor(this.stages, tunnel)));
    return plan[point];
  }
}

const UNFINISHED = failure('chain', 'no verdict');

/** A fault in the wiring must close a tunnel, never leave it unguarded or in the clear. */
const NOT_STARTED = closed('the interceptors are not loaded yet');
const NOT_SECURED = closed('the tunnel has security, but nothing provides it');

function closed(problem: string): readonly NamedStep[] {
  return [{ name: 'chain', step: () => failure('chain', problem) }];
}

function planFor(stages: readonly Stage[], tunnel: TunnelConfig): Plan {
  const at = (point: Point): NamedStep[] =>
    stages.flatMap((stage) => {
      try {
        const step = stage.stepFor(point, tunnel);
        return step ? [{ name: stage.name, step }] : [];
      } catch (error) {
        return [{ name: stage.name, step: () => failure(stage.name, errorText(error)) }];
      }
    });
  const unsecured = tunnel.security && !stages.some((stage) => stage.secures);
  return {
    beforeEncapsulation: at('beforeEncapsulation'),
    outgoing: unsecured ? NOT_SECURED : at('outgoing'),
    incoming: unsecured ? NOT_SECURED : at('incoming').reverse(),
    afterDecapsulation: at('afterDecapsulation').reverse(),
  };
}

/** Takes a bundle through the steps from `first` on, until one drops it or makes it wait. */
function advance(
  steps: readonly NamedStep[],
  first: number,
  from: Outcome,
  index: number,
): Outcome | Waiting {
  let outcome = from;
  for (let position = first; position < steps.length && !('reason' in outcome); position++) {
    try {
      const next = steps[position].step(outcome);
      if (next instanceof Promise) return new Waiting(index, position, next);
      outcome = next;
    } catch (error) {
      return failure(steps[position].name, errorText(error));
    }
  }
  return outcome;
}

function failure(name: string, problem: string): DropCause {
  return { reason: 'interceptor-failed', detail: `${name}: ${problem}` };
}
