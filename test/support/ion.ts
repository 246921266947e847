import { type ChildProcess, execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { promisify } from 'node:util';
import type { Namespace } from './netns';
import { eventually } from './redis';

/** A node's files by name. `start.sh` starts it, in the folder that holds them. */
export type IonFiles = Record<string, string>;

const env = {
  PATH: `${process.env.PATH}:/usr/sbin:/sbin`,
  ...(process.env.LD_LIBRARY_PATH && { LD_LIBRARY_PATH: process.env.LD_LIBRARY_PATH }),
};

/** Linux reports CPU time in hundredths of a second. */
const MICROSECONDS_A_TICK = 10_000;

/** Process 1 of a node. It ends when its standard input closes, and the kernel then ends all the others. */
const INIT = 'mount -t tmpfs ion /tmp && mount -t tmpfs ion /dev/shm && echo mounted && cat; exit';

/**
 * An ION node in PID, IPC and mount namespaces of its own, inside `network`. ION finds its shared memory and
 * semaphores by fixed names, so anything less would collide with another node on the machine.
 */
export class IonNode {
  private init!: ChildProcess;
  private ended: Promise<unknown> = Promise.resolve();

  constructor(
    readonly network: Namespace,
    private readonly files: IonFiles,
  ) {}

  /** From nothing, also after `stop`: the node remembers no bundle and no transmission ID. */
  async start(): Promise<this> {
    const isolated = ['--pid', '--fork', '--kill-child', '--ipc', '--mount', '--mount-proc'];
    this.init = spawn(...this.network.command('unshare', ...isolated, 'sh', '-c', INIT), { env });
    this.ended = once(this.init, 'close');
    let complaint = '';
    this.init.stderr!.on('data', (text) => (complaint += text));
    await Promise.race([once(this.init.stdout!, 'data'), this.ended]);
    if (this.init.exitCode !== null) throw new Error(`No namespaces for ION: ${complaint}`);

    for (const [name, text] of Object.entries(this.files)) writeFileSync(this.path(`/tmp/${name}`), text);
    const daemons = [
      ...Object.values(this.files)
        .join('\n')
        .matchAll(/^a (?:in|out)duct (?:udp|bibe \w)/gm),
    ];
    const running = () => this.log().match(/udpcl[io] is running|bibeclo is now transmitting/g) ?? [];
    try {
      await this.run('sh -e start.sh >start.log 2>&1');
      await eventually(() => running().length >= daemons.length);
    } catch (cause) {
      const logs = this.read('/tmp/start.log') + this.log();
      await this.stop();
      throw new Error(`ION did not start:\n${logs}`, { cause });
    }
    return this;
  }

  /** Ends every process of the node. Its shared memory, semaphores and files go with its namespaces. */
  async stop(): Promise<void> {
    this.init?.stdin!.end();
    await this.ended;
  }

  /** Runs a shell command in the node, and gives its output. */
  async run(command: string): Promise<string> {
    const own = `/proc/${this.init.pid}/ns`;
    const entered = [`-p${own}/pid_for_children`, `-i${own}/ipc`, `-m${own}/mnt`, `-n${own}/net`];
    const words = [...entered, 'sh', '-c', `cd /tmp && ${command}`];
    return (await promisify(execFile)('nsenter', words, { env, maxBuffer: 2 ** 26, timeout: 60_000 })).stdout;
  }

  log(): string {
    return this.read('/tmp/ion.log');
  }

  /** How many bundles it has, whether queued, in custody or in pieces. */
  async retained(): Promise<number> {
    // bplist's exit code is no guide, and the report is.
    const report = await this.run('bplist count; true');
    const count = /Report count is (\d+)/.exec(report);
    if (!count) throw new Error(`bplist gave no count: ${report}`);
    return Number(count[1]);
  }

  /** User and system time of all its processes, ended ones included. Subtract two readings. */
  cpuMicroseconds(): number {
    let ticks = 0;
    for (const pid of readdirSync(this.path('/proc')).filter((name) => /^\d+$/.test(name))) {
      // proc(5): utime, stime, cutime and cstime are the 12th to 15th fields after the name.
      const fields = this.read(`/proc/${pid}/stat`)
        .replace(/^.*\) /s, '')
        .split(' ');
      for (const field of fields.slice(11, 15)) ticks += Number(field);
    }
    return ticks * MICROSECONDS_A_TICK;
  }

  private path(inside: string): string {
    return `/proc/${this.init.pid}/root${inside}`;
  }

  private read(inside: string): string {
    return existsSync(this.path(inside)) ? readFileSync(this.path(inside), 'utf8') : '';
  }
}
