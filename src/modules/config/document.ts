import type { Path } from './config-error';

// Safe ways into a document that has not been checked yet.

export function isMapping(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

export function valueAt(document: unknown, path: Path): unknown {
  let value = document;
  for (const key of path) {
    if (typeof value !== 'object' || value === null || !Object.hasOwn(value, key)) return undefined;
    value = (value as Record<PropertyKey, unknown>)[key];
  }
  return value;
}

export function namesAt(document: unknown, path: Path): string[] {
  const value = valueAt(document, path);
  return isMapping(value) ? Object.keys(value) : [];
}

export function positionsAt(document: unknown, path: Path): number[] {
  const value = valueAt(document, path);
  return Array.isArray(value) ? [...value.keys()] : [];
}
