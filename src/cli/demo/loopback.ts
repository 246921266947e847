import { createSocket, type Socket } from 'node:dgram';
import { once } from 'node:events';
import { askForBuffer } from '../traffic/udp';

export const LOOPBACK = '127.0.0.1';
const WANTED_BUFFER = 2 ** 21;

/** A UDP socket on a free port, with as large a receive buffer as it can get, up to `buffer`. */
export async function loopbackSocket(buffer: number = WANTED_BUFFER): Promise<Socket> {
  const socket = createSocket('udp4');
  await once(socket.bind(0, LOOPBACK), 'listening');
  askForBuffer(socket, buffer);
  return socket;
}

export function addressOf(socket: Socket): string {
  return `${LOOPBACK}:${socket.address().port}`;
}
