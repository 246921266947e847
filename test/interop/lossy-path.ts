import type { Socket } from 'node:dgram';
import { ION } from '../../src/protocol/bibe/ion';
import { parseBundle } from '../../src/protocol/parse';

/** One direction between the gateway and ION. It notes what it is given, and loses a seeded share of it. */
export class LossyPath {
  /** From 0 to 1. */
  loss = 0;
  lost = 0;
  fragments = 0;
  /** Of the BPDUs that came in one piece. */
  readonly transmissionIds: number[] = [];
  private random: number;

  constructor(socket: Socket, to: number) {
    this.random = to;
    socket.on('message', (bytes) => {
      // This throws for anything but a bundle, so no datagram gets through that would stop ION's receiver.
      this.note(bytes);
      // Park and Miller's generator.
      this.random = (this.random * 48_271) % 0x7fffffff;
      if (this.random / 0x7fffffff < this.loss) this.lost++;
      else socket.send(bytes, to, '127.0.0.1');
    });
  }

  private note(bytes: Buffer): void {
    const bundle = parseBundle(bytes);
    const record = bundle.isFragment ? undefined : ION.unwrap(bundle);
    if (!record) this.fragments++;
    else if (record.kind === 'bpdu') this.transmissionIds.push(Number(record.transmissionId));
  }
}
