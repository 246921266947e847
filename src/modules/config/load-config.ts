import { dirname, resolve } from 'node:path';
import type { Config } from './config';
import { ConfigError, type Problem } from './config-error';
import { byLine, parseYaml } from './parse-yaml';
import { readTextFile } from './read-file';
import { resolveConfig } from './resolve-config';

export interface LoadedConfig {
  /** What the file says, before defaults. Its `redis.url` may hold a password. */
  readonly document: Record<string, unknown>;
  readonly config: Config;
  /** Both absolute. */
  readonly file: string;
  readonly baseDir: string;
}

/**
 * Throws a ConfigError whose problems have their lines, or an OperatorError where the file cannot be read.
 * `verify` may find further problems in a sound configuration.
 */
export function loadConfig(file: string, verify?: (config: Config) => readonly Problem[]): LoadedConfig {
  const { document, lineOf } = parseYaml(readTextFile(file), file);
  const baseDir = dirname(resolve(file));
  try {
    const config = resolveConfig(document, baseDir);
    const problems = verify?.(config) ?? [];
    if (problems.length > 0) throw new ConfigError(problems);
    return { document: document as Record<string, unknown>, config, file: resolve(file), baseDir };
  } catch (error) {
    if (!(error instanceof ConfigError)) throw error;
    const located = error.problems.map((problem) => ({ ...problem, line: lineOf(problem.path) }));
    throw new ConfigError(byLine(located), file);
  }
}
