import { type Eid, qualifiedNode } from '../../protocol/eid';
import type { EidPattern, Range } from '../../protocol/eid-pattern';
import { RangeIndex } from './range-index';
import { addRule, type RuleSet, rulesWhere } from './rule-set';

const CACHED_EIDS = 8192;
const LONGEST_CACHED_EID = 256;

/** A pattern, and the positions of the rules that have it. */
interface Entry {
  readonly pattern: EidPattern;
  readonly positions: number[];
}

/** Finds the rules whose patterns, for the source or for the destination, let an endpoint ID through. */
export class EidIndex {
  private readonly unconditional: RuleSet;
  private readonly isEmpty: boolean;
  private readonly byNode: RangeIndex<Entry>;
  private readonly byService: RangeIndex<Entry>;
  private readonly bySegment = new Map<string, Entry[]>();
  private readonly unindexed: Entry[] = [];
  private readonly cache = new Map<string, RuleSet>();

  constructor(conditions: readonly (readonly EidPattern[] | undefined)[]) {
    this.unconditional = rulesWhere(conditions, (patterns) => patterns === undefined);
    const entries = new Map<string, Entry>();
    conditions.forEach((patterns = [], position) => {
      for (const pattern of patterns) {
        const entry = entries.get(pattern.text) ?? { pattern, positions: [] };
        entry.positions.push(position);
        entries.set(pattern.text, entry);
      }
    });
    this.isEmpty = entries.size === 0;

    const sharers = new Map<string, number>();
    for (const { pattern } of entries.values()) {
      for (const trait of traitsOf(pattern)) sharers.set(trait, (sharers.get(trait) ?? 0) + 1);
    }
    const nodes: [Range, Entry][] = [];
    const services: [Range, Entry][] = [];
    // Each pattern is filed under the trait that the fewest others share.
    for (const entry of entries.values()) {
      const { ipn, segments } = entry.pattern;
      const counts = traitsOf(entry.pattern).map((trait) => sharers.get(trait) ?? 0);
      const rarest = counts.indexOf(Math.min(...counts));
      if (ipn && rarest === 0) for (const range of ipn.nodes) nodes.push([range, entry]);
      else if (ipn) for (const range of ipn.services) services.push([range, entry]);
      else if (segments?.length) file(this.bySegment, segments[rarest], entry);
      else this.unindexed.push(entry);
    }
    this.byNode = new RangeIndex(nodes);
    this.byService = new RangeIndex(services);
  }

  rulesFor(eid: Eid): RuleSet {
    if (this.isEmpty) return this.unconditional;
    return this.cache.get(eid.text) ?? this.lookUp(eid);
  }

  private lookUp(eid: Eid): RuleSet {
    const rules = this.unconditional.slice();
    if (eid.scheme === 'ipn') {
      addMatching(rules, this.byNode.around(qualifiedNode(eid.allocator, eid.nodeNumber)), eid);
      addMatching(rules, this.byService.around(eid.service), eid);
    } else {
      for (const segment of new Set(eid.text.split('/')))
        addMatching(rules, this.bySegment.get(segment), eid);
    }
    addMatching(rules, this.unindexed, eid);
    if (eid.text.length <= LONGEST_CACHED_EID) {
      if (this.cache.size >= CACHED_EIDS) this.cache.clear();
      this.cache.set(eid.text, rules);
    }
    return rules;
  }
}

function traitsOf({ ipn, segments = [] }: EidPattern): readonly string[] {
  return ipn ? [`nodes ${ipn.nodes.join()}`, `services ${ipn.services.join()}`] : segments;
}

function file(index: Map<string, Entry[]>, key: string, entry: Entry): void {
  const entries = index.get(key);
  if (entries) entries.push(entry);
  else index.set(key, [entry]);
}

function addMatching(rules: RuleSet, entries: readonly Entry[] | undefined, eid: Eid): void {
  if (!entries) return;
  for (const { pattern, positions } of entries) {
    if (pattern.matches(eid)) for (const position of positions) addRule(rules, position);
  }
}
