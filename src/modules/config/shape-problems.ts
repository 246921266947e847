import { z } from 'zod';
import type { Path, Problems } from './config-error';
import { isMapping, valueAt } from './document';
import { quote } from './quote';
import { fileSchema } from './schema/file';
import { suggest, suggestion } from './suggest';

type Issue = z.core.$ZodIssue;
type Described = z.core.JSONSchema.JSONSchema;

const KINDS: Record<string, string> = {
  string: 'text',
  number: 'a number',
  int: 'a whole number',
  boolean: 'true or false',
  array: 'a list',
  object: 'a mapping of keys to values',
  record: 'a mapping of names to entries',
};

let describedFile: Described | undefined;

/** Puts one of zod's issues, found under `base`, in an operator's words. */
export function reportIssue(issue: Issue, base: Path, document: unknown, problems: Problems): void {
  const path = [...base, ...issue.path];
  const value = valueAt(document, path);
  switch (issue.code) {
    case 'custom':
      return problems.add(path, issue.message, String(issue.params?.fix));
    case 'unrecognized_keys':
      return issue.keys.forEach((key) => reportUnknownKey(key, path, document, problems));
    case 'invalid_type':
      return reportKind([issue.expected], path, document, problems);
    case 'invalid_value':
      return reportChoice(issue.values.map(String), path, value, problems);
    case 'invalid_format':
      return problems.add(path, 'is not usable', issue.message);
    case 'too_small':
      return issue.origin === 'array' || issue.origin === 'string'
        ? problems.add(path, 'is empty', `fill it in${hint(path, document)}`)
        : problems.add(path, 'is too small', `use at least ${issue.minimum}${hint(path, document)}`);
    case 'too_big':
      return problems.add(path, 'is too large', `use at most ${issue.maximum}${hint(path, document)}`);
    case 'invalid_union': {
      if (issue.discriminator) return reportChoice(['udp', 'ethernet'], path, value, problems);
      // The form that was meant is the one whose outer kind fits.
      const meant = issue.errors.find((issues) => expectedKinds(issues).length === 0);
      if (meant) return meant.forEach((inner) => reportIssue(inner, path, document, problems));
      return reportKind(issue.errors.flatMap(expectedKinds), path, document, problems);
    }
    default:
      return problems.add(path, issue.message, `correct it${hint(path, document)}`);
  }
}

export function reportUnknownKey(key: string, parent: Path, document: unknown, problems: Problems): void {
  const known = describedAt(parent, document).flatMap((schema) => Object.keys(schema.properties ?? {}));
  const runOn = /^(\w+)[:=]/.exec(key)?.[1];
  if (runOn && known.includes(runOn)) {
    return problems.add(
      [...parent, runOn],
      'runs into its value',
      `write "${runOn}: VALUE", with colon and space`,
    );
  }
  // In { }, a comma cuts an unquoted value in two, and the rest becomes a key. It may be part of a password.
  const isRemnant = valueAt(document, [...parent, key]) === null || !/^[\w-]+$/.test(key);
  if (isRemnant && suggest(key, known) === undefined) {
    return problems.add(
      parent,
      'holds something that is none of its keys',
      `quote a value that has a comma, and put several values in [ ]; the keys are ${known.join(', ')}`,
    );
  }
  problems.add([...parent, key], 'is not a known key', suggestion(key, known));
}

function expectedKinds(issues: readonly Issue[]): string[] {
  return issues.flatMap((issue) =>
    issue.code === 'invalid_type' && issue.path.length === 0 ? [issue.expected] : [],
  );
}

function reportChoice(choices: string[], path: Path, value: unknown, problems: Problems): void {
  const written = typeof value === 'string' || typeof value === 'number' ? String(value) : '';
  const message =
    value === undefined ? 'is missing' : `cannot be ${written ? quote(written) : kindOf(value)}`;
  problems.add(path, message, suggestion(typeof value === 'string' ? value : '', choices));
}

function reportKind(expected: string[], path: Path, document: unknown, problems: Problems): void {
  const value = valueAt(document, path);
  const kinds = expected.map((kind) => KINDS[kind] ?? kind).join(', or ');
  const about = hint(path, document);
  if (value === undefined) return problems.add(path, 'is missing', `add it${about}`);
  if (value === null) {
    return problems.add(path, 'has no value', `give it ${kinds}, indented if on the lines below${about}`);
  }
  const needsQuotes = expected.includes('string') && typeof value !== 'object';
  problems.add(
    path,
    `must be ${kinds}, not ${kindOf(value)}`,
    (needsQuotes ? 'quote it' : 'correct it') + about,
  );
}

function kindOf(value: unknown): string {
  if (value === null || value === '') return 'empty';
  if (Array.isArray(value)) return KINDS.array;
  if (typeof value === 'number' && !Number.isInteger(value)) return 'a fraction';
  return isMapping(value) ? 'a mapping' : (KINDS[typeof value] ?? typeof value);
}

function hint(path: Path, document: unknown): string {
  const description = describedAt(path, document).find((schema) => schema.description)?.description;
  return description ? `. ${description}` : '';
}

/** What the schema allows at `path`: each of its forms. */
function describedAt(path: Path, document: unknown): Described[] {
  describedFile ??= z.toJSONSchema(fileSchema, { io: 'input' });
  let schemas = [describedFile];
  path.forEach((key, depth) => {
    const type = String(valueAt(document, [...path.slice(0, depth + 1), 'type'])).toLowerCase();
    schemas = schemas
      .map((schema) =>
        typeof key === 'number'
          ? schema.items
          : (valueAt(schema.properties, [key]) ?? schema.additionalProperties),
      )
      .filter((schema): schema is Described => isMapping(schema))
      .flatMap((schema) => [schema, ...(schema.anyOf ?? schema.oneOf ?? [])])
      .filter((schema) => (valueAt(schema, ['properties', 'type', 'const']) ?? type) === type);
  });
  return schemas;
}
