import { OperatorError } from '../log/operator-error';
import { masked } from './quote';

export interface Problem {
  /** The key, as in `tunnels.to-b.via` or `policy[0].to`. Empty for the file as a whole. */
  readonly path: string;
  readonly line?: number;
  readonly message: string;
  readonly fix: string;
}

export type Path = readonly PropertyKey[];

export class ConfigError extends OperatorError {
  constructor(
    readonly problems: readonly Problem[],
    readonly file?: string,
  ) {
    super(problems.map((problem) => formatProblem(problem, file)).join('\n'));
  }
}

/** Gathers what is wrong, so that all of it is told at once. */
export class Problems {
  readonly found: Problem[] = [];

  add(path: Path, message: string, fix: string): void {
    this.found.push({ path: formatPath(path), message, fix });
  }
}

export function formatPath(path: Path): string {
  return path
    .map((key, i) => (typeof key === 'number' ? `[${key}]` : `${i > 0 ? '.' : ''}${masked(String(key))}`))
    .join('');
}

function formatProblem({ path, line, message, fix }: Problem, file?: string): string {
  const place = [file, line].filter(Boolean).join(':');
  return `${[place, path, message].filter(Boolean).join(': ')}\n  fix: ${fix}`;
}
