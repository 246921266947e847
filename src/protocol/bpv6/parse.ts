import type { Block, Bundle, Deviation } from '../bundle';
import type { Eid } from '../eid';
import { Refusal } from '../refusal';
import { sum } from '../u64';
import { checkOffset } from './dictionary';
import { readEndpoint } from './endpoint';
import { BlockFlag, BlockType, BPV6, BundleFlag } from './flags';
import { type Primary, primaryOf, readPrimary } from './primary';
import { SdnvReader } from './sdnv';

export const MAX_BLOCKS = 64;

/** With `padded`, whatever follows the last block is cut off; otherwise it refuses the bundle. */
export function parseBpv6(bytes: Buffer, padded: boolean = false): Bundle {
  const reader = new SdnvReader(bytes);
  const primary = readPrimary(reader);
  const primaryEnd = reader.position;
  const blocks = readBlocks(reader, primary.dictionary);
  if (reader.left > 0 && !padded)
    throw new Refusal('malformed', `${reader.left} bytes follow the last block`);

  const payloadBlock = onlyPayload(blocks);
  const { flags } = primary;
  const isFragment = (flags & BundleFlag.fragment) !== 0;
  if (isFragment) checkExtent(primary, payloadBlock);
  const destination = readEndpoint(primary.destination, 'destination', 'bad-destination');
  const source = readEndpoint(primary.source, 'source');
  const reportTo = readEndpoint(primary.reportTo, 'report-to endpoint');
  const endpoints = [destination, source, reportTo, readEndpoint(primary.custodian, 'custodian')];
  const deviations: Deviation[] = [];
  if (reader.sawPadding) deviations.push('long-integer');
  if (endpoints.some(({ isMalformedDtn }) => isMalformedDtn)) deviations.push('malformed-dtn-eid');
  return {
    version: BPV6,
    bytes: reader.left > 0 ? bytes.subarray(0, reader.position) : bytes,
    primaryStart: 0,
    primaryEnd,
    flags,
    crcType: 0,
    source: source.eid,
    destination: destination.eid,
    reportTo: reportTo.eid,
    creationTime: primary.creationTime,
    sequence: primary.sequence,
    lifetime: primary.lifetime,
    isFragment,
    isAdminRecord: (flags & BundleFlag.adminRecord) !== 0,
    mustNotFragment: (flags & BundleFlag.mustNotFragment) !== 0,
    fragmentOffset: primary.fragmentOffset,
    totalLength: primary.totalLength,
    blocks,
    payloadBlock,
    deviations,
  };
}

/** The current custodian of a BPv6 bundle; the null endpoint if it has none. */
export function custodianOf(bundle: Bundle): Eid {
  return readEndpoint(primaryOf(bundle).custodian, 'custodian').eid;
}

/** RFC 5050 4.5.2. */
function readBlocks(reader: SdnvReader, dictionary: Buffer): Block[] {
  const blocks: Block[] = [];
  while (blocks.length < MAX_BLOCKS) {
    const start = reader.position;
    const type = reader.byte('a block: none so far is flagged as the last');
    const flags = reader.flags("a block's flags");
    if (flags & BlockFlag.eidReferences) skipReferences(reader, dictionary);
    const length = reader.length("a block's length");
    const dataStart = reader.position;
    const end = (reader.position += length);
    blocks.push({ type, number: blocks.length + 1, flags, crcType: 0, start, end, dataStart, dataEnd: end });
    if (flags & BlockFlag.last) return blocks;
  }
  throw new Refusal('malformed', `the bundle has more than ${MAX_BLOCKS} blocks`);
}

function skipReferences(reader: SdnvReader, dictionary: Buffer): void {
  for (let values = 2 * reader.length("a block's count of EID references"); values > 0; values--) {
    const value = reader.value("a block's EID reference");
    if (dictionary.length > 0) checkOffset(dictionary, value);
  }
}

function onlyPayload(blocks: readonly Block[]): Block {
  const payloads = blocks.filter((block) => block.type === BlockType.payload);
  if (payloads.length === 1) return payloads[0];
  throw new Refusal('malformed', `the bundle has ${payloads.length} payload blocks, not one`);
}

function checkExtent({ fragmentOffset, totalLength }: Primary, payload: Block): void {
  const length = payload.dataEnd - payload.dataStart;
  if (sum(fragmentOffset, length) <= totalLength) return;
  throw new Refusal(
    'bad-fragment',
    `${length} bytes at ${fragmentOffset} overrun the total of ${totalLength}`,
  );
}
