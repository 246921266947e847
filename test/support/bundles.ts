import type { Envelope } from '../../src/protocol/bibe/dialect';
import { buildBundle, type NewBlock } from '../../src/protocol/bpv7/build';
import { BlockType, BundleFlag } from '../../src/protocol/bpv7/codes';
import type { CrcType, U64 } from '../../src/protocol/bundle';
import { type CborValue, encodeValue } from '../../src/protocol/cbor/values';
import { DTN_EPOCH } from '../../src/protocol/dtn-time';
import { parseEid } from '../../src/protocol/eid';

export interface BundleOptions {
  source?: string;
  destination?: string;
  reportTo?: string;
  flags?: number;
  /** The default is the real time; on virtual time, pass the clock's. */
  creationTime?: U64;
  /** The default counts up, so that no two bundles share an identity. */
  sequence?: U64;
  lifetime?: U64;
  crcType?: CrcType;
  payloadCrc?: CrcType;
  payload?: Buffer | string;
  fragment?: { offset: U64; total: U64 };
  /** Extension blocks, numbered from 2 unless they say otherwise. */
  blocks?: ExtensionBlock[];
}

export type ExtensionBlock = Pick<NewBlock, 'type' | 'data'> & Partial<NewBlock>;

let nextSequence = 0;

/** A BPv7 bundle from ipn:1.1 to ipn:30.1 that lives for an hour. */
export function makeBundle(options: BundleOptions = {}): Buffer {
  const { fragment, blocks = [], payload = 'telemetry' } = options;
  return buildBundle(
    {
      flags: (options.flags ?? 0) + (fragment ? BundleFlag.fragment : 0),
      crcType: options.crcType ?? 2,
      source: parseEid(options.source ?? 'ipn:1.1'),
      destination: parseEid(options.destination ?? 'ipn:30.1'),
      reportTo: parseEid(options.reportTo ?? 'dtn:none'),
      creationTime: options.creationTime ?? Date.now() - DTN_EPOCH,
      sequence: options.sequence ?? nextSequence++,
      lifetime: options.lifetime ?? 3_600_000,
      fragmentOffset: fragment?.offset,
      totalLength: fragment?.total,
    },
    [
      ...blocks.map((block, index) => ({ number: index + 2, flags: 0, crcType: 0 as const, ...block })),
      {
        type: BlockType.payload,
        number: 1,
        flags: 0,
        crcType: options.payloadCrc ?? 2,
        data: Buffer.from(payload),
      },
    ],
  );
}

export const cborBlock = (type: U64, value: CborValue): ExtensionBlock => ({
  type,
  data: encodeValue(value),
});
export const ageBlock = (age: U64) => cborBlock(BlockType.age, age);
export const hopCountBlock = (limit: U64, count: U64) => cborBlock(BlockType.hopCount, [limit, count]);
export const previousNodeBlock = (node: string): ExtensionBlock => ({
  type: BlockType.previousNode,
  data: parseEid(node).encoded,
});

/** From ipn:10.0 to ipn:20.0, made now, for an hour. */
export function makeEnvelope(fields: Partial<Envelope> = {}): Envelope {
  const createdAt = fields.createdAt ?? Date.now() - DTN_EPOCH;
  return {
    source: parseEid('ipn:10.0'),
    destination: parseEid('ipn:20.0'),
    createdAt,
    sequence: nextSequence++,
    expiresAt: createdAt + 3_600_000,
    primaryCrc: 2,
    payloadCrc: 2,
    ...fields,
  };
}
