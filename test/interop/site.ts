import type { Socket } from 'node:dgram';
import { payloadOf } from '../../src/protocol/bundle';
import { parseBundle } from '../../src/protocol/parse';
import { makeBundle } from '../support/bundles';
import { feed } from '../support/ion-sockets';
import type { Namespace } from '../support/netns';

/** The network behind one end of a tunnel. It numbers what it sends, and checks what it receives. */
export class Site {
  /** How many bundles it has sent. */
  sent = 0;
  duplicates = 0;
  /** Bundles that arrived with another payload than was sent, or did not parse. */
  damaged = 0;
  readonly arrived = new Set<number>();

  constructor(
    private readonly network: Namespace,
    private readonly socket: Socket,
    private readonly route: { source: string; destination: string; port: number },
  ) {
    socket.on('message', (bytes) => {
      try {
        this.receive(bytes);
      } catch {
        this.damaged++;
      }
    });
  }

  send(count: number, size = 200): Promise<void> {
    const { source, destination, port } = this.route;
    const bundles = Array.from({ length: count }, () => {
      const sequence = this.sent++;
      return makeBundle({ source, destination, sequence, payload: payloadFor(sequence, size) });
    });
    return feed(this.network, this.socket, port, bundles);
  }

  private receive(bytes: Buffer): void {
    const bundle = parseBundle(bytes);
    const payload = payloadOf(bundle);
    const sequence = Number(bundle.sequence);
    if (!payload.equals(payloadFor(sequence, payload.length))) this.damaged++;
    else if (this.arrived.has(sequence)) this.duplicates++;
    else this.arrived.add(sequence);
  }
}

function payloadFor(sequence: number, size: number): Buffer {
  return Buffer.alloc(size, `plain text ${sequence} of ${size} bytes;`);
}
