import type { Clock } from '../clock/clock';

/** Milliseconds for which a path has been open. Timers are set on it, so they stand still while it is not. */
export class PathClock {
  private reading = 0;
  private runningSince: number | undefined;

  constructor(private readonly clock: Clock) {}

  get isRunning(): boolean {
    return this.runningSince !== undefined;
  }

  now(): number {
    const since = this.runningSince;
    return this.reading + (since === undefined ? 0 : this.clock.monotonic() - since);
  }

  run(open: boolean): void {
    if (open === this.isRunning) return;
    this.reading = this.now();
    this.runningSince = open ? this.clock.monotonic() : undefined;
  }

  holdBack(reading: number): void {
    this.reading -= Math.max(0, this.now() - reading);
  }

  /** Redis keeps the highest reading of any replica or earlier process. */
  catchUp(reading: number): void {
    this.reading += Math.max(0, reading - this.now());
  }
}
