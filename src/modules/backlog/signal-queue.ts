import type { Signal } from '../../protocol/bibe/dialect';
import { RangeSet } from '../../protocol/range-set';

/** Ranges that may wait for Redis. A signal past this is dropped, and the bundles are sent again. */
const MOST_RANGES = 65_536;
const HIGHEST_CODE = 255;

/** What a disposition does to a held bundle. Code 1, 7 and the unknown ones defer it. */
const EFFECTS: Readonly<Record<number, string>> = {
  0: 'release',
  3: 'release',
  4: 'block',
  5: 'reroute',
  6: 'reroute',
  8: 'reroute',
};

/** As lua/lib/settle.lua reads it. `ceiling` is the highest transmission ID that the ranges can mean. */
export type Scope = readonly [ceiling: number, disposition: number, effect: string, ranges: Buffer];

/** Received signals on their way to Redis, merged by disposition. */
export class SignalQueue {
  private scopes = new Map<number, RangeSet>();
  private ranges = 0;
  private readonly sealed: Scope[] = [];

  get isEmpty(): boolean {
    return this.ranges === 0 && this.sealed.length === 0;
  }

  add({ disposition, scope }: Signal, maxId: number): boolean {
    if (this.ranges + scope.length > MOST_RANGES) return false;
    const code = Math.min(Number(disposition), HIGHEST_CODE);
    let ids = this.scopes.get(code);
    for (const [first, count] of scope) {
      // Past 2^53 the sum is inexact, but then it is past maxId too.
      const last = Math.min(Number(first) + Number(count) - 1, maxId);
      const from = Math.max(Number(first), 1);
      if (from > last) continue;
      if (!ids) this.scopes.set(code, (ids = new RangeSet()));
      ids.add(from, last - from + 1);
      this.ranges++;
    }
    return true;
  }

  /** The signals so far came before any ID above `ceiling` was sent, whatever their scopes say. */
  seal(ceiling: number): void {
    if (this.ranges === 0) return;
    for (const [code, ids] of this.scopes) {
      const packed = Buffer.allocUnsafe(ids.size * 16);
      ids.sequences().forEach(([first, count], i) => {
        packed.writeDoubleBE(Number(first), i * 16);
        packed.writeDoubleBE(Number(first) + Number(count) - 1, i * 16 + 8);
      });
      this.sealed.push([ceiling, code, EFFECTS[code] ?? 'defer', packed]);
    }
    this.scopes = new Map();
    this.ranges = 0;
  }

  takeAll(): Scope[] {
    this.seal(Number.MAX_SAFE_INTEGER);
    return this.sealed.splice(0);
  }
}
