import type { U64 } from './bundle';
import { type Eid, qualifiedNode } from './eid';
import { Refusal } from './refusal';
import { MAX_U64, toU64 } from './u64';

/** A set of endpoint IDs: `*`, `ipn:30.*`, `ipn:[30-39].7`, `dtn://ops/**`. */
export interface EidPattern {
  readonly text: string;
  /** Set where everything that it matches has this `nodeKey`, so that patterns can be indexed. */
  readonly nodeKey?: U64 | string;
  /** Set where everything that it matches has this `ipn` service number. */
  readonly service?: U64;
  matches(eid: Eid): boolean;
}

type Range = readonly [first: U64, last: U64];

const MAX_U32 = 2n ** 32n - 1n;
const DTN_PREFIX = 'dtn://';

/** Throws a Refusal that says what is wrong with the text. */
export function parseEidPattern(written: string): EidPattern {
  const text = written.trim().replace(/^(ipn|dtn):(none$)?/i, (scheme) => scheme.toLowerCase());
  if (text === '*' || text === '**') return { text: '*', matches: () => true };
  if (text === 'dtn:none' || text === 'ipn:0.0') return { text, matches: (eid) => eid.isNull };
  const scheme = /^(ipn|dtn):\*\*?$/.exec(text)?.[1];
  if (scheme) return { text, matches: (eid) => eid.scheme === scheme };
  if (text.startsWith('ipn:')) return ipnPattern(text);
  if (text.startsWith(DTN_PREFIX)) return dtnPattern(text);
  throw new Refusal('malformed', 'a pattern is * or starts with ipn: or dtn://');
}

/** The fully qualified node number of an `ipn` ID (RFC 9758), or the node name of a `dtn` one. */
export function nodeKey(eid: Eid): U64 | string {
  return eid.scheme === 'ipn' ? qualifiedNode(eid.allocator, eid.nodeNumber) : nodeName(eid.text);
}

function nodeName(text: string): string {
  const end = text.indexOf('/', DTN_PREFIX.length);
  return text.slice(DTN_PREFIX.length, end < 0 ? undefined : end);
}

function ipnPattern(text: string): EidPattern {
  const parts = text.slice('ipn:'.length).split('.');
  if (parts.length !== 2 && parts.length !== 3) {
    throw new Refusal('malformed', 'an ipn pattern has a node and a service, joined by a dot');
  }
  const services = ranges(parts[parts.length - 1], MAX_U64);
  if (parts.length === 2) {
    const nodes = ranges(parts[0], MAX_U64);
    return {
      text,
      nodeKey: only(nodes),
      service: only(services),
      matches: (eid) =>
        eid.scheme === 'ipn' &&
        within(nodes, qualifiedNode(eid.allocator, eid.nodeNumber)) &&
        within(services, eid.service),
    };
  }
  const [allocators, nodes] = [ranges(parts[0], MAX_U32), ranges(parts[1], MAX_U32)];
  const [allocator, node] = [only(allocators), only(nodes)];
  return {
    text,
    nodeKey: allocator === undefined || node === undefined ? undefined : qualifiedNode(allocator, node),
    service: only(services),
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

function only(set: readonly Range[]): U64 | undefined {
  return set.length === 1 && set[0][0] === set[0][1] ? set[0][0] : undefined;
}

function within(set: readonly Range[], value: U64): boolean {
  for (const range of set) if (value >= range[0] && value <= range[1]) return true;
  return false;
}

function dtnPattern(written: string): EidPattern {
  if (!/^[\x21-\x7e]+$/.test(written)) {
    throw new Refusal('malformed', 'a dtn pattern has only visible ASCII characters');
  }
  if (written.includes('***')) throw new Refusal('malformed', 'a wildcard is * or **');
  const name = nodeName(written);
  if (name === '') throw new Refusal('malformed', 'the node name is missing');
  if (written === DTN_PREFIX + name && !name.endsWith('**')) {
    throw new Refusal('malformed', 'the node name needs / after it, or /** for all of its endpoints');
  }
  const glob = globMatcher(written);
  return {
    text: written,
    nodeKey: name.includes('*') ? undefined : name,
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
  const suffix = pattern.slice(pattern.lastIndexOf('*') + 1);
  const tokens = pattern.slice(firstWildcard).match(/\*\*|./g) ?? [];
  if (tokens.length === 1 && tokens[0] === '**') return (text) => text.startsWith(prefix);

  return (text) => {
    if (!text.startsWith(prefix) || !text.endsWith(suffix)) return false;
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
