/** A set of positions in the list of rules, 32 to a word. */
export type RuleSet = number[];

export function ruleSet(rules: number): RuleSet {
  return new Array<number>((rules + 31) >>> 5).fill(0);
}

export function addRule(set: RuleSet, position: number): void {
  set[position >>> 5] |= 1 << (position & 31);
}

export function rulesWhere<T>(rules: readonly T[], holds: (rule: T) => boolean): RuleSet {
  const set = ruleSet(rules.length);
  rules.forEach((rule, position) => holds(rule) && addRule(set, position));
  return set;
}

/** The first position that all five hold, or -1. */
export function firstShared(a: RuleSet, b: RuleSet, c: RuleSet, d: RuleSet, e: RuleSet): number {
  for (let word = 0; word < a.length; word++) {
    const shared = a[word] & b[word] & c[word] & d[word] & e[word];
    if (shared !== 0) return word * 32 + 31 - Math.clz32(shared & -shared);
  }
  return -1;
}
