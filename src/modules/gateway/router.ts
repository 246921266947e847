import { Injectable } from '@nestjs/common';
import { encapsulationDepth } from '../../protocol/bibe/dialects';
import type { Bundle } from '../../protocol/bundle';
import { checkForwardable, expiryOf } from '../../protocol/forwarding';
import { unaskedReport } from '../../protocol/unasked-report';
import { failureCause } from '../backlog/failure-cause';
import { Ledger } from '../backlog/ledger';
import type { Outlet } from '../backlog/outlet';
import type { RuleConfig } from '../config/config';
import { LiveConfig } from '../config/live-config';
import { Log } from '../log/log';
import type { DropCause } from '../metrics/drops';
import { Policy } from '../policy/policy';
import type { Arrival, Copy } from './copy';
import { Outlets } from './outlets';

const EXPIRED: DropCause = { reason: 'expired' };
const NO_RULE: DropCause = { reason: 'no-rule' };
const BY_POLICY: DropCause = { reason: 'policy' };
const NO_CONTACT: DropCause = {
  reason: 'no-contact',
  detail: 'the next hop has no contact before it expires',
};
const LOOP: DropCause = { reason: 'routing-loop', detail: 'a bundle of one of our own tunnels came back' };
const TOO_DEEP: DropCause = { reason: 'too-deep', detail: 'it is nested deeper than limits.maxNesting' };

/** Decides where a bundle goes. It changes no state, so a refusal here leaves no trace but its count. */
@Injectable()
export class Router {
  constructor(
    private readonly outlets: Outlets,
    private readonly policy: Policy,
    private readonly ledger: Ledger,
    private readonly config: LiveConfig,
    private readonly log: Log,
  ) {}

  /** Adds at least one copy to `copies`. `original` is the bundle before an interceptor replaced it. */
  route(bundle: Bundle, arrival: Arrival, copies: Copy[], original: Bundle = bundle): void {
    const expiresAt = expiryOf(bundle, arrival.at);
    const isLocal = this.outlets.isForThisNode(bundle);
    let fate = this.check(bundle, arrival, expiresAt, isLocal);
    let to: Outlet | undefined;
    let rule: RuleConfig | undefined;
    if (!fate && isLocal) {
      to = this.outlets.tunnelOf(bundle, arrival.origin.name);
      if (!to) fate = unclaimed(bundle);
    } else if (!fate) {
      rule = this.policy.match(arrival.origin.name, bundle);
      if (!rule || rule.to.length === 0) fate = rule ? BY_POLICY : NO_RULE;
    }
    const targets = fate ? undefined : rule?.to;
    const count = targets?.length ?? 1;
    this.ledger.copies.value += count - 1;
    for (let i = 0; i < count; i++) {
      if (targets) {
        to = this.outlets.get(targets[i]);
        fate = this.checkWay(bundle, to as Outlet, arrival, expiresAt);
      }
      copies.push({
        bundle,
        original,
        salt: targets && count > 1 ? targets[i] : '',
        isFirst: i === 0,
        arrival,
        arrivedAt: arrival.at,
        expiresAt,
        priority: rule?.priority ?? 'normal',
        to,
        isLocal,
        rule: rule?.name,
        fate,
        innerFate: undefined,
      });
    }
  }

  /** A bundle that an interceptor stopped before it could be routed. */
  refuse(bundle: Bundle, arrival: Arrival, copies: Copy[], fate: DropCause): void {
    const [arrivedAt, expiresAt] = [arrival.at, expiryOf(bundle, arrival.at)];
    const nowhere = { to: undefined, isLocal: false, rule: undefined, innerFate: undefined };
    copies.push({
      bundle,
      original: bundle,
      salt: '',
      isFirst: true,
      arrival,
      arrivedAt,
      expiresAt,
      priority: 'normal',
      ...nowhere,
      fate,
    });
  }

  private check(
    bundle: Bundle,
    arrival: Arrival,
    expiresAt: number,
    isLocal: boolean,
  ): DropCause | undefined {
    const { clock, limits } = this.config.current;
    if (expiresAt + (isLocal ? clock.tolerance : 0) <= arrival.at) return EXPIRED;
    if (isLocal && arrival.origin.depth >= limits.maxNesting) return TOO_DEEP;
    if (!isLocal && arrival.origin.name !== 'local' && this.outlets.isOwn(bundle)) return LOOP;
    try {
      checkForwardable(bundle);
    } catch (error) {
      const cause = failureCause(error, this.log);
      // Delivery takes no further hop.
      if (!isLocal || cause.reason !== 'hop-limit') return cause;
    }
    return undefined;
  }

  private checkWay(bundle: Bundle, to: Outlet, arrival: Arrival, expiresAt: number): DropCause | undefined {
    // Two gateways that each wrap what the other sends would add a layer on every lap.
    const { maxNesting } = this.config.current.limits;
    if (to.kind === 'tunnel' && encapsulationDepth(bundle, maxNesting) >= maxNesting) return TOO_DEEP;
    // With nobody to refuse it to, the bundle is held: the contacts may yet change.
    return arrival.acknowledged && to.nextContact(arrival.at) >= expiresAt ? NO_CONTACT : undefined;
  }
}

/** The fate of a bundle for this node that belongs to no tunnel. */
function unclaimed(bundle: Bundle): DropCause {
  const report = unaskedReport(bundle);
  if (report) return { reason: report.reason, detail: report.message };
  return { reason: 'no-tunnel', detail: `no tunnel takes bundles from ${bundle.source.node} here` };
}
