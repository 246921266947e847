import { readFileSync } from 'node:fs';
import { sum } from './statistics';

export interface Usage {
  /** User and system time, in microseconds. */
  readonly cpu: number;
  /** Bytes now, and the most so far. */
  readonly resident: number;
  readonly peak: number;
}

/** proc(5) gives CPU time in hundredths of a second. */
const MICROSECONDS_A_TICK = 10_000;

/** Over all its threads, and the children that it has reaped. A process that has ended has used nothing. */
export function usageOf(pid: number): Usage {
  const status = read(`/proc/${pid}/status`);
  const bytes = (name: string): number =>
    Number(new RegExp(`${name}:\\s+(\\d+)`).exec(status)?.[1] ?? 0) * 1024;
  // utime, stime, cutime and cstime are the 12th to 15th fields after the name.
  const fields = read(`/proc/${pid}/stat`)
    .replace(/^.*\) /s, '')
    .split(' ');
  const cpu = sum(fields.slice(11, 15).map(Number)) * MICROSECONDS_A_TICK;
  return { cpu, resident: bytes('VmRSS'), peak: bytes('VmHWM') };
}

/** Microseconds that all cores were busy, kernel threads and strangers included. */
export function machineCpu(): number {
  const [user, nice, system, , , irq, softirq] = read('/proc/stat').split(/\s+/, 8).slice(1).map(Number);
  return (user + nice + system + irq + softirq) * MICROSECONDS_A_TICK;
}

function read(path: string): string {
  try {
    return readFileSync(path, 'utf8');
  } catch {
    return '';
  }
}
