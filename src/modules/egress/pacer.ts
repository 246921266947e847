import type { Pace } from '../backlog/carrier';
import type { Clock, Timer } from '../clock/clock';

/** Those who wait are woken this often, and at most twice as long a burst is saved up. */
const TICK = 10;

/** A neighbour's rate: a token bucket that its tunnels, signals and own bundles take turns at. */
export class Pacer implements Pace {
  private bytesPerMs = Infinity;
  private tokens = 0;
  private filledAt = 0;
  /** In order of arrival. */
  private readonly waiters = new Map<() => void, number>();
  private onTurn: (() => void) | undefined;
  private timer: Timer | undefined;

  constructor(private readonly clock: Clock) {}

  get msPerByte(): number {
    return 1 / this.bytesPerMs;
  }

  /** Bytes that may go now. One datagram may overdraw it. */
  get balance(): number {
    if (this.bytesPerMs === Infinity) return Infinity;
    const now = this.clock.monotonic();
    this.tokens = Math.min(this.tokens + (now - this.filledAt) * this.bytesPerMs, 2 * TICK * this.bytesPerMs);
    this.filledAt = now;
    return this.tokens;
  }

  setRate(bytesPerSecond: number): void {
    if (bytesPerSecond / 1000 === this.bytesPerMs) return;
    this.bytesPerMs = bytesPerSecond / 1000;
    this.timer?.cancel();
    this.timer = undefined;
    this.schedule(0);
  }

  reserve(rank: number, wake: () => void): number {
    const { balance } = this;
    if (balance === Infinity) return Infinity;
    const inLine = this.onTurn !== wake && [...this.waiters].some(([w, r]) => w !== wake && r <= rank);
    if (balance <= 0 || inLine) {
      this.waiters.set(wake, rank);
      this.schedule(TICK);
      return 0;
    }
    this.waiters.delete(wake);
    this.onTurn = undefined;
    this.tokens = 0;
    return balance;
  }

  release(bytes: number): void {
    if (Number.isFinite(bytes)) this.tokens += bytes;
  }

  spend(bytes: number): void {
    if (this.bytesPerMs < Infinity) this.tokens -= bytes;
  }

  /** For the rest of a transmission that has begun. Rechecks each second, since the rate can change. */
  async paidUp(): Promise<void> {
    while (this.balance <= 0) {
      await new Promise<void>((resolve) => this.clock.after(Math.min(this.debtTime() + 1, 1000), resolve));
      // Signals, whose rank is below any bundle's, do not wait for the last fragment of a large one.
      if (this.balance > 0) this.wakeNext(0);
    }
  }

  close(): void {
    this.setRate(Infinity);
  }

  private debtTime(): number {
    return Math.max(0, -this.balance * this.msPerByte) || 0;
  }

  private schedule(atLeast: number): void {
    if (this.timer || this.waiters.size === 0) return;
    this.timer = this.clock.after(Math.max(atLeast, this.debtTime() + 1), () => {
      this.timer = undefined;
      if (this.balance > 0) this.wakeNext();
      // The next in line gets what the one just woken leaves, or what has come in since.
      this.schedule(this.balance > 0 ? TICK / 5 : TICK);
    });
  }

  private wakeNext(below: number = Infinity): void {
    let next: (() => void) | undefined;
    let lowest = below;
    for (const [wake, rank] of this.waiters) if (rank < lowest) [next, lowest] = [wake, rank];
    if (!next) return;
    this.waiters.delete(next);
    this.onTurn = next;
    next();
  }
}
