import { type ChildProcessWithoutNullStreams, spawn, spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import type { Namespace } from '../../test/support/netns';

/** A UDP port on 127.0.0.1. */
export interface Endpoint {
  readonly port: number;
  readonly network?: Namespace;
}

export interface Path {
  readonly entry: Endpoint;
  readonly exit: Endpoint;
  /** False where the subject rewrites blocks, so that only the payload can be compared. */
  readonly keepsBytes: boolean;
}

export interface Load {
  readonly seconds: number;
  /** The most bundles on their way. Without it the loop is open. */
  readonly window?: number;
  /** Bundles a second. Without it, as fast as the window lets. */
  readonly rate?: number;
  readonly count?: number;
}

/** Counts since the generator started, and times in microseconds. Latencies are those of the latest load. */
export interface Counts {
  readonly now: number;
  readonly sent: number;
  /** Arrived as sent, and for the first time. */
  readonly intact: number;
  readonly damaged: number;
  readonly repeated: number;
  /** Of the latest intact one. */
  readonly arrivedAt: number;
  readonly cpu: number;
  readonly p50: number;
  readonly p99: number;
}

const MOST_BUNDLES = 2 ** 31;

/** Compiles the generator into `folder`, and gives its path. */
export function buildGenerator(folder: string): string {
  const program = join(folder, 'generator');
  const [compiler, ...own] = (process.env.CC || 'cc').trim().split(/\s+/);
  const flags = ['-std=gnu11', '-D_GNU_SOURCE', '-O2', '-Wall', '-Wextra'];
  const words = [...own, ...flags, 'generator.c', 'bundle.c', '-lm', '-o', program];
  const { status, stderr } = spawnSync(compiler, words, { cwd: __dirname, encoding: 'utf8' });
  if (status === 0) return program;
  throw new Error(`The load generator needs Linux and a C compiler. ${stderr ?? `There is no ${compiler}.`}`);
}

/** The source and the sink of one subject. */
export class Generator {
  private readonly child: ChildProcessWithoutNullStreams;
  private readonly answers: AsyncIterator<string>;
  private readonly ended: Promise<unknown>;
  private complaint = '';

  constructor(
    program: string,
    readonly payload: number,
    { entry, exit, keepsBytes }: Path,
  ) {
    const ends = [entry, exit].flatMap(({ port, network }) => [
      port,
      network ? `/var/run/netns/${network.name}` : '-',
    ]);
    this.child = spawn(program, [payload, Number(keepsBytes), ...ends].map(String));
    this.answers = createInterface(this.child.stdout)[Symbol.asyncIterator]();
    this.ended = new Promise((resolve) => this.child.on('close', resolve));
    const note = (text: unknown): unknown => (this.complaint += String(text));
    this.child.on('error', note).stdin.on('error', note);
    this.child.stderr.on('data', note);
  }

  /** Replaces any earlier load, and gives the counts at its start. */
  start({ seconds, window = MOST_BUNDLES, rate = 0, count = MOST_BUNDLES }: Load): Promise<Counts> {
    return this.ask(`run ${[window, rate, count, seconds * 1000].map(Math.ceil).join(' ')}`);
  }

  counts(): Promise<Counts> {
    return this.ask('count');
  }

  async remove(): Promise<void> {
    this.child.stdin.end();
    await this.ended;
  }

  private async ask(command: string): Promise<Counts> {
    this.child.stdin.write(`${command}\n`);
    const answer = await this.answers.next();
    if (!answer.done) return JSON.parse(answer.value) as Counts;
    await this.ended;
    throw new Error(`The load generator ended. ${this.complaint}`);
  }
}
