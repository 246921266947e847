import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { freePort } from '../support/redis';

const servers: ChildProcess[] = [];

/** Runs a container's `sh -c` line for Redis on a free loopback port, and gives its URL. */
export async function startRedisCommand([shell, flags, line]: string[]): Promise<string> {
  const port = await freePort();
  servers.push(spawn(shell, [flags, `${line} --bind 127.0.0.1 --port ${port}`], { stdio: 'ignore' }));
  return `redis://127.0.0.1:${port}`;
}

export async function stopRedisCommands(): Promise<void> {
  await Promise.all(servers.splice(0).map((server) => server.kill('SIGKILL') && once(server, 'exit')));
}
