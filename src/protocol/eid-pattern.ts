import type { U64 } from './bundle';
import { type Eid, qualifiedNode } from './eid';
import { Refusal } from './refusal';
import { MAX_U64, toU64 } from './u64';

/** A set of endpoint IDs: `*`, `ipn:30.*`, `ipn:[30-39].7`, `dtn://ops/**`. */
export interface EidPattern {
  readonly text: string;
  /** For indexing: ranges that hold the qualified node number and the service of all that it matches. */
  readonly ipn?: { readonly nodes: readonly Range[]; readonly services: readonly Range[] };
  /** For indexing: texts that stand between slashes, or after the last, in all that it matches. */
  readonly segments?: readonly string[];
  matches(eid: Eid): boolean;
  /** Its text, since JSON has no place for the 64-bit ranges. */
  toJSON(): string;
}

type Matcher = Omit<EidPattern, 'toJSON'>;

export type Range = readonly [first: U64, last: U64];

const MAX_U32 = 2n ** 32n - 1n;
const DTN_PREFIX = 'dtn://';

/** Throws a Refusal that says what is wrong with the text. */
export function parseEidPattern(written: string): EidPattern {
  const matcher = matcherFor(written);
  return { ...matcher, toJSON: () => matcher.text };
}

function matcherFor(written: string): Matcher {
  const text = written.trim().replace(/^(ipn|dtn):(none$)?/i, (scheme) => scheme.toLowerCase());
  if (text === '*' || text === '**') return { text: '*', matches: () => true };
  if (text === 'dtn:none' || text === 'ipn:0.0') return { text, matches: (eid) => eid.isNull };
  const scheme = /^(ipn|dtn):\*\*?$/.exec(text)?.[1];
  if (scheme) return { text, matches: (eid) => eid.scheme === scheme };
  if (text.startsWith('ipn:')) return ipnPattern(text);
  if (text.startsWith(DTN_PREFIX)) return dtnPattern(text);
  throw new Refusal('malformed', 'a pattern is * or starts with ipn: or dtn://');
}

function ipnPattern(text: string): Matcher {
  const parts = text.slice('ipn:'.length).split('.');
  if (parts.length !== 2 && parts.length !== 3) {
    throw new Refusal('malformed', 'an ipn pattern has a node and a service, joined by a dot');
  }
  const services = ranges(parts[parts.length - 1], MAX_U64);
  if (parts.length === 2) {
    const nodes = ranges(parts[0], MAX_U64);
    return {
      text,
      ipn: { nodes, services },
      matches: (eid) =>
        eid.scheme === 'ipn' &&
        within(nodes, qualifiedNode(eid.allocator, eid.nodeNumber)) &&
        within(services, eid.service),
    };
  }
  const [allocators, nodes] = [ranges(parts[0], MAX_U32), ranges(parts[1], MAX_U32)];
  const spans = allocators.flatMap(([low, high]) =>
    nodes.map(([first, last]): Range => [qualifiedNode(low, first), qualifiedNode(high, last)]),
  );
  return {
    text,
    ipn: { nodes: spans, services },
    matches: (eid) =>
      eid.scheme === 'ipn' &&
      within(allocators, eid.allocator) &&
      within(nodes, eid.nodeNumber) &&
      within(services, eid.service),
  };
}

function ranges(part: string, max: bigint): Range[] {
  if (part === '*') return [[0, toU64(max)]];
  const items = /^\d+$/.test(part) ? [part] : (/^\[(.*)\]$/.exec(part)?.[1].split(',') ?? ['']);
  return items.map((item) => {
    const bounds = /^ *(\d+) *(?:- *(\d+) *)?$/.exec(item);
    if (!bounds) {
      throw new Refusal('malformed', 'each part of an ipn pattern is a number, * or a list like [30-39,42]');
    }
    const [first, last] = [BigInt(bounds[1]), BigInt(bounds[2] ?? bounds[1])];
    if (first > last) throw new Refusal('malformed', `the range ${first}-${last} runs backward`);
    if (last > max) throw new Refusal('malformed', `a number in it is above ${max}`);
    return [toU64(first), toU64(last)];
  });
}

function within(set: readonly Range[], value: U64): boolean {
  for (const range of set) if (value >= range[0] && value <= range[1]) return true;
  return false;
}

function dtnPattern(written: string): Matcher {
  if (!/^[\x21-\x7e]+$/.test(written)) {
    throw new Refusal('malformed', 'a dtn pattern has only visible ASCII characters');
  }
  if (written.includes('***')) throw new Refusal('malformed', 'a wildcard is * or **');
  const segments = written.slice(DTN_PREFIX.length).split('/');
  const [name] = segments;
  if (name === '') throw new Refusal('malformed', 'the node name is missing');
  if (segments.length === 1 && !name.endsWith('**')) {
    throw new Refusal('malformed', 'the node name needs / after it, or /** for all of its endpoints');
  }
  const glob = globMatcher(written);
  return {
    text: written,
    segments: segments.filter((segment) => !segment.includes('*')),
    matches: (eid) => eid.scheme === 'dtn' && glob(eid.text),
  };
}

/**
 * `*` stays within one path segment and `**` crosses them. The text comes from traffic, so there is no
 * backtracking: one pass keeps every position of the pattern that the text so far can have reached.
 */
function globMatcher(pattern: string): (text: string) => boolean {
  const firstWildcard = pattern.indexOf('*');
  if (firstWildcard < 0) return (text) => text === pattern;
  const prefix = pattern.slice(0, firstWildcard);
  const longestLiteral = pattern
    .slice(firstWildcard)
    .split('*')
    .reduce((a, b) => (b.length > a.length ? b : a));
  const tokens = pattern.slice(firstWildcard).match(/\*\*|./g) ?? [];
  if (tokens.length === 1 && tokens[0] === '**') return (text) => text.startsWith(prefix);

  return (text) => {
    if (!text.includes(longestLiteral) || !text.startsWith(prefix)) return false;
    // The first token is a wildcard, which may match nothing.
    const reached = new Uint8Array(tokens.length + 1).fill(1, 0, 2);
    for (let at = prefix.length; at < text.length; at++) {
      const char = text[at];
      let entered = 0;
      for (let i = 0; i < tokens.length; i++) {
        const [token, before] = [tokens[i], reached[i]];
        const stays = token === '**' || (token === '*' && char !== '/') ? before : 0;
        reached[i] = entered | stays;
        entered = token[0] === '*' ? reached[i] : token === char ? before : 0;
      }
      reached[tokens.length] = entered;
    }
    return reached[tokens.length] === 1;
  };
}
