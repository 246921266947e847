import type { Bundle } from '../../protocol/bundle';
import type { RuleConfig } from '../config/config';
import { EidIndex } from './eid-index';
import { firstShared, type RuleSet, rulesWhere } from './rule-set';

/**
 * Each fact about a bundle gives the set of rules that it satisfies, and the first rule in all the sets
 * wins. So a thousand rules cost a few look-ups and 32 steps, whatever they match on.
 */
export class RuleIndex {
  private readonly byFrom = new Map<string, RuleSet>();
  private readonly fromAnywhere: RuleSet;
  private readonly sources: EidIndex;
  private readonly destinations: EidIndex;
  private readonly byKind: RuleSet[] = [];
  /** Ascending, and ending in Infinity. `bySize[i]` holds the rules that allow `sizes[i]` bytes. */
  private readonly sizes: number[];
  private readonly bySize: RuleSet[];

  constructor(private readonly rules: readonly RuleConfig[]) {
    this.fromAnywhere = rulesWhere(rules, (rule) => rule.from === undefined);
    for (const name of new Set(rules.flatMap((rule) => rule.from ?? []))) {
      this.byFrom.set(
        name,
        rulesWhere(rules, (rule) => rule.from?.includes(name) ?? true),
      );
    }
    this.sources = new EidIndex(rules.map((rule) => rule.source));
    this.destinations = new EidIndex(rules.map((rule) => rule.destination));
    for (const version of [6, 7]) {
      for (const isRecord of [false, true]) {
        this.byKind[kindOf(version, isRecord)] = rulesWhere(
          rules,
          (rule) => (rule.version ?? version) === version && (rule.adminRecord ?? isRecord) === isRecord,
        );
      }
    }
    const limits = new Set(rules.flatMap((rule) => rule.maxSize ?? []));
    this.sizes = [...[...limits].sort((a, b) => a - b), Infinity];
    this.bySize = this.sizes.map((size) => rulesWhere(rules, (rule) => size <= (rule.maxSize ?? Infinity)));
  }

  match(from: string, bundle: Bundle): RuleConfig | undefined {
    const position = firstShared(
      this.byFrom.get(from) ?? this.fromAnywhere,
      this.sources.rulesFor(bundle.source),
      this.destinations.rulesFor(bundle.destination),
      this.byKind[kindOf(bundle.version, bundle.isAdminRecord)],
      this.rulesAllowing(bundle.bytes.length),
    );
    return position < 0 ? undefined : this.rules[position];
  }

  private rulesAllowing(size: number): RuleSet {
    let low = 0;
    let high = this.sizes.length - 1;
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (this.sizes[middle] < size) low = middle + 1;
      else high = middle;
    }
    return this.bySize[low];
  }
}

function kindOf(version: number, isAdminRecord: boolean): number {
  return (version - 6) * 2 + (isAdminRecord ? 1 : 0);
}
