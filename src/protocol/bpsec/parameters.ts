import type { KeyObject } from 'node:crypto';
import type { U64 } from '../bundle';
import type { Eid } from '../eid';
import { Refusal } from '../refusal';
import { FULL_SCOPE } from './scope';
import type { Field } from './security-block';

/** RFC 3394 wraps at least 16 bytes and adds 8. HMAC gains nothing from a key over 128. */
const WRAPPED_KEY_SIZE = { least: 24, most: 136 };

/** What the two contexts of RFC 9173 have in common. `bits` is the size of the AES key or the hash. */
export interface Parameters<Bits extends number = number> {
  readonly bits: Bits;
  readonly scope: number;
  readonly wrappedKey?: Buffer;
}

/** What a security source needs. With `wrappedKey`, `key` is the content key that it wraps. */
export interface SourceSettings<Bits extends number> extends Parameters<Bits> {
  readonly source: Eid;
  readonly key: KeyObject;
}

/** The values by ID, for a context whose IDs run from 1 to `lastId`. */
export function parameterValues(fields: readonly Field[], lastId: number): (U64 | Buffer | undefined)[] {
  const values: (U64 | Buffer | undefined)[] = [];
  for (const { id, value } of fields) {
    if (typeof id !== 'number' || id < 1 || id > lastId) throw badParameter(`ID ${id} is unknown`);
    if (values[id] !== undefined) throw badParameter(`ID ${id} is given twice`);
    if (value === undefined) throw badParameter(`ID ${id} is neither an integer nor a byte string`);
    values[id] = value;
  }
  return values;
}

export function scopeOf(value: U64 | Buffer = FULL_SCOPE): number {
  if (typeof value === 'number' && value <= FULL_SCOPE) return value;
  throw badParameter('the scope has flags that RFC 9173 does not define');
}

export function wrappedKeyOf(value: U64 | Buffer | undefined): Buffer | undefined {
  if (value === undefined) return undefined;
  const { least, most } = WRAPPED_KEY_SIZE;
  if (typeof value === 'object' && value.length % 8 === 0 && value.length >= least && value.length <= most) {
    return value;
  }
  throw badParameter('the wrapped key is not of a size that AES key wrap gives');
}

export function badParameter(problem: string): Refusal {
  return new Refusal('security-failed', `bad security parameter: ${problem}`);
}
