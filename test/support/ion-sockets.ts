import { spawn } from 'node:child_process';
import type { Socket } from 'node:dgram';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Namespace } from './netns';

const BIND = `const socket = require('dgram').createSocket('udp4');
socket.bind(Number(process.argv[1]), '127.0.0.1', () => process.send('bound', socket));
process.on('disconnect', () => process.exit());`;

/** ION leaves its receive buffer at the default, some 200 KB, of which a datagram takes more than its length. */
const BURST_BYTES = 64_000;
const DATAGRAM_OVERHEAD = 1300;

/** A socket for this process on the loopback of another network namespace. A child makes it and hands it over. */
export async function socketIn(network: Namespace, port = 0): Promise<Socket> {
  const child = spawn(...network.command(process.execPath, '-e', BIND, String(port)), {
    stdio: ['ignore', 'ignore', 'inherit', 'ipc'],
  });
  const exited = once(child, 'exit');
  const [, socket] = (await Promise.race([once(child, 'message'), exited])) as [unknown, Socket | null];
  if (!socket) throw new Error(`Could not bind port ${port} in ${network.name}`);
  child.disconnect();
  await exited;
  socket.setRecvBufferSize(2 ** 25);
  return socket;
}

/** Sends no faster than `port` on the network's loopback is read, because nothing would repair a loss on this hop. */
export async function feed(
  network: Namespace,
  from: Socket,
  port: number,
  bundles: Iterable<Buffer>,
): Promise<void> {
  // Any process in the network shows its sockets, and reading them there starts no further one.
  const witness = spawn(...network.command('sh', '-c', 'echo && exec cat'));
  const exited = once(witness, 'exit');
  try {
    await Promise.race([once(witness.stdout, 'data'), exited]);
    let room = 0;
    for (const bundle of bundles) {
      if (bundle.length < 2) throw new Error("A datagram of under two bytes would stop ION's receiver");
      for (const deadline = Date.now() + 30_000; room <= 0; room = BURST_BYTES - queued(witness.pid!, port)) {
        if (Date.now() > deadline) throw new Error(`Port ${port} is no longer read`);
        await sleep(1);
      }
      await new Promise((sent) => from.send(bundle, port, '127.0.0.1', sent));
      room -= bundle.length + DATAGRAM_OVERHEAD;
    }
  } finally {
    witness.stdin.end();
    await exited;
  }
}

function queued(pid: number, port: number): number {
  const local = port.toString(16).toUpperCase().padStart(4, '0');
  const row = new RegExp(`^ *\\d+: \\w+:${local} \\S+ \\w+ \\w+:(\\w+)`, 'm');
  const bytes = row.exec(readFileSync(`/proc/${pid}/net/udp`, 'utf8'))?.[1];
  if (!bytes) throw new Error(`Nothing listens on port ${port}`);
  return parseInt(bytes, 16);
}
