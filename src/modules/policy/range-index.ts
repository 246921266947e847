import type { U64 } from '../../protocol/bundle';
import type { Range } from '../../protocol/eid-pattern';

/** Finds the items whose range holds a number. */
export class RangeIndex<T> {
  /** In order of `first`. `reach` is the highest `last` up to and including that one. */
  private readonly spans: { first: U64; last: U64; reach: U64; item: T }[];

  constructor(items: readonly (readonly [Range, T])[]) {
    let reach: U64 = 0;
    this.spans = items
      .toSorted(([[a]], [[b]]) => (a < b ? -1 : a > b ? 1 : 0))
      .map(([[first, last], item]) => {
        if (last > reach) reach = last;
        return { first, last, reach, item };
      });
  }

  around(value: U64): T[] {
    const { spans } = this;
    let end = 0;
    for (let high = spans.length; end < high;) {
      const middle = (end + high) >>> 1;
      if (spans[middle].first <= value) end = middle + 1;
      else high = middle;
    }
    const found: T[] = [];
    for (let i = end - 1; i >= 0 && spans[i].reach >= value; i--) {
      if (spans[i].last >= value) found.push(spans[i].item);
    }
    return found;
  }
}
