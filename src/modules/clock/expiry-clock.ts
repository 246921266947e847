import type { Clock } from './clock';

/** A smaller change of the wall clock against the monotonic one is drift, not a step. */
const STEP = 2000;

/**
 * The time by which bundles expire. It is the wall clock, except that a forward step is believed only
 * after a grace: expiry cannot be undone, and a wrong step that is put right in time loses nothing.
 */
export class ExpiryClock {
  private offset: number;
  private doubted?: { offset: number; until: number };

  constructor(
    private readonly clock: Clock,
    private readonly grace: () => number,
    private readonly onStep: (milliseconds: number) => void,
  ) {
    this.offset = clock.now() - clock.monotonic();
  }

  now(): number {
    const wall = this.clock.now();
    const monotonic = this.clock.monotonic();
    const step = wall - monotonic - this.offset;
    if (this.doubted && monotonic >= this.doubted.until) this.doubted = undefined;
    if (step > STEP) {
      this.doubted = { offset: this.doubted?.offset ?? this.offset, until: monotonic + this.grace() };
    }
    this.offset += step;
    if (Math.abs(step) > STEP) this.onStep(Math.round(step));
    return Math.max(1, Math.floor(this.doubted ? Math.min(wall, monotonic + this.doubted.offset) : wall));
  }
}
