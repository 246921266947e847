import { Clock, type Timer } from '../../src/modules/clock/clock';

/** 2026-01-01T00:00:00Z as a DTN time. */
const VIRTUAL_START = 820_540_800_000;

interface Event {
  at: number;
  action: (() => unknown) | undefined;
}

/** Runs events one at a time, in order of time and then of scheduling, so a run repeats exactly. */
export class VirtualTime {
  elapsed = 0;
  /** Latest first. */
  private readonly events: Event[] = [];

  get now(): number {
    return VIRTUAL_START + Math.floor(this.elapsed);
  }

  get pending(): number {
    return this.events.filter(({ action }) => action).length;
  }

  /** Time stands still until a promise that `action` returns has settled. */
  after(delay: number, action: () => unknown): Timer {
    const event: Event = { at: this.elapsed + Math.max(0, delay), action };
    let [low, high] = [0, this.events.length];
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (this.events[middle].at > event.at) low = middle + 1;
      else high = middle;
    }
    this.events.splice(low, 0, event);
    return { cancel: () => (event.action = undefined) };
  }

  /** Runs `action` before any other event. */
  first(action: () => unknown): void {
    this.events.push({ at: this.elapsed, action });
  }

  /** Gives whether `done` came true within `duration`. */
  async run(duration: number, done: () => boolean = () => false): Promise<boolean> {
    const end = this.elapsed + duration;
    for (let sameInstant = 0; ; sameInstant++) {
      await new Promise(setImmediate);
      if (done()) return true;
      while (this.events.length > 0 && !this.events.at(-1)!.action) this.events.pop();
      const event = this.events.at(-1);
      if (!event || event.at > end) break;
      if (event.at > this.elapsed) sameInstant = 0;
      if (sameInstant > 100_000) throw new Error('The engine spins without letting time pass.');
      this.events.pop();
      this.elapsed = event.at;
      await event.action!();
    }
    this.elapsed = end;
    return done();
  }

  /** Lets time pass until `promise` settles. */
  async finish<T>(promise: Promise<T>, limit = 60_000): Promise<T> {
    let settled = false;
    const note = () => (settled = true);
    promise.then(note, note);
    if (!(await this.run(limit, () => settled))) throw new Error(`Not settled after ${limit} virtual ms.`);
    return promise;
  }
}

/** One process's view of virtual time. Its wall clock can be off, and its timers die with it. */
export class VirtualClock extends Clock {
  alive = true;

  constructor(
    private readonly time: VirtualTime,
    public skew = 0,
  ) {
    super();
  }

  now(): number {
    return this.time.now + this.skew;
  }

  monotonic(): number {
    return this.time.elapsed;
  }

  /** Like setTimeout, it counts whole milliseconds. */
  after(delay: number, action: () => void): Timer {
    return this.time.after(Math.ceil(delay), () => void (this.alive && action()));
  }
}
