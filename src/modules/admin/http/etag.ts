import { createHash } from 'node:crypto';
import { Problem } from './problem';

function sorted(_key: string, value: unknown): unknown {
  if (typeof value !== 'object' || value === null || Array.isArray(value)) return value;
  return Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1)));
}

/** Depends only on the content, not on the order of keys, so every replica gives the same. */
export function etagOf(value: unknown): string {
  return `"${createHash('sha256').update(JSON.stringify(value, sorted)).digest('base64url').slice(0, 22)}"`;
}

/** RFC 9110 13.1.1. `current` is undefined where there is no such object. */
export function checkIfMatch(ifMatch: string | undefined, current: unknown): void {
  if (ifMatch === undefined) return;
  const wanted = ifMatch.split(',').map((tag) => tag.trim());
  if (current !== undefined && (wanted.includes('*') || wanted.includes(etagOf(current)))) return;
  throw new Problem(
    412,
    'It has changed since you read it (If-Match). Read it again, then repeat your change.',
  );
}
