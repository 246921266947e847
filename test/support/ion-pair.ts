import { type IonFiles, IonNode } from './ion';
import { Namespace, veth } from './netns';

interface End {
  /** Its node number, which is also the last byte of its address on the wire between the two. */
  node: number;
  /** The node number of the site behind it. */
  site: number;
}

const A: End = { node: 10, site: 1 };
const B: End = { node: 20, site: 30 };

/**
 * Two ION nodes that tunnel to each other with custody, tuned for speed: state in RAM only, bundles of up to
 * 4,000 bytes in the heap, and no rate. A bundle for ipn:30.* sent to 127.0.0.1:4556 in `a.network` comes out
 * at 127.0.0.1:5000 in `b.network`, and one for ipn:1.* goes the other way.
 */
export class IonPair {
  static readonly IN = 4556;
  static readonly OUT = 5000;
  readonly a = new IonNode(new Namespace(), filesOf(A, B));
  readonly b = new IonNode(new Namespace(), filesOf(B, A));

  static async start(): Promise<IonPair> {
    const pair = new IonPair();
    try {
      pair.connect();
      await pair.a.start();
      await pair.b.start();
    } catch (error) {
      await pair.remove();
      throw error;
    }
    return pair;
  }

  cpuMicroseconds(): number {
    return this.a.cpuMicroseconds() + this.b.cpuMicroseconds();
  }

  async remove(): Promise<void> {
    await Promise.all([this.a.stop(), this.b.stop()]);
    this.a.network.remove();
    this.b.network.remove();
  }

  /** The wire has loopback addresses too, so that these files could reach no other host wherever they ran. */
  private connect(): void {
    const ends = [
      { namespace: this.a.network, name: 'wire', mtu: 65_535, node: A.node },
      { namespace: this.b.network, name: 'wire', mtu: 65_535, node: B.node },
    ] as const;
    veth(...ends);
    for (const { namespace, node } of ends) {
      namespace.ip('address delete 127.0.0.1/8 dev lo');
      namespace.ip('address add 127.0.0.1/32 dev lo');
      namespace.run('sysctl -w net.ipv4.conf.wire.route_localnet=1');
      namespace.ip(`address add 127.1.0.${node}/24 dev wire scope link`);
    }
  }
}

function filesOf(own: End, peer: End): IonFiles {
  const peerId = `ipn:${peer.node}.0`;
  const toPeer = `127.1.0.${peer.node}:4557`;
  const toSite = `127.0.0.1:${IonPair.OUT}`;
  const files = {
    'node.ionconfig': ['configFlags 1', 'heapWords 50000000', 'wmSize 100000000'],
    'node.ionrc': [`1 ${own.node} node.ionconfig`, 's'],
    'node.bprc': [
      '1',
      'm heapmax 4000',
      "a scheme ipn 'ipnfw' 'ipnadminep'",
      'a protocol udp',
      'a protocol bibe',
      `a induct udp 127.0.0.1:${IonPair.IN} udpcli`,
      `a induct udp 127.1.0.${own.node}:4557 udpcli`,
      "a induct bibe * ''",
      `a outduct udp ${toPeer} udpclo`,
      `a outduct bibe ${peerId} bibeclo`,
      `a outduct udp ${toSite} udpclo`,
      `a plan ${peerId}`,
      `a planduct ${peerId} udp ${toPeer}`,
      `a planduct ${peerId} bibe ${peerId}`,
      `a plan ipn:${own.site}.0`,
      `a planduct ipn:${own.site}.0 udp ${toSite}`,
    ],
    'node.biberc': [`a bcla ${peerId} 2 2 '' 0 100 1 0 64`],
    'node.ipnrc': [`a rtovrd 0 ${peer.site} 0 ${peer.node} bibe/${peerId}`],
    'start.sh': [
      'ionadmin node.ionrc',
      'echo 1 | ionsecadmin',
      'bpadmin node.bprc',
      'bibeadmin node.biberc',
      'ipnadmin node.ipnrc',
      'echo s | bpadmin',
    ],
  };
  return Object.fromEntries(Object.entries(files).map(([name, lines]) => [name, `${lines.join('\n')}\n`]));
}
