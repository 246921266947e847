import { randomBytes } from 'node:crypto';
import type { Socket } from 'node:dgram';
import { buildBundle } from '../../protocol/bpv7/build';
import { BlockType, PAYLOAD_BLOCK_NUMBER } from '../../protocol/bpv7/codes';
import { DTN_EPOCH } from '../../protocol/dtn-time';
import { NULL_EID, parseEid } from '../../protocol/eid';
import { parseBundle } from '../../protocol/parse';
import { Refusal } from '../../protocol/refusal';
import { addressOf, LOOPBACK } from './loopback';

const PAYLOAD_SIZE = 400;
const PAYLOADS = 2 ** 16;
/** What a kernel charges a socket's buffer for one of these bundles, at most. Linux takes 1280. */
const DATAGRAM_COST = 1536;
/** Node reads 32 datagrams from each socket in turn, so the path can run two turns ahead of site B. */
const READ_AHEAD = 64;
const LARGEST_BURST = 1024;
const PRIMARY = {
  flags: 0,
  crcType: 2 as const,
  source: parseEid('ipn:1.1'),
  destination: parseEid('ipn:30.1'),
  reportTo: NULL_EID,
  lifetime: 24 * 3600 * 1000,
};

/** The two ends of the way: site A sends numbered bundles, and site B checks each byte of what arrives. */
export class Sites {
  /** Bundles that have arrived, each counted once. */
  delivered = 0;
  /** Those of them that came exactly as they were sent. */
  identical = 0;
  duplicates = 0;
  /** Arrivals that differ from every bundle sent. */
  altered = 0;
  /** How many bundles fit in a socket's buffer on this machine, however late they are read. */
  readonly burst: number;
  private readonly arrived = new Set<number>();
  private readonly noise = randomBytes(PAYLOADS + PAYLOAD_SIZE);
  private readonly creationTime = Date.now() - DTN_EPOCH;
  private onMarker: (() => void) | undefined;

  constructor(
    private readonly source: Socket,
    private readonly sink: Socket,
  ) {
    const fitting = Math.floor(sink.getRecvBufferSize() / DATAGRAM_COST) - READ_AHEAD;
    this.burst = Math.max(1, Math.min(fitting, LARGEST_BURST));
    sink.on('message', (datagram, { port }) =>
      port === sink.address().port ? this.onMarker?.() : this.check(datagram),
    );
  }

  get addresses(): { a: string; b: string } {
    return { a: addressOf(this.source), b: addressOf(this.sink) };
  }

  send(number: number, port: number): void {
    this.source.send(this.bundle(number), port, LOOPBACK);
  }

  hasArrived(number: number): boolean {
    return this.arrived.has(number);
  }

  /** Resolves once all that is in site B's socket has been counted: a marker queues up behind it. */
  async settle(): Promise<void> {
    const mark = (): void => this.sink.send('marker', this.sink.address().port, LOOPBACK);
    const again = setInterval(mark, 100);
    mark();
    await new Promise<void>((resolve) => (this.onMarker = resolve));
    clearInterval(again);
  }

  private bundle(number: number): Buffer {
    const data = this.noise.subarray(number % PAYLOADS, (number % PAYLOADS) + PAYLOAD_SIZE);
    return buildBundle({ ...PRIMARY, creationTime: this.creationTime, sequence: number }, [
      { type: BlockType.payload, number: PAYLOAD_BLOCK_NUMBER, flags: 0, crcType: 2, data },
    ]);
  }

  private check(datagram: Buffer): void {
    const number = numberOf(datagram);
    const isIdentical = number !== undefined && datagram.equals(this.bundle(number));
    if (!isIdentical) this.altered++;
    if (number === undefined) return;
    if (this.arrived.has(number)) {
      this.duplicates++;
    } else {
      this.arrived.add(number);
      this.delivered++;
      if (isIdentical) this.identical++;
    }
  }
}

export function numberOf(bundle: Buffer): number | undefined {
  try {
    const { sequence } = parseBundle(bundle);
    return typeof sequence === 'number' ? sequence : undefined;
  } catch (error) {
    if (error instanceof Refusal) return undefined;
    throw error;
  }
}
