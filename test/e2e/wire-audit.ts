import { DIALECTS, parseBundle, payloadOf, reassembled } from '../../src/protocol';
import type { Domains } from './domains';
import { numberIn } from './load';

/** Reads both directions of tunnels that have no security, lost datagrams included. */
export class WireAudit {
  /** Each creation timestamp and transmission ID that came a second time. */
  readonly reused: string[] = [];
  /** The load's bundles that were in a BPDU, and so were held. */
  readonly carried = new Set<number>();
  /** The source ports of the BPDUs. */
  readonly senders = new Set<number>();
  /** The most bundles at one time that were sent, and whose acceptance had not been let through. */
  mostInFlight = 0;
  private readonly timestamps = new Set<string>();
  private readonly bundleOfId = new Map<string, number>();
  private readonly inFlight = new Set<number>();

  constructor({ from }: Domains) {
    from.a.watch = from.b.watch = (bytes, isLost, port) => this.read(bytes, isLost, port);
  }

  get transmissions(): number {
    return this.bundleOfId.size;
  }

  private read(bytes: Buffer, isLost: boolean, port: number): void {
    let outer = parseBundle(bytes);
    if (outer.fragmentOffset !== 0) return;
    const timestamp = `timestamp ${outer.creationTime}.${outer.sequence} of ${outer.source.text}`;
    if (this.timestamps.has(timestamp)) this.reused.push(timestamp);
    this.timestamps.add(timestamp);

    // The first fragment has the ID and the bundle's number, so zeros can stand for the rest.
    if (outer.isFragment)
      outer = parseBundle(reassembled(outer, Buffer.concat([payloadOf(outer)], Number(outer.totalLength))));
    const record = DIALECTS['bibect-05'].unwrap(outer);
    if (record.kind === 'bpdu') {
      this.senders.add(port);
      this.transmitted(
        `ID ${record.transmissionId} for ${outer.destination.node}`,
        numberIn(record.bundles[0]),
      );
    } else if (record.kind === 'signal' && !isLost) {
      for (const [first, count] of record.scope) {
        for (let id = Number(first); id < Number(first) + Number(count); id++)
          this.inFlight.delete(this.bundleOfId.get(`ID ${id} for ${outer.source.node}`)!);
      }
    }
  }

  private transmitted(id: string, number: number): void {
    if (this.bundleOfId.has(id)) this.reused.push(id);
    this.bundleOfId.set(id, number);
    if (!this.carried.has(number)) this.inFlight.add(number);
    this.carried.add(number);
    this.mostInFlight = Math.max(this.mostInFlight, this.inFlight.size);
  }
}
