import { createSocket } from 'node:dgram';
import { isIPv6 } from 'node:net';
import { spelledFor } from './ip-address';

/** Asks the kernel's routing table. Connecting a UDP socket sends nothing. */
export function hasRoute(local: string, address: string, port: number): Promise<boolean> {
  return new Promise((resolve) => {
    const probe = createSocket(isIPv6(local) ? 'udp6' : 'udp4');
    const answer = (found: boolean): void => {
      probe.close();
      resolve(found);
    };
    probe.once('error', () => answer(false));
    probe.once('connect', () => answer(true));
    probe.bind({ address: local, exclusive: true }, () => probe.connect(port, spelledFor(local, address)));
  });
}
