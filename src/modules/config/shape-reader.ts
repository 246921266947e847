import type { z } from 'zod';
import type { Path, Problems } from './config-error';
import { isMapping, namesAt, positionsAt, valueAt } from './document';
import { fileSchema } from './schema/file';
import { reportIssue, reportUnknownKey } from './shape-problems';

type Shape = typeof fileSchema.shape;

/** Reads a document part by part, so that a faulty part keeps no other from its further checks. */
export class ShapeReader {
  constructor(
    private readonly document: Record<string, unknown>,
    private readonly problems: Problems,
  ) {
    for (const key of Object.keys(document)) {
      if (!Object.hasOwn(fileSchema.shape, key)) reportUnknownKey(key, [], document, problems);
    }
  }

  /** Undefined if it has a problem. A heading with nothing under it counts as left out. */
  setting<K extends keyof Shape>(key: K): z.output<Shape[K]> | undefined {
    const schema: z.ZodType = fileSchema.shape[key];
    return this.read(schema, [key], this.document[key] ?? undefined) as z.output<Shape[K]> | undefined;
  }

  /** The sound entries of a section, by name. */
  named<T>(section: keyof Shape, schema: z.ZodType<T>): Map<string, T> {
    if (!isMapping(this.document[section])) this.setting(section);
    return this.entries(section, namesAt(this.document, [section]), schema);
  }

  /** The sound entries of a list, by position. */
  listed<T>(section: keyof Shape, schema: z.ZodType<T>): Map<number, T> {
    if (!Array.isArray(this.document[section])) this.setting(section);
    return this.entries(section, positionsAt(this.document, [section]), schema);
  }

  private entries<K extends PropertyKey, T>(section: string, keys: K[], schema: z.ZodType<T>): Map<K, T> {
    const sound = new Map<K, T>();
    for (const key of keys) {
      const entry = this.read(schema, [section, key], valueAt(this.document, [section, key]));
      if (entry !== undefined) sound.set(key, entry);
    }
    return sound;
  }

  private read<T>(schema: z.ZodType<T>, path: Path, value: unknown): T | undefined {
    const { data, error } = schema.safeParse(value);
    for (const issue of error?.issues ?? []) reportIssue(issue, path, this.document, this.problems);
    return data;
  }
}
