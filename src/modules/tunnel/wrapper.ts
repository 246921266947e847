import type { Dialect, Envelope, Signal, TunnelRecord } from '../../protocol/bibe/dialect';
import { DIALECTS } from '../../protocol/bibe/dialects';
import { custodyRequested } from '../../protocol/bpv6/custody-signal';
import { END_OF_TIME } from '../../protocol/dtn-time';
import { forwardedBytes } from '../../protocol/forwarding';
import type { Departure } from '../backlog/consignment';
import type { Load } from '../backlog/outlet';
import type { TunnelConfig } from '../config/config';

/** Long enough for any path, and for a peer whose clock is off. An old signal does no harm. */
const SIGNAL_LIFETIME = 24 * 3600 * 1000;
/** The most that each adds, beside the security source's ID. */
const BCB_SIZE = 112;
const BIB_SIZE = 176;
/** For length fields that grow with the payload, a segment's header, and an age that grows with the wait. */
const SLACK = 40;
const SMALLEST_PIECE = 64;

/** An encapsulating bundle, and the departures that it stands for. */
export interface Outer extends Load {
  readonly first: number;
  readonly count: number;
}

/** The wall clock, and the time by which bundles expire. */
export interface Moment {
  readonly wall: number;
  readonly now: number;
}

/** Builds the encapsulating bundles of one tunnel in its dialect. */
export class Wrapper {
  readonly dialect: Dialect;
  /** The most bytes that encapsulation and security add to a bundle. */
  readonly overhead: number;

  constructor(
    private readonly config: TunnelConfig,
    private readonly nextSequence: () => number,
  ) {
    this.dialect = DIALECTS[config.dialect];
    const envelope = this.addressed(2 ** 40, END_OF_TIME, 2 ** 32 - 1);
    const widest = { transmissionId: 2 ** 40, retransmissionTime: 2 ** 40, bundles: [Buffer.alloc(1)] };
    const { bcb, bib } = config.security ?? {};
    const source = config.local.encoded.length;
    this.overhead =
      this.dialect.wrap(envelope, { kind: 'bpdu', ...widest }).length +
      SLACK +
      (bib ? BIB_SIZE + source : 0) +
      (bcb ? (BCB_SIZE + source) * (bib ? 2 : 1) : 0);
  }

  /** How much of a bundle fits inside one of `mtu` bytes. */
  room(mtu: number): number {
    return Math.max(mtu - this.overhead, SMALLEST_PIECE);
  }

  wrap(departures: readonly Departure[], moment: Moment, mtu: number): Outer[] {
    const inners = departures.map(({ consignment: { bundle, arrivedAt } }) =>
      forwardedBytes(bundle, Math.max(0, moment.now - arrivedAt)),
    );
    const segmentSize = this.dialect.records.includes('segment')
      ? (this.config.segmentSize ?? this.room(mtu))
      : Infinity;
    const outers: Outer[] = [];
    for (let first = 0, count: number; first < departures.length; first += count) {
      const { consignment, transmissionId, wait } = departures[first];
      let { expiresAt } = consignment;
      count = this.config.gather ? gathered(departures, first, this.config.gather.size, mtu) : 1;
      for (let i = 1; i < count; i++)
        expiresAt = Math.max(expiresAt, departures[first + i].consignment.expiresAt);
      const createdAt = moment.wall < expiresAt ? moment.wall : moment.now;
      const { priority } = consignment;

      if (inners[first].length > segmentSize) {
        for (const segment of this.segments(inners[first], segmentSize, createdAt)) {
          const bytes = this.enclose(segment, createdAt, expiresAt);
          outers.push({ bytes, expiresAt, priority, failure: undefined, first, count });
        }
        continue;
      }
      // A peer that holds its signal back until near the stated time is told a time that is near already.
      // Told the real one, it would delay every signal, and the timer would grow by what it measured.
      const stated = Math.min(wait, this.dialect.signalLead ?? Infinity);
      const retransmissionTime = transmissionId === 0 ? 0 : moment.wall + stated;
      const bundles = inners.slice(first, first + count);
      const bytes = this.enclose(
        { kind: 'bpdu', transmissionId, retransmissionTime, bundles },
        createdAt,
        expiresAt,
      );
      outers.push({ bytes, expiresAt, priority, failure: undefined, first, count });
    }
    return outers;
  }

  wrapSignal(signal: Signal, wall: number): Load {
    const expiresAt = wall + SIGNAL_LIFETIME;
    return {
      bytes: this.enclose(signal, wall, expiresAt),
      expiresAt,
      priority: 'expedited',
      failure: undefined,
    };
  }

  private *segments(inner: Buffer, size: number, createdAt: number): Iterable<TunnelRecord> {
    // Like a creation timestamp, this is unique across restarts and replicas.
    const seconds = BigInt(Math.floor(createdAt / 1000) % 2 ** 31) + 2n ** 31n;
    const transferId = (seconds << 32n) | BigInt(this.nextSequence());
    for (let offset = 0; offset < inner.length; offset += size) {
      const bytes = inner.subarray(offset, offset + size);
      yield { kind: 'segment', transferId, totalLength: inner.length, offset, bytes };
    }
  }

  private enclose(record: TunnelRecord, createdAt: number, expiresAt: number): Buffer {
    return this.dialect.wrap(this.addressed(createdAt, expiresAt, this.nextSequence()), record);
  }

  private addressed(createdAt: number, expiresAt: number, sequence: number): Envelope {
    const { local, peer, crc, security } = this.config;
    // RFC 9173 3.8.1 and 4.8.1: the target of a security operation has no CRC.
    const payloadCrc = security ? 0 : crc.payload;
    return {
      source: local,
      destination: peer,
      createdAt,
      sequence,
      expiresAt,
      primaryCrc: crc.primary,
      payloadCrc,
    };
  }
}

/** How many bundles from `first` on share one outer bundle. Their custody flags must agree (irtf-04 3.1). */
function gathered(departures: readonly Departure[], first: number, size: number, mtu: number): number {
  const lead = departures[first].consignment.bundle;
  let bytes = lead.bytes.length;
  let end = first + 1;
  // The list of offsets has to fit into the first fragment.
  const limit = Math.min(departures.length, first + mtu / 8);
  for (; end < limit; end++) {
    const { bundle } = departures[end].consignment;
    bytes += bundle.bytes.length;
    if (bytes > size || custodyRequested(bundle) !== custodyRequested(lead)) break;
  }
  return end - first;
}
