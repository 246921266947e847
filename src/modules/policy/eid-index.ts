import type { U64 } from '../../protocol/bundle';
import type { Eid } from '../../protocol/eid';
import { type EidPattern, nodeKey } from '../../protocol/eid-pattern';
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
  private readonly byNode = new Map<U64 | string, Entry[]>();
  private readonly byService = new Map<U64, Entry[]>();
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
    for (const entry of entries.values()) {
      const { nodeKey: node, service } = entry.pattern;
      if (node !== undefined) file(this.byNode, node, entry);
      else if (service !== undefined) file(this.byService, service, entry);
      else this.unindexed.push(entry);
    }
  }

  rulesFor(eid: Eid): RuleSet {
    if (this.isEmpty) return this.unconditional;
    return this.cache.get(eid.text) ?? this.lookUp(eid);
  }

  private lookUp(eid: Eid): RuleSet {
    const rules = this.unconditional.slice();
    addMatching(rules, this.byNode.get(nodeKey(eid)), eid);
    addMatching(rules, this.byService.get(eid.service), eid);
    addMatching(rules, this.unindexed, eid);
    if (eid.text.length <= LONGEST_CACHED_EID) {
      if (this.cache.size >= CACHED_EIDS) this.cache.clear();
      this.cache.set(eid.text, rules);
    }
    return rules;
  }
}

function file<K>(index: Map<K, Entry[]>, key: K, entry: Entry): void {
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
