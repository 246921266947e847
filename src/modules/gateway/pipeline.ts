import { Injectable } from '@nestjs/common';
import { failureCause } from '../backlog/failure-cause';
import { totalBytes } from '../backlog/consignment';
import { Ledger } from '../backlog/ledger';
import type { Outlet } from '../backlog/outlet';
import { ExpiryClock } from '../clock/expiry-clock';
import { ArrivalBuffer, type BufferShare } from '../ingress/arrival-buffer';
import { Ingress, type Origin } from '../ingress/ingress';
import { Log } from '../log/log';
import { type DropCause, Drops } from '../metrics/drops';
import type { Tunnel } from '../tunnel/tunnel';
import { causeOf, type Copy } from './copy';
import { Reports } from './reports';
import { Router } from './router';
import { TunnelEnds } from './tunnel-ends';

const BUFFER_FULL: DropCause = {
  reason: 'buffer-full',
  detail: 'limits.arrivalBuffer is used up, or the gateway is overloaded',
};

/**
 * The order of the stages: ingress, routing, and then a neighbour or tunnel, or for this node's own
 * bundles the receiving end of their tunnel, whose inner bundles come back to `forward`.
 */
@Injectable()
export class Pipeline {
  private readonly outbound = new WeakMap<Outlet, BufferShare>();
  private readonly inbound = new WeakMap<Outlet, BufferShare>();

  constructor(
    private readonly ingress: Ingress,
    private readonly router: Router,
    private readonly ends: TunnelEnds,
    private readonly buffer: ArrivalBuffer,
    private readonly reports: Reports,
    private readonly ledger: Ledger,
    private readonly drops: Drops,
    private readonly time: ExpiryClock,
    private readonly log: Log,
  ) {
    const local: Origin = { ...ingress.origin('local'), bundles: ledger.originated, bytes: { value: 0 } };
    reports.originate = (bundles) => this.receive(local, bundles);
    ends.connect({ forward: (copies) => this.forward(copies), account: (copies) => this.account(copies) });
  }

  /** Takes a batch from a link, or from this node itself. Nobody waits for an answer, so the buffer bounds it. */
  receive(origin: Origin, datagrams: readonly Buffer[]): void {
    const arrival = { origin, at: this.time.now(), acknowledged: false };
    const copies: Copy[] = [];
    for (const datagram of datagrams) {
      try {
        const bundle = this.ingress.admit(datagram, origin);
        if ('reason' in bundle) this.drops.add({ ...bundle, from: origin.name });
        else this.router.route(bundle, arrival, copies);
      } catch (error) {
        this.drops.add({ ...failureCause(error, this.log), from: origin.name });
      }
    }
    this.account(copies);
    for (const group of byDestination(copies)) this.buffered(group);
  }

  private buffered(group: Copy[]): void {
    const share = this.shareFor(group[0]);
    const isFed = !group[0].isLocal && (group[0].to as Outlet).backlog.isFed;
    const taken: Copy[] = [];
    const shed: Copy[] = [];
    for (const copy of group) (share.take(copy.bundle.bytes.length, isFed) ? taken : shed).push(copy);
    if (shed.length > 0) this.shed(shed);
    if (taken.length > 0) void this.handOnAndRelease(taken, share);
  }

  private async handOnAndRelease(copies: Copy[], share: BufferShare): Promise<void> {
    const bytes = totalBytes(copies);
    await this.handOn(copies);
    share.give(bytes, copies.length);
    this.countDrops(copies);
  }

  /** Under overload dropping has to be cheap, so one entry among the recent drops stands for them all. */
  private shed(copies: readonly Copy[]): void {
    const [first] = copies;
    first.fate = BUFFER_FULL;
    this.drops.add(causeOf(first) as DropCause, first.bundle, copies.length);
    if (!this.reports.enabled || first.isLocal) return;
    for (const { bundle } of copies) this.reports.deleted(bundle, BUFFER_FULL);
  }

  /** Takes unwrapped bundles. The bundles around them have their room in the buffer until this resolves. */
  private async forward(copies: readonly Copy[]): Promise<void> {
    await Promise.all(byDestination(copies).map((group) => this.handOn(group)));
  }

  private async handOn(group: Copy[]): Promise<void> {
    const { to, isLocal } = group[0] as Copy & { to: Outlet };
    try {
      const end = isLocal ? this.ends.of(to as Tunnel) : undefined;
      if (!isLocal) await to.offer(group);
      else if (end) await end.deliver(group);
      else
        for (const copy of group) copy.fate = { reason: 'no-tunnel', detail: 'the tunnel was just removed' };
    } catch (error) {
      const cause = failureCause(error, this.log);
      for (const copy of group) copy.fate ??= cause;
    }
  }

  /** Reports the reception of these copies, and counts those that have a fate by now. */
  private account(copies: readonly Copy[]): void {
    if (this.reports.enabled) {
      for (const copy of copies) if (copy.isFirst && isOursToReport(copy)) this.reports.received(copy.bundle);
    }
    this.countDrops(copies);
  }

  private countDrops(copies: readonly Copy[]): void {
    for (const copy of copies) {
      const cause = causeOf(copy);
      if (!cause) continue;
      if (isOursToReport(copy)) this.ledger.deleted(cause, copy.bundle);
      else this.drops.add(cause, copy.bundle);
    }
  }

  private shareFor({ to, isLocal }: Copy): BufferShare {
    const shares = isLocal ? this.inbound : this.outbound;
    let share = shares.get(to as Outlet);
    if (!share) shares.set(to as Outlet, (share = this.buffer.share()));
    return share;
  }
}

/** A refused bundle is still its sender's, and what fails a tunnel's checks gets no reply. */
function isOursToReport({ isLocal, arrival, fate }: Copy): boolean {
  return !isLocal && !(fate && (arrival.acknowledged || fate.reason === 'duplicate'));
}

/** The copies that have no fate yet, in one list for each place that they go to. */
function byDestination(copies: readonly Copy[]): Copy[][] {
  const groups: Copy[][] = [];
  const outbound = new Map<Outlet | undefined, Copy[]>();
  const inbound = new Map<Outlet | undefined, Copy[]>();
  for (const copy of copies) {
    if (copy.fate) continue;
    const known = copy.isLocal ? inbound : outbound;
    const group = known.get(copy.to);
    if (group) group.push(copy);
    else known.set(copy.to, groups[groups.push([copy]) - 1]);
  }
  return groups;
}
