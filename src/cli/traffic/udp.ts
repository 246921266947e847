import { createSocket, type Socket } from 'node:dgram';
import { lookup } from 'node:dns/promises';
import { OperatorError } from '../../modules/log/operator-error';

const SMALLEST_BUFFER = 2 ** 16;

/** A socket of the host's family, and its address. A name with both, such as localhost, gives IPv4. */
export async function socketFor(option: string, host: string): Promise<{ socket: Socket; address: string }> {
  const { address, family } = await lookup(host, { order: 'ipv4first' }).catch(() => {
    throw new OperatorError(`${option}: ${host} does not resolve`);
  });
  return { socket: createSocket(family === 6 ? 'udp6' : 'udp4'), address };
}

/** Linux grants what it can; other kernels refuse too large a request, so a smaller one follows. */
export function askForBuffer(socket: Socket, wanted: number): void {
  for (let size = wanted; size >= SMALLEST_BUFFER; size /= 2) {
    try {
      return socket.setRecvBufferSize(Math.floor(size));
    } catch {
      continue;
    }
  }
}
