import type { Bundle } from '../../protocol/bundle';
import type { Priority } from '../config/config';
import type { DropCause } from '../metrics/drops';

/** Most urgent first; a priority's index is its rank. */
export const PRIORITIES: readonly Priority[] = ['expedited', 'normal', 'bulk'];

/** One copy of a bundle on its way to one neighbour or tunnel. Times are DTN milliseconds. */
export interface Consignment {
  bundle: Bundle;
  readonly arrivedAt: number;
  readonly expiresAt: number;
  readonly priority: Priority;
  /** Set by the stage that would not take it. Whoever offered it then counts the drop, or refuses it. */
  fate: DropCause | undefined;
}

/** One transmission of a consignment. */
export interface Departure {
  readonly consignment: Consignment;
  /** Both 0 without BRM. */
  readonly transmissionId: number;
  readonly wait: number;
  /** Set by the carrier if it did not go. */
  failure: DropCause | undefined;
}

export function directDeparture(consignment: Consignment): Departure {
  return { consignment, transmissionId: 0, wait: 0, failure: undefined };
}

export function totalBytes(consignments: readonly Consignment[]): number {
  let bytes = 0;
  for (const { bundle } of consignments) bytes += bundle.bytes.length;
  return bytes;
}
