import { readFileSync } from 'node:fs';

export interface KernelSocket {
  readonly inode: string;
  readonly port: number;
  readonly drops: number;
}

/** Linux's table of UDP sockets, the only place where node:dgram's drops show. Empty elsewhere. */
export function kernelSockets(type: 'udp4' | 'udp6'): KernelSocket[] {
  let table: string;
  try {
    table = readFileSync(type === 'udp4' ? '/proc/net/udp' : '/proc/net/udp6', 'latin1');
  } catch {
    return [];
  }
  const rows = table.trim().split('\n').slice(1);
  return rows.map((row) => {
    const columns = row.trim().split(/\s+/);
    return { inode: columns[9], port: parseInt(columns[1].split(':')[1], 16), drops: Number(columns[12]) };
  });
}
