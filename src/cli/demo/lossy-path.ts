import type { Socket } from 'node:dgram';
import { LOOPBACK } from './loopback';

/** One direction of the path: a relay that loses a share of its datagrams at random. */
export class LossyPath {
  /** While it is not, nothing passes and nothing is counted. */
  isUp = (): boolean => true;
  /** Sees every datagram that is put on the path, lost or not. */
  tap: ((datagram: Buffer) => void) | undefined;
  offered = 0;
  lost = 0;

  constructor(socket: Socket, destination: () => number | undefined, loses: () => boolean) {
    socket.on('message', (datagram) => {
      this.tap?.(datagram);
      const port = destination();
      if (port === undefined || !this.isUp()) return;
      this.offered++;
      if (loses()) this.lost++;
      else socket.send(datagram, port, LOOPBACK, () => undefined);
    });
  }
}
