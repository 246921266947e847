import type { Bundle, CrcType, U64 } from '../bundle';
import type { Eid } from '../eid';

export type DialectName = 'bibect-05' | 'ion' | 'dtnme' | 'ud3tn' | 'bibe-00' | 'irtf-04';

/** A scope sequence: the first transmission ID and how many follow it, itself included. */
export type ScopeSequence = readonly [first: U64, count: U64];

/** What an encapsulating bundle says of itself. Times are DTN milliseconds. */
export interface Envelope {
  readonly source: Eid;
  readonly destination: Eid;
  readonly createdAt: number;
  readonly sequence: number;
  readonly expiresAt: number;
  readonly primaryCrc: CrcType;
  readonly payloadCrc: CrcType;
}

/** Encapsulated bundles. The transmission ID is 0 without BRM. Only irtf-04 carries more than one. */
export interface Bpdu {
  readonly kind: 'bpdu';
  readonly transmissionId: U64;
  /** DTN milliseconds, whatever the dialect puts on the wire; 0 without BRM. */
  readonly retransmissionTime: U64;
  readonly bundles: readonly Buffer[];
}

export interface Signal {
  readonly kind: 'signal';
  /** The disposition in the numbering of bibect-05, whatever the dialect puts on the wire. */
  readonly disposition: U64;
  readonly scope: readonly ScopeSequence[];
}

/** A part of one encapsulated bundle (bibe-00). */
export interface Segment {
  readonly kind: 'segment';
  readonly transferId: U64;
  readonly totalLength: U64;
  readonly offset: U64;
  readonly bytes: Buffer;
}

export type TunnelRecord = Bpdu | Signal | Segment;

/** One way of putting bundles inside bundles: data and a codec. */
export interface Dialect {
  readonly name: DialectName;
  /** The version of its encapsulating bundles. BPSec needs 7. */
  readonly version: 6 | 7;
  /** The kinds of record that it can carry. BRM needs `signal`. */
  readonly records: readonly TunnelRecord['kind'][];
  /** Whether one BPDU may hold several bundles. */
  readonly gathers: boolean;
  /** The highest transmission ID that the peer keeps intact; the one after it is 1. */
  readonly maxTransmissionId: number;
  /**
   * Set where the peer holds its signal until this many milliseconds before the stated
   * retransmission time, so that the time to a signal says little about the path.
   */
  readonly signalLead?: number;
  /** The whole encapsulating bundle. */
  wrap(envelope: Envelope, record: TunnelRecord): Buffer;
  /** Throws a Refusal; for a record of another dialect, one that names the dialect to configure. */
  unwrap(outer: Bundle): TunnelRecord;
}
