import { buildBpv6, fieldsOf } from '../bpv6/build';
import { BlockFlag, BlockType, BPV6, BundleFlag } from '../bpv6/flags';
import { SdnvReader, sdnvs } from '../bpv6/sdnv';
import { type Block, blockData, type Bundle, payloadOf } from '../bundle';
import { INDEFINITE_ARRAY } from '../cbor/major-type';
import { Refusal } from '../refusal';
import { unaskedReport } from '../unasked-report';
import type { Bpdu, Dialect, Envelope, TunnelRecord } from './dialect';
import { foreignRecord } from './recognition';

/** Section 2 forbids these on the encapsulation block. */
const FORBIDDEN_FLAGS = [
  [BlockFlag.deleteBundle, 'delete bundle'],
  [BlockFlag.discard, 'discard block'],
  [BlockFlag.eidReferences, 'EID references'],
] as const;

/** Each costs far more memory than its offset does. No datagram has room for a longer list. */
const MAX_BUNDLES = 65_536;

/** draft-irtf-dtnrg-bundle-encapsulation-04: a BPv6 bundle whose payload is bundles, end to end. */
export const IRTF_04: Dialect = {
  name: 'irtf-04',
  version: BPV6,
  records: ['bpdu'],
  gathers: true,
  maxTransmissionId: 0,
  wrap,
  unwrap,
};

/**
 * The bundles must agree on `custodyRequested` (section 3.1). The outer bundle names no custodian,
 * since this node will not send it again (RFC 5050 5.2).
 */
function wrap(envelope: Envelope, record: TunnelRecord): Buffer {
  if (record.kind !== 'bpdu') throw new Error(`irtf-04 has no ${record.kind}`);
  const { bundles } = record;
  if (bundles.length === 0) throw new Error('irtf-04 needs a bundle to encapsulate');
  const custody = custodyFlag(bundles[0]);
  if (bundles.some((bundle) => custodyFlag(bundle) !== custody)) {
    throw new Error('bundles that differ in their custody flag cannot share an irtf-04 bundle');
  }
  let end = 0;
  const offsets = bundles.slice(0, -1).map((bundle) => (end += bundle.length));
  const data = sdnvs(offsets.length > 0 ? [bundles.length, ...offsets] : []);
  const payload = offsets.length > 0 ? Buffer.concat(bundles) : bundles[0];
  return buildBpv6(fieldsOf(envelope, custody), payload, [{ type: BlockType.encapsulation, flags: 0, data }]);
}

function custodyFlag(bundle: Buffer): number {
  if (bundle[0] !== BPV6) return 0;
  return new SdnvReader(bundle, 1).flags('the bundle flags') & BundleFlag.custodyRequested;
}

function unwrap(outer: Bundle): Bpdu {
  if (outer.version !== BPV6) throw foreignRecord(outer, 'irtf-04');
  const data = blockData(outer, encapsulationBlock(outer));
  const payload = payloadOf(outer);
  const starts = data.length === 0 ? [0] : readOffsets(data, payload);
  const bundles = starts.map((start, index) => payload.subarray(start, starts[index + 1]));
  return { kind: 'bpdu', transmissionId: 0, retransmissionTime: 0, bundles };
}

function encapsulationBlock(outer: Bundle): Block {
  const blocks = outer.blocks.filter((block) => block.type === BlockType.encapsulation);
  if (blocks.length !== 1) {
    const fault = `the bundle has ${blocks.length} encapsulation blocks (type 16), not one`;
    throw unaskedReport(outer) ?? new Refusal('bad-record', fault);
  }
  for (const [flag, name] of FORBIDDEN_FLAGS) {
    if (blocks[0].flags & flag) {
      throw new Refusal('bad-record', `the encapsulation block has the forbidden "${name}" flag`);
    }
  }
  return blocks[0];
}

/** Where each bundle starts in the payload, the first included. */
function readOffsets(data: Buffer, payload: Buffer): number[] {
  const reader = new SdnvReader(data);
  const starts = [0];
  try {
    const count = reader.value('the number of bundles');
    if (count < 2)
      throw new Refusal('bad-record', `the number of bundles is ${count}; if given, it is 2 or more`);
    if (count > MAX_BUNDLES) throw new Refusal('bad-record', `${count} bundles are more than ${MAX_BUNDLES}`);
    while (starts.length < count) {
      const offset = reader.value('the list of offsets');
      if (offset <= starts[starts.length - 1] || offset >= payload.length) {
        throw new Refusal(
          'bad-record',
          `offset ${offset} is out of order or past the ${payload.length} payload bytes`,
        );
      }
      const firstByte = payload[Number(offset)];
      if (firstByte !== BPV6 && firstByte !== INDEFINITE_ARRAY) {
        throw new Refusal('bad-record', `no bundle starts at offset ${offset}`);
      }
      starts.push(Number(offset));
    }
    if (reader.left > 0) throw new Refusal('bad-record', `${reader.left} bytes follow the list of offsets`);
  } catch (error) {
    if (error instanceof Refusal)
      throw new Refusal('bad-record', `in the encapsulation block, ${error.message}`);
    throw error;
  }
  return starts;
}
