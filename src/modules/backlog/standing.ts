import type { Reply } from '../store/store';

/** The states of lua/lib/queue.lua, in its order from 1. */
export const SLOT_STATES = [
  'waiting',
  'inFlight',
  'blocked',
  'deferred',
  'parked',
  'leased',
  'moving',
] as const;
export type SlotState = (typeof SLOT_STATES)[number];

/** How a backlog stood after the latest script. */
export interface Standing {
  readonly clock: number;
  /** DTN milliseconds. */
  readonly oldestArrival?: number;
  readonly nextExpiry?: number;
  /** On the path clock. */
  readonly nextTimer?: number;
  /** The rank of the most urgent waiting bundle, if any waits. */
  readonly waitingRank?: number;
  readonly roundTrip?: number;
  readonly wait: number;
  /** One round with no signal is a lost datagram; a second in a row is a silent peer. */
  readonly isSilent: boolean;
  readonly bytes: number;
  readonly bundles: number;
  readonly byState: Readonly<Record<SlotState, number>>;
}

function known(value: number): number | undefined {
  return value < 0 ? undefined : value;
}

export function readStanding(reply: Reply): Standing {
  const [clock, oldest, timer, expiry, rank, roundTrip, wait, silence, bytes, ...counts] = reply as number[];
  const [waiting, inFlight, blocked, deferred, parked, leased, moving] = counts;
  return {
    clock,
    oldestArrival: known(oldest),
    nextExpiry: known(expiry),
    nextTimer: known(timer),
    waitingRank: known(rank),
    roundTrip: known(roundTrip),
    wait,
    isSilent: silence > 1,
    bytes,
    bundles: counts.reduce((sum, count) => sum + count),
    byState: { waiting, inFlight, blocked, deferred, parked, leased, moving },
  };
}
