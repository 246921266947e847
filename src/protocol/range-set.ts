import type { ScopeSequence } from './bibe/dialect';
import type { U64 } from './bundle';
import { difference, sum } from './u64';

/** A set of transmission IDs as sorted ranges that neither touch nor overlap. */
export class RangeSet {
  private readonly firsts: U64[] = [];
  /** One past the last ID of each range. */
  private readonly ends: U64[] = [];

  /** The number of ranges. */
  get size(): number {
    return this.firsts.length;
  }

  add(first: U64, count: U64 = 1): void {
    if (count === 0) return;
    const { firsts, ends } = this;
    const end = sum(first, count);
    const last = ends.length - 1;
    if (last < 0 || first > ends[last]) {
      firsts.push(first);
      ends.push(end);
    } else if (first === ends[last]) {
      ends[last] = end;
    } else {
      this.merge(first, end);
    }
  }

  has(id: U64): boolean {
    const index = this.firstReaching(id);
    return index < this.size && this.firsts[index] <= id && id < this.ends[index];
  }

  sequences(): ScopeSequence[] {
    return this.firsts.map((first, index) => [first, difference(this.ends[index], first)]);
  }

  clear(): void {
    this.firsts.length = 0;
    this.ends.length = 0;
  }

  private merge(first: U64, end: U64): void {
    const { firsts, ends } = this;
    const from = this.firstReaching(first);
    let to = from;
    while (to < firsts.length && firsts[to] <= end) to++;
    const touches = to > from;
    firsts.splice(from, to - from, touches && firsts[from] < first ? firsts[from] : first);
    ends.splice(from, to - from, touches && ends[to - 1] > end ? ends[to - 1] : end);
  }

  /** The index of the first range that holds `id`, ends just before it or lies after it. */
  private firstReaching(id: U64): number {
    let low = 0;
    let high = this.size;
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (this.ends[middle] < id) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}
