import type { Eid } from '../../protocol/eid';
import type { RuleConfig } from '../config/config';

/** All that a rule can ask of a bundle. */
export interface BundleFacts {
  readonly source: Eid;
  readonly destination: Eid;
  readonly version: 6 | 7;
  readonly size: number;
  readonly adminRecord: boolean;
}

export interface Explanation {
  /** Undefined where none matches, and the bundle is dropped. */
  readonly rule?: RuleConfig;
  /** The rules before it, by name, with each condition that failed. */
  readonly skipped: readonly { readonly rule: string; readonly reasons: readonly string[] }[];
}

export function explain(rules: readonly RuleConfig[], from: string, facts: BundleFacts): Explanation {
  const skipped: { rule: string; reasons: string[] }[] = [];
  for (const rule of rules) {
    const reasons = failedConditions(rule, from, facts);
    if (reasons.length === 0) return { rule, skipped };
    skipped.push({ rule: rule.name, reasons });
  }
  return { skipped };
}

function failedConditions(rule: RuleConfig, from: string, facts: BundleFacts): string[] {
  const reasons: string[] = [];
  if (rule.from && !rule.from.includes(from)) reasons.push(`from is ${from}, not ${rule.from.join(' or ')}`);
  for (const key of ['source', 'destination'] as const) {
    const patterns = rule[key];
    if (patterns && !patterns.some((pattern) => pattern.matches(facts[key]))) {
      reasons.push(`${key} does not match ${patterns.map(({ text }) => text).join(' or ')}`);
    }
  }
  for (const key of ['version', 'adminRecord'] as const) {
    if ((rule[key] ?? facts[key]) !== facts[key]) reasons.push(`${key} is ${facts[key]}, not ${rule[key]}`);
  }
  if (facts.size > (rule.maxSize ?? Infinity))
    reasons.push(`size is ${facts.size}, above maxSize ${rule.maxSize}`);
  return reasons;
}
