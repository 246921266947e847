export interface Timer {
  cancel(): void;
}

/** The engine's only source of time, so that tests can run it on virtual time. */
export abstract class Clock {
  /** The wall clock in DTN milliseconds. It may step. */
  abstract now(): number;
  /** Milliseconds from an arbitrary start. It never steps. */
  abstract monotonic(): number;
  /** With a delay of 0, `action` runs at the end of this turn of the event loop. */
  abstract after(delay: number, action: () => void): Timer;
}
