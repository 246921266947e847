import { createHash } from 'node:crypto';
import { Injectable } from '@nestjs/common';
import type { Backlog } from '../backlog/backlog';
import { Backlogs } from '../backlog/backlogs';
import { Ledger } from '../backlog/ledger';
import type { Outlet } from '../backlog/outlet';
import { ExpiryClock } from '../clock/expiry-clock';
import type { Config } from '../config/config';
import { Reassembly } from '../ingress/reassembly';
import { Replicas } from '../replicas/replicas';
import { Store } from '../store/store';
import { Tunnel } from '../tunnel/tunnel';
import { Gateway } from './gateway';
import { BacklogView, heldStatus } from './held-bundles';
import {
  type HeldBundles,
  Operations,
  type OutletStatus,
  type StrandedStatus,
  type UnfinishedBundles,
} from './operations';
import { Outlets } from './outlets';
import { TunnelEnds } from './tunnel-ends';

/** No name has a tilde, so this never stands for a neighbour or tunnel in force. */
function strandedId({ id }: Backlog): string {
  return `${id.name}~${createHash('sha256')
    .update(id.peer ?? '')
    .digest('hex')
    .slice(0, 8)}`;
}

@Injectable()
export class GatewayOperations extends Operations {
  constructor(
    private readonly gateway: Gateway,
    private readonly table: Outlets,
    private readonly ends: TunnelEnds,
    private readonly backlogs: Backlogs,
    private readonly reassembly: Reassembly,
    private readonly group: Replicas,
    private readonly store: Store,
    private readonly ledger: Ledger,
    private readonly time: ExpiryClock,
  ) {
    super();
  }

  get ready(): boolean {
    return this.gateway.isRunning && this.store.state.ready;
  }

  get replicas(): number {
    return this.group.count;
  }

  outlets(): OutletStatus[] {
    const now = this.time.now();
    return this.table.all.map((outlet) => statusOf(outlet, now));
  }

  stranded(): StrandedStatus[] {
    return this.backlogs.stranded.map((backlog) => ({
      id: strandedId(backlog),
      ...backlog.id,
      held: heldStatus(backlog.store.standing, this.time.now()),
    }));
  }

  held(name: string): HeldBundles | undefined {
    const backlog =
      this.table.get(name)?.backlog ?? this.backlogs.detached.find((each) => strandedId(each) === name);
    const outlet = (to: string): Outlet | undefined => this.table.get(to);
    return backlog && new BacklogView(backlog, outlet, this.ledger, () => this.time.now());
  }

  cutOffBy(next: Config): UnfinishedBundles {
    const ways = this.reassembly.waysClosedBy(next);
    return { list: () => this.reassembly.unfinishedOn(ways), removeAll: () => this.reassembly.discard(ways) };
  }

  async flush(name: string): Promise<void> {
    const outlet = this.table.get(name);
    if (!outlet) return;
    if (outlet instanceof Tunnel) {
      outlet.flush();
      this.ends.of(outlet)?.signals.flush();
    }
    await outlet.backlog.store.retryAll();
    outlet.backlog.review();
  }
}

function statusOf(outlet: Outlet, now: number): OutletStatus {
  const { name, kind, state, quota, brm, backlog } = outlet;
  const { standing } = backlog.store;
  const held = heldStatus(standing, now);
  const nextContact = outlet.nextContact(now);
  const silent = state === 'open' && brm && standing?.isSilent;
  return {
    name,
    kind,
    state: silent ? 'silent' : state,
    nextContact: nextContact > now && nextContact < Infinity ? nextContact : undefined,
    held,
    quota,
    forwarded: backlog.account.forwarded.value,
    brm: brm && {
      roundTrip: standing?.roundTrip,
      timeout: standing?.wait ?? brm.timeout,
      retransmissions: backlog.account.retransmissions.value,
    },
  };
}
