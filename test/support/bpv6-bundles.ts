import fc from 'fast-check';
import { type Bpv6Block, type Bpv6Fields, buildBpv6 } from '../../src/protocol/bpv6/build';
import { BundleFlag } from '../../src/protocol/bpv6/flags';
import { DTN_EPOCH } from '../../src/protocol/dtn-time';
import { parseEid } from '../../src/protocol/eid';
import { toU64 } from '../../src/protocol/u64';

type Role = 'source' | 'destination' | 'reportTo' | 'custodian';

export interface Bpv6Options extends Partial<Omit<Bpv6Fields, Role> & Record<Role, string>> {
  payload?: Buffer | string;
  before?: Bpv6Block[];
  after?: Bpv6Block[];
}

let nextSequence = 0;

/** A BPv6 bundle from ipn:1.1 to ipn:30.1, made now, that lives for an hour. Times are seconds. */
export function makeBpv6(options: Bpv6Options = {}): Buffer {
  const fields = {
    flags: options.flags ?? BundleFlag.singleton,
    source: parseEid(options.source ?? 'ipn:1.1'),
    destination: parseEid(options.destination ?? 'ipn:30.1'),
    reportTo: parseEid(options.reportTo ?? 'dtn:none'),
    custodian: parseEid(options.custodian ?? 'dtn:none'),
    creationTime: options.creationTime ?? Math.floor((Date.now() - DTN_EPOCH) / 1000),
    sequence: options.sequence ?? nextSequence++,
    lifetime: options.lifetime ?? 3600,
    fragment: options.fragment,
  };
  return buildBpv6(fields, Buffer.from(options.payload ?? 'telemetry'), options.before, options.after);
}

export const bpv6Block = (type: number, flags = 0, data = 'data'): Bpv6Block => ({
  type,
  flags,
  data: Buffer.from(data),
});

const u64 = fc.oneof(fc.nat(300), fc.maxSafeNat(), fc.bigInt(0n, 2n ** 64n - 1n)).map(toU64);
const eid = fc.oneof(
  fc.tuple(fc.integer({ min: 1, max: 2 ** 32 - 2 }), u64).map(([node, service]) => `ipn:${node}.${service}`),
  fc.constantFrom('ipn:7.8.9', 'dtn://a/', 'dtn://ground/inbox'),
);
const blocks = (flags: number[]) =>
  fc.array(
    fc.record({
      type: fc.integer({ min: 2, max: 255 }),
      flags: fc.constantFrom(...flags),
      data: fc.uint8Array({ maxLength: 12 }).map((bytes) => Buffer.from(bytes)),
    }),
    { maxLength: 3 },
  );

/** Bundles that may be fragmented. */
export const anyBpv6Options = fc.record({
  flags: fc.constantFrom(0, 0x10, 0x98, 0x74090),
  source: eid,
  destination: eid,
  reportTo: fc.oneof(eid, fc.constant('dtn:none')),
  custodian: fc.oneof(eid, fc.constant('dtn:none')),
  creationTime: u64,
  sequence: u64,
  lifetime: u64,
  payload: fc.uint8Array({ maxLength: 1500, size: 'max' }).map((bytes) => Buffer.from(bytes)),
  before: blocks([0, 0x01, 0x10, 0x101]),
  after: blocks([0, 0x10, 0x100]),
});
