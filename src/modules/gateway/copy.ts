import type { Bundle } from '../../protocol/bundle';
import type { Consignment } from '../backlog/consignment';
import type { Outlet } from '../backlog/outlet';
import type { Candidate } from '../brm/duplicate-filter';
import type { Origin } from '../ingress/ingress';
import type { DropCause } from '../metrics/drops';

/** How a bundle came. Bundles of one batch mostly share it. */
export interface Arrival {
  readonly origin: Origin;
  /** DTN milliseconds. */
  readonly at: number;
  /** A sender retains the bundle until we accept it, so it can be refused rather than dropped. */
  readonly acknowledged: boolean;
}

/** A bundle in the pipeline, once for each place that it goes to. */
export interface Copy extends Consignment, Candidate {
  readonly arrival: Arrival;
  /** Of the copies of its bundle. */
  readonly isFirst: boolean;
  /** Undefined if it has a fate from the start. */
  readonly to: Outlet | undefined;
  /** It is for this node, and `to` is the tunnel that it belongs to. */
  readonly isLocal: boolean;
  readonly rule: string | undefined;
  /** What became of the bundles inside it. They were counted, and it is still owed an answer. */
  innerFate: DropCause | undefined;
}

export function causeOf({ fate, arrival, to, rule }: Copy): DropCause | undefined {
  return fate && { ...fate, from: arrival.origin.name, to: to?.name, rule };
}

/** A bundle for this node with the copy that brought it: itself, or the piece that completed it. */
export interface Delivery {
  readonly bundle: Bundle;
  readonly copy: Copy;
}
