import { type ChildProcess, fork } from 'node:child_process';
import { dirname, join } from 'node:path';
import { createInterface } from 'node:readline';
import type { Readable } from 'node:stream';
import { printable } from '../../modules/log/printable';

const KEPT_LINES = 15;
const SCRAPE_PATIENCE = 10_000;

/** Sums the series of `bibegw_<name>` in one scrape, or those with a label such as `from="inside"`. */
export type Scrape = (name: string, label?: string) => number;

/** Where one life of a gateway listens. Each takes free ports. */
export interface Bound {
  readonly admin: string;
  readonly inside: number;
  readonly transit: number;
}

interface LogLine {
  readonly msg?: string;
  readonly admin: string;
  readonly links: Record<'inside' | 'transit', string>;
}

/** A real `bibegw run`, in a process of its own. */
export class ChildGateway {
  /** Set from when it is ready until it ends. */
  bound: Bound | undefined;
  /** Set if it ended without being told to. */
  failure: string | undefined;
  private child: ChildProcess | undefined;
  private ended: Promise<number | null> = Promise.resolve(null);

  constructor(
    readonly name: string,
    readonly dataDir: string,
    private readonly main: string,
    private readonly configFile: string,
  ) {}

  launch(): void {
    const child = fork(this.main, ['run', '--config', this.configFile], {
      execArgv: ['--require', join(dirname(this.main), 'cli/demo/end-with-parent.js')],
      stdio: ['ignore', 'pipe', 'pipe', 'ipc'],
      // Ctrl-C is for the parent, which ends its gateways itself.
      detached: true,
    });
    this.child = child;
    const lastLines: string[] = [];
    const hear = (line: string): void => {
      if (lastLines.push(printable(line)) > KEPT_LINES) lastLines.shift();
      if (this.child === child) this.bound ??= boundIn(line);
    };
    for (const stream of [child.stdout, child.stderr]) createInterface(stream as Readable).on('line', hear);
    this.ended = new Promise((resolve) => {
      const end = (code: number | null, how: string): void => {
        if (this.child === child) {
          this.failure = [`gateway ${this.name} ended (${how})`, ...lastLines].join('\n  ');
          this.bound = undefined;
        }
        resolve(code);
      };
      child.on('error', (error) => end(null, error.message));
      child.on('close', (code, signal) => end(code, signal ?? `exit code ${code}`));
    });
  }

  /** Sends the signal at once. Gives the exit code, or null if the signal ended it. */
  end(signal: 'SIGTERM' | 'SIGKILL'): Promise<number | null> {
    this.child?.kill(signal);
    this.child = this.bound = undefined;
    return this.ended;
  }

  /** Undefined while it does not answer. */
  async scrape(): Promise<Scrape | undefined> {
    if (!this.bound) return undefined;
    const text = await fetch(`${this.bound.admin}/metrics`, { signal: AbortSignal.timeout(SCRAPE_PATIENCE) })
      .then((response) => (response.ok ? response.text() : undefined))
      .catch(() => undefined);
    if (text === undefined) return undefined;
    return (name, label = '') =>
      [...text.matchAll(new RegExp(`^bibegw_${name}(\\{.*\\})? (\\S+)$`, 'gm'))]
        .filter(([, labels = '']) => labels.includes(label))
        .reduce((sum, [, , value]) => sum + Number(value), 0);
  }
}

function boundIn(line: string): Bound | undefined {
  if (!line.startsWith('{') || !line.endsWith('}')) return undefined;
  const { msg, admin, links } = JSON.parse(line) as LogLine;
  const portOf = (address: string): number => Number(address.split(':').at(-1));
  return msg === 'ready'
    ? { admin, inside: portOf(links.inside), transit: portOf(links.transit) }
    : undefined;
}
