import { z } from 'zod';
import { type Eid, parseEid } from '../../../protocol/eid';
import { type EidPattern, parseEidPattern } from '../../../protocol/eid-pattern';
import { Refusal } from '../../../protocol/refusal';
import type { SecretSource } from '../config';
import { quote } from '../quote';
import { BadValue } from './bad-value';
import { parseDuration, parseSize } from './units';

/** Names go into metric labels, URLs and Redis keys as they are. */
export const NAME = /^[A-Za-z0-9][A-Za-z0-9._-]{0,62}$/;
export const NAME_FIX =
  'use up to 63 letters, digits, dots, hyphens and underscores, a letter or digit first';

const SWITCH_WORDS = new Map([
  ...['true', 'yes', 'on'].map((word) => [word, true] as const),
  ...['false', 'no', 'off'].map((word) => [word, false] as const),
]);

/** A zod transform that reports a BadValue as an issue. */
function reporting<In, Out>(parse: (value: In) => Out): (value: In, context: z.RefinementCtx) => Out {
  return (value, context) => {
    try {
      return parse(value);
    } catch (error) {
      if (!(error instanceof BadValue)) throw error;
      context.addIssue({ code: 'custom', message: error.message, params: { fix: error.fix } });
      return z.NEVER;
    }
  };
}

/** Text that `parse` reads. A number reaches it too, so that it can say what the number lacks. */
export function parsed<T>(parse: (text: string) => T): z.ZodType<T> {
  return z.preprocess(
    (value) => (typeof value === 'number' ? String(value) : value),
    z.string().transform(reporting((text: string) => parse(text.trim()))),
  );
}

export function oneOrMany<T>(item: z.ZodType<T>): z.ZodType<T[]> {
  return z.union([z.array(item).min(1), item.transform((one) => [one])]);
}

export function choice<const T extends string>(...words: T[]): z.ZodType<T> {
  const spelt = (value: unknown): unknown =>
    typeof value === 'string' ? (words.find((word) => word === value.trim().toLowerCase()) ?? value) : value;
  return z.preprocess(spelt, z.enum(words));
}

function asNumber(value: unknown): unknown {
  return typeof value === 'string' && /^(\d+|0x[0-9a-f]+)$/i.test(value.trim()) ? Number(value) : value;
}

export function asBoolean(value: unknown): unknown {
  return typeof value === 'string' ? (SWITCH_WORDS.get(value.trim().toLowerCase()) ?? value) : value;
}

export function numberChoice<const T extends number>(...numbers: T[]): z.ZodType<T> {
  return z.preprocess(asNumber, z.literal(numbers));
}

export function integer(min: number, max: number): z.ZodType<number> {
  return z.preprocess(asNumber, z.number().int().min(min).max(max));
}

/** The default limit is the longest that a Node timer can wait, rounded down. */
export function duration(min = '1ms', max = '24d'): z.ZodType<number> {
  return parsed(bounded(parseDuration, min, max));
}

export function size(min = '1', max = '1024TiB'): z.ZodType<number> {
  const parse = bounded(parseSize, min, max);
  return z.union([z.string(), z.number()]).transform(reporting((value) => parse(String(value).trim())));
}

export function bounded(parse: (text: string) => number, min: string, max: string): (text: string) => number {
  return (text) => {
    const value = parse(text);
    if (value >= parse(min) && value <= parse(max)) return value;
    throw new BadValue(`${quote(text)} is out of range`, `use a value from ${min} to ${max}`);
  };
}

export const flag: z.ZodType<boolean> = z.preprocess(asBoolean, z.boolean());

export const text = z.string().min(1);

/** The name of something declared elsewhere in the file. */
export const reference = parsed((written) => written);

export const name = parsed((written) => {
  if (NAME.test(written)) return written;
  throw new BadValue('is not a usable name', NAME_FIX);
});

export const filePath = text.transform(
  reporting((written: string) => {
    if (!/^~[/\\]|^~$|\$\{|^\$\w/.test(written)) return written;
    throw new BadValue(
      '~ and variables are not expanded in a path',
      'write it in full, or relative to this file',
    );
  }),
);

export const eid = parsed((written): Eid => {
  try {
    return parseEid(written.replace(/^(ipn|dtn):(none$)?/i, (scheme) => scheme.toLowerCase()));
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    throw new BadValue(
      `${quote(written)} is not an endpoint ID`,
      'write ipn:NODE.SERVICE as in ipn:10.0, or dtn://NODE/ with its last slash and any service after it',
    );
  }
});

export const eidPattern = parsed((written): EidPattern => {
  try {
    return parseEidPattern(written);
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    throw new BadValue(
      `${quote(written)} is not a pattern: ${error.message}`,
      'write it like "*", "ipn:30.*", "ipn:[30-39].7" or "dtn://ops/**", in quotes',
    );
  }
});

/** Its messages show nothing of what was written, which may be the secret itself. */
export const secret = z.preprocess(
  reporting((value: unknown) => {
    const keys = typeof value === 'object' && value !== null ? Object.keys(value).join() : '';
    if (keys === 'file' || keys === 'env') return value;
    throw new BadValue(
      value === undefined ? 'is missing' : 'must say where the secret is kept, and never hold it',
      'write { file: PATH } or { env: VARIABLE }',
    );
  }),
  z
    .strictObject({
      file: filePath.optional().describe('The file that holds it'),
      env: text.optional().describe('The environment variable that holds it'),
    })
    .transform((source) => source as SecretSource),
);
