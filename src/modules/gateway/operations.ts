import type { Bundle } from '../../protocol/bundle';
import type { Config, Priority } from '../config/config';
import type { Unfinished } from '../ingress/reassembly';

/** `deferred`: refused for now and backing off. `parked`: refused for good, until it expires or is retried. */
export type HeldState = 'waiting' | 'in-flight' | 'deferred' | 'parked';

export interface HeldStatus {
  readonly bundles: number;
  readonly bytes: number;
  readonly byState: Readonly<Record<HeldState, number>>;
  /** Milliseconds since the oldest arrived; 0 when nothing is held. */
  readonly oldestAge: number;
}

export interface OutletStatus {
  readonly name: string;
  readonly kind: 'neighbour' | 'tunnel';
  /** Of the whole path: a tunnel over a paused neighbour is `paused`. `silent`: the peer is being probed. */
  readonly state: 'open' | 'paused' | 'out-of-contact' | 'down' | 'silent';
  /** DTN milliseconds; set while out of contact, if there is another. */
  readonly nextContact?: number;
  readonly held: HeldStatus;
  readonly quota: number;
  /** Counts of this process since it started. */
  readonly forwarded: number;
  readonly brm?: { readonly roundTrip?: number; readonly timeout: number; readonly retransmissions: number };
}

/** Bundles held for a neighbour or tunnel that is gone from the configuration, or now has another peer. */
export interface StrandedStatus {
  /** Stands where a neighbour's or tunnel's name would. Safe in a URL path. */
  readonly id: string;
  readonly name: string;
  readonly peer?: string;
  readonly held: HeldStatus;
}

/** The form of a handle and of a cursor: a parcel's number and a slot. */
export const HANDLE = /^(\d{1,15})\.([1-9]\d?)$/;

export interface HeldBundle {
  /** Names it within its neighbour or tunnel, and serves as a cursor. Safe in a URL path. */
  readonly handle: string;
  readonly bundle: Bundle;
  readonly state: HeldState;
  readonly priority: Priority;
  /** DTN milliseconds. */
  readonly arrivedAt: number;
  readonly expiresAt: number;
  readonly transmissions: number;
  /** The peer's latest refusal. */
  readonly disposition?: number;
}

/** What is held for one neighbour or tunnel. These calls wait as long as Redis is away. */
export interface HeldBundles {
  /** Asks Redis, where the statuses give what was last seen. */
  count(): Promise<HeldStatus>;
  /** One bounded step in order of arrival, maybe empty. `next` is absent after the last. */
  page(after?: string, state?: HeldState): Promise<{ bundles: HeldBundle[]; next?: string }>;
  find(handle: string): Promise<HeldBundle | undefined>;
  /** These give how many bundles they acted on. */
  retry(handles: readonly string[]): Promise<number>;
  remove(handles: readonly string[]): Promise<number>;
  removeAll(): Promise<number>;
  /** Hands everything to the neighbour or tunnel `to`. What that refuses stays. */
  moveAll(to: string): Promise<number>;
}

/** Bundles that wait for more pieces, where those that came are acknowledged. */
export interface UnfinishedBundles {
  /** Asks Redis. */
  list(): Promise<Unfinished[]>;
  removeAll(): Promise<number>;
}

/** What an operator can see and order. Configuration changes go through LiveConfig. */
export abstract class Operations {
  /** Links bound, Redis ready, and not stopping. */
  abstract get ready(): boolean;
  abstract get replicas(): number;
  abstract outlets(): OutletStatus[];
  abstract stranded(): StrandedStatus[];
  /** By the name of a neighbour or tunnel, or the ID of something stranded. */
  abstract held(name: string): HeldBundles | undefined;
  /** Those whose other pieces can come now, and could not under `next`. */
  abstract cutOffBy(next: Config): UnfinishedBundles;
  /** Sends pending signals, and retries now whatever is in flight, deferred or parked. */
  abstract flush(name: string): Promise<void>;
}
