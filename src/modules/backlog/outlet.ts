import type { Priority } from '../config/config';
import type { DropCause } from '../metrics/drops';
import type { Backlog } from './backlog';
import type { Carrier } from './carrier';
import type { Consignment } from './consignment';

export type PathState = 'open' | 'paused' | 'out-of-contact' | 'down';

/** A finished bundle of this node's own: an encapsulating bundle or a signal. */
export interface Load {
  bytes: Buffer;
  readonly expiresAt: number;
  readonly priority: Priority;
  failure: DropCause | undefined;
}

/** A neighbour or a tunnel: policy sends bundles `to` it, and tunnels run `via` it. */
export interface Outlet extends Carrier {
  readonly name: string;
  readonly kind: 'neighbour' | 'tunnel';
  readonly backlog: Backlog;
  /** Of the whole path, down to the link. */
  readonly state: PathState;
  /** The largest bundle that crosses the path uncut. */
  readonly mtu: number;
  /** No sooner than this, from `time` on, is the whole path in contact. Infinity if never. */
  nextContact(time: number): number;
  /** Resolves once each is held, is handed on, or has a fate. */
  offer(consignments: readonly Consignment[]): Promise<void>;
  /** For the tunnels that run over it. What is `urgent` passes every backlog and window. */
  carry(loads: readonly Load[], urgent: boolean): Promise<void>;
  close(): void;
}
