import type {
  Bpdu,
  DialectName,
  Envelope,
  ScopeSequence,
  TunnelRecord,
} from '../../src/protocol/bibe/dialect';
import { DIALECTS } from '../../src/protocol/bibe/dialects';
import type { Bundle, U64 } from '../../src/protocol/bundle';
import { parseEid } from '../../src/protocol/eid';
import { parseBundle } from '../../src/protocol/parse';
import { type BundleOptions, makeEnvelope } from './bundles';
import { PORT, side, type SideOptions, type VirtualWorld } from './virtual-world';

export const EVERY_ID: ScopeSequence = [1, 2n ** 64n - 1n];

interface Heard {
  /** Virtual milliseconds. */
  at: number;
  outer: Bundle;
}

/** Stands opposite gateway A as ipn:20.0, notes what it hears, and says only what the test tells it to. */
export class ScriptedPeer {
  readonly bpdus: (Bpdu & Heard & { id: number })[] = [];
  readonly signals: (Heard & { disposition: U64; scope: readonly ScopeSequence[] })[] = [];
  /** Called with the BPDUs of each batch. */
  onBpdus: (bpdus: ScriptedPeer['bpdus']) => void = () => undefined;

  constructor(
    private readonly world: VirtualWorld,
    private readonly dialect: DialectName = 'bibect-05',
  ) {
    world.network.listen(PORT.transitB, (datagrams) => {
      const before = this.bpdus.length;
      for (const datagram of datagrams) {
        const heard = { at: world.time.elapsed, outer: parseBundle(datagram) };
        if (heard.outer.isFragment) continue;
        const record = DIALECTS[dialect].unwrap(heard.outer);
        if (record.kind === 'bpdu')
          this.bpdus.push({ ...record, ...heard, id: Number(record.transmissionId) });
        if (record.kind === 'signal') this.signals.push({ ...record, ...heard });
      }
      if (this.bpdus.length > before) this.onBpdus(this.bpdus.slice(before));
    });
  }

  get ids(): number[] {
    return this.bpdus.map(({ id }) => id);
  }

  /** The encapsulated bundles heard. */
  get inners(): Buffer[] {
    return this.bpdus.flatMap(({ bundles }) => bundles);
  }

  /** The latest disposition heard for each transmission ID. */
  get answers(): Record<number, U64> {
    const answers: Record<number, U64> = {};
    for (const { disposition, scope } of this.signals) {
      for (const [first, count] of scope) {
        for (let i = 0; i < count; i++) answers[Number(first) + i] = disposition;
      }
    }
    return answers;
  }

  /** From now on, answers each BPDU after `delay`. */
  answerAll(disposition = 0, delay = 0): void {
    this.onBpdus = (bpdus) => {
      const scope = bpdus.filter(({ id }) => id > 0).map(({ id }): ScopeSequence => [id, 1]);
      if (scope.length > 0) this.world.time.after(delay, () => this.signal(disposition, scope));
    };
  }

  /** A bundle made now, from site B for site A. */
  bundle(options: BundleOptions = {}): Buffer {
    return this.world.bundle({ source: 'ipn:30.1', destination: 'ipn:1.1', ...options });
  }

  wrap(record: TunnelRecord, envelope: Partial<Envelope> = {}): Buffer {
    const ends = { source: parseEid('ipn:20.0'), destination: parseEid('ipn:10.0') };
    return DIALECTS[this.dialect].wrap(
      makeEnvelope({ createdAt: this.world.time.now, ...ends, ...envelope }),
      record,
    );
  }

  wrapBpdu(transmissionId: U64, bundle: Buffer, envelope?: Partial<Envelope>): Buffer {
    const retransmissionTime = transmissionId === 0 ? 0 : this.world.time.now + 2000;
    return this.wrap({ kind: 'bpdu', transmissionId, retransmissionTime, bundles: [bundle] }, envelope);
  }

  send(transmissionId: U64, bundle: Buffer, envelope?: Partial<Envelope>): void {
    this.world.inject(PORT.transitA, [this.wrapBpdu(transmissionId, bundle, envelope)]);
  }

  signal(disposition: U64, scope: readonly ScopeSequence[], envelope?: Partial<Envelope>): void {
    this.world.inject(PORT.transitA, [this.wrap({ kind: 'signal', disposition, scope }, envelope)]);
  }
}

/** Gateway A, started, and a scripted peer that speaks the dialect of its tunnel. */
export async function facingPeer(world: VirtualWorld, options: SideOptions = {}) {
  const gateway = await world.add(side('A', options)).start();
  const peer = new ScriptedPeer(world, gateway.document.tunnels.tunnel.dialect);
  return { world, gateway, peer, run: (duration: number) => world.time.run(duration) };
}

/** Adds the tunnel `second` to the same peer node, from ipn:10.2, for bundles to ipn:31.*. */
export function secondTunnel(settings: object = {}): (document: any) => void {
  return (document) => {
    document.tunnels.second = { peer: 'ipn:20.2', local: 'ipn:10.2', via: 'carrier', ...settings };
    document.policy.push({ from: 'inside', destination: 'ipn:31.*', to: 'second' });
  };
}

export const SPARE_PORT = 3000;

/** Adds the neighbour `spare`. */
export function spareNeighbour(settings: object = {}): (document: any) => void {
  return ({ neighbours }) => {
    neighbours.spare = { link: 'inside', address: `127.0.0.1:${SPARE_PORT}`, ...settings };
  };
}
