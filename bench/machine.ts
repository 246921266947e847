import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { availableParallelism, cpus, loadavg, release, totalmem } from 'node:os';
import { findServerProgram } from '../src/modules/store/private/server-program';

const CAP_NET_ADMIN = 1n << 12n;

export async function describeMachine(folder: string): Promise<string> {
  const server = await findServerProgram();
  const version = /v=(\S+)/.exec(execFileSync(server, ['--version'], { encoding: 'utf8' }))?.[1];
  return [
    `${availableParallelism()} cores of ${cpus()[0]?.model}`,
    `${Math.round(totalmem() / 2 ** 30)} GiB`,
    `data on ${fileSystemOf(folder)}`,
    `Linux ${release()}`,
    `Node ${process.versions.node}`,
    `${server} ${version}`,
    `load average ${loadavg()[0].toFixed(1)} at the start`,
  ].join(', ');
}

export function fileSystemOf(folder: string): string {
  return execFileSync('df', ['-PT', folder], { encoding: 'utf8' }).split('\n')[1].split(/\s+/)[1];
}

/** The receive buffer of a socket that asks for none. */
export function defaultSocketBuffer(): number {
  return Number(readFileSync('/proc/sys/net/core/rmem_default', 'utf8'));
}

/** What the kernel grants for `asked` bytes. It doubles them (socket(7)); only SO_RCVBUFFORCE passes its cap. */
export function grantedSocketBuffer(asked: number, { forced }: { forced: boolean }): number {
  const capabilities = BigInt(`0x${/CapEff:\s+(\w+)/.exec(readFileSync('/proc/self/status', 'utf8'))?.[1]}`);
  const cap = Number(readFileSync('/proc/sys/net/core/rmem_max', 'utf8'));
  return 2 * (forced && capabilities & CAP_NET_ADMIN ? asked : Math.min(asked, cap));
}
