import type { Backlog } from '../backlog/backlog';
import type { Listed } from '../backlog/backlog-store';
import type { Ledger } from '../backlog/ledger';
import type { Outlet } from '../backlog/outlet';
import type { Place } from '../backlog/parcels';
import { SLOT_STATES, type SlotState, type Standing } from '../backlog/standing';
import { HANDLE, type HeldBundle, type HeldBundles, type HeldState, type HeldStatus } from './operations';

const BUNDLES_A_PAGE = 256;
const START = { parcel: 0, slot: 1 };

const HELD_STATES: Readonly<Record<SlotState, HeldState>> = {
  waiting: 'waiting',
  inFlight: 'in-flight',
  leased: 'in-flight',
  blocked: 'deferred',
  deferred: 'deferred',
  moving: 'deferred',
  parked: 'parked',
};

export function heldStatus(standing: Standing | undefined, now: number): HeldStatus {
  const byState = { waiting: 0, 'in-flight': 0, deferred: 0, parked: 0 };
  for (const state of SLOT_STATES) byState[HELD_STATES[state]] += standing?.byState[state] ?? 0;
  const { bundles = 0, bytes = 0, oldestArrival = now } = standing ?? {};
  return { bundles, bytes, byState, oldestAge: Math.max(0, now - oldestArrival) };
}

function readHandle(handle: string): { parcel: number; slot: number } | undefined {
  const match = HANDLE.exec(handle);
  return match ? { parcel: Number(match[1]), slot: Number(match[2]) } : undefined;
}

function placesOf(handles: readonly string[]): Place[] {
  return handles
    .flatMap((handle) => readHandle(handle) ?? [])
    .map(({ parcel, slot }) => ({ parcel: String(parcel), slots: [slot] }));
}

function describe({ parcel, slots, consignments, details }: Listed): HeldBundle[] {
  return consignments.map(({ bundle, priority, arrivedAt, expiresAt }, i) => ({
    ...details[i],
    handle: `${parcel}.${slots[i]}`,
    state: HELD_STATES[details[i].state],
    bundle,
    priority,
    arrivedAt,
    expiresAt,
  }));
}

/** An operator's view of one backlog. */
export class BacklogView implements HeldBundles {
  constructor(
    private readonly backlog: Backlog,
    private readonly outlet: (name: string) => Outlet | undefined,
    private readonly ledger: Ledger,
    private readonly now: () => number,
  ) {}

  async count(): Promise<HeldStatus> {
    await this.backlog.refresh();
    return heldStatus(this.backlog.store.standing, this.now());
  }

  async page(after?: string, state?: HeldState): Promise<{ bundles: HeldBundle[]; next?: string }> {
    const last = after === undefined ? undefined : readHandle(after);
    if (after !== undefined && !last) return { bundles: [] };
    const states = SLOT_STATES.filter((each) => state === undefined || HELD_STATES[each] === state);
    const from = last ? { ...last, slot: last.slot + 1 } : START;
    const { found, next } = await this.backlog.store.list(from, states, BUNDLES_A_PAGE);
    // No parcel has as many slots as this cursor says, so it points past the last one that was read.
    return { bundles: found.flatMap(describe), next: next === undefined ? undefined : `${next - 1}.99` };
  }

  async find(handle: string): Promise<HeldBundle | undefined> {
    const place = readHandle(handle);
    if (!place) return undefined;
    const { found } = await this.backlog.store.list(place, SLOT_STATES, 1);
    return found.flatMap(describe).find((held) => held.handle === handle);
  }

  async retry(handles: readonly string[]): Promise<number> {
    const { bundles } = await this.backlog.store.mark('retry', placesOf(handles));
    this.backlog.review();
    return bundles;
  }

  async remove(handles: readonly string[]): Promise<number> {
    let removed = 0;
    for (const handle of handles) {
      const held = await this.find(handle);
      if (held) removed += await this.discard([held]);
    }
    return removed;
  }

  removeAll(): Promise<number> {
    return this.eachStep((found) => this.discard(found.flatMap(describe), found));
  }

  async moveAll(to: string): Promise<number> {
    const target = this.outlet(to);
    if (target?.backlog === this.backlog) return 0;
    return this.eachStep((found) => this.backlog.dispatcher.move(target, found));
  }

  private async discard(held: readonly HeldBundle[], places?: readonly Place[]): Promise<number> {
    const { bundles } = await this.backlog.store.mark(
      'remove',
      places ?? placesOf(held.map(({ handle }) => handle)),
    );
    for (const { bundle } of held.slice(0, bundles)) {
      this.ledger.deleted({ reason: 'operator', to: this.backlog.id.name }, bundle);
    }
    this.backlog.review();
    return bundles;
  }

  private get isStranded(): boolean {
    return this.outlet(this.backlog.id.name)?.backlog !== this.backlog;
  }

  /** An order for stranded bundles ends if their neighbour or tunnel returns: it never meant the new ones. */
  private async eachStep(act: (found: Listed[]) => Promise<number>): Promise<number> {
    const wasStranded = this.isStranded;
    let total = 0;
    for (let parcel: number | undefined = 0; parcel !== undefined;) {
      const { found, next } = await this.backlog.store.list(
        { ...START, parcel },
        SLOT_STATES,
        BUNDLES_A_PAGE,
      );
      if (wasStranded && !this.isStranded) break;
      total += await act(found);
      parcel = next;
    }
    this.backlog.review();
    return total;
  }
}
