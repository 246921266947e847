import type { BrmConfig } from '../config/config';
import type { Consignment, Departure } from './consignment';

/** A path's rate, as those who share it see it. */
export interface Pace {
  readonly msPerByte: number;
  /**
   * Sets aside the bytes that may be sent now. With 0, `wake` is called at the caller's turn;
   * a lower rank goes first.
   */
  reserve(rank: number, wake: () => void): number;
  /** Gives a reservation back, just before sending what it was for. */
  release(bytes: number): void;
}

export const UNPACED: Pace = { msPerByte: 0, reserve: () => Infinity, release: () => undefined };

/** What a backlog drains into: a neighbour or a tunnel. Every value may change between two calls. */
export interface Carrier {
  readonly quota: number;
  readonly brm: BrmConfig | undefined;
  readonly maxTransmissionId: number;
  readonly open: boolean;
  /** What was sent may still wait in a tunnel below. Timers stand still, or repeats would pile up there. */
  readonly congested: boolean;
  readonly pace: Pace;
  /** About how many bytes the path adds to each bundle. */
  readonly overhead: number;
  readonly fallback: { offer(consignments: readonly Consignment[]): Promise<void> } | undefined;
  transmit(departures: readonly Departure[]): Promise<void>;
}
