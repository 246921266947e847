import { type Block, type Bundle, payloadOf, type U64 } from '../bundle';
import { Refusal } from '../refusal';
import { sum } from '../u64';
import { type EncodedBlock, joinBlocks, keptBlock, sizeOfBlocks } from './build';
import { BlockFlag, BundleFlag } from './flags';
import { primaryOf } from './primary';
import { sdnvEnd, sdnvs, sdnvSize, sdnvStart } from './sdnv';

/** Headers that nearly fill the MTU would multiply a bundle without bound. Its fragments get this much. */
const MAX_GROWTH = 16;
const GROWTH_ALLOWANCE = 1 << 20;

/** Bundles of at most `mtu` bytes (RFC 5050 5.8). A fragment may be cut again. */
export function fragment(bundle: Bundle, mtu: number): Buffer[] {
  if (bundle.bytes.length <= mtu) return [bundle.bytes];
  // Fragments of anonymous bundles could not be told apart (RFC 5050 4.2).
  if (bundle.mustNotFragment || bundle.source.isNull) {
    const why = bundle.mustNotFragment ? 'forbids fragmentation' : 'is anonymous';
    throw new Refusal(
      'must-not-fragment',
      `a bundle of ${bundle.bytes.length} bytes ${why}; the MTU is ${mtu}`,
    );
  }
  const payload = payloadOf(bundle);
  const totalLength = bundle.isFragment ? bundle.totalLength : payload.length;
  const shared = sharedFields(bundle);
  const prefix = payloadPrefix(bundle);
  const [leading, trailing] = [blocksBefore(bundle), blocksAfter(bundle)];
  const kept = (blocks: Block[]): EncodedBlock[] => blocks.map((block) => keptBlock(bundle, block));
  const [firstBefore, everyBefore] = [kept(leading), kept(leading.filter(isReplicated))];
  const [lastAfter, everyAfter] = [kept(trailing), kept(trailing.filter(isReplicated))];

  const fragments: Buffer[] = [];
  let budget = bundle.bytes.length * MAX_GROWTH + GROWTH_ALLOWANCE;
  let offset = 0;
  do {
    const start = sum(bundle.fragmentOffset, offset);
    const primary = primaryWith(bundle, shared, [start, totalLength]);
    const before = offset === 0 ? firstBefore : everyBefore;
    const space = mtu - primary.length - sizeOfBlocks(before) - prefix.length;
    const left = payload.length - offset;
    const isLast = left <= dataWithin(space - sizeOfBlocks(lastAfter));
    const length = isLast ? left : Math.min(left - 1, dataWithin(space - sizeOfBlocks(everyAfter)));
    budget -= mtu;
    if (length < 1 || budget < 0) {
      throw new Refusal(
        'mtu-too-small',
        `the bundle's blocks leave too little of an MTU of ${mtu} for payload`,
      );
    }
    const part = payloadBlock(prefix, payload.subarray(offset, offset + length));
    fragments.push(joinBlocks(primary, [...before, part, ...(isLast ? lastAfter : everyAfter)]));
    offset += length;
  } while (offset < payload.length);
  return fragments;
}

/** The whole bundle (RFC 5050 5.9). `first` has offset 0; `last` has the blocks after the payload. */
export function reassembled(first: Bundle, payload: Buffer, last: Bundle = first): Buffer {
  return joinBlocks(primaryWith(first, sharedFields(first), []), [
    ...blocksBefore(first).map((block) => keptBlock(first, block)),
    payloadBlock(payloadPrefix(first), payload),
    ...blocksAfter(last).map((block) => keptBlock(last, block)),
  ]);
}

function isReplicated(block: Block): boolean {
  return (block.flags & BlockFlag.replicate) !== 0;
}

function blocksBefore(bundle: Bundle): Block[] {
  return bundle.blocks.filter((block) => block.start < bundle.payloadBlock.start);
}

function blocksAfter(bundle: Bundle): Block[] {
  return bundle.blocks.filter((block) => block.start > bundle.payloadBlock.start);
}

/** The most data that fits `space` together with its length. */
function dataWithin(space: number): number {
  const length = space - sdnvSize(space);
  return length + 1 + sdnvSize(length + 1) <= space ? length + 1 : length;
}

function sharedFields(bundle: Bundle): Buffer {
  const { sharedStart, sharedEnd } = primaryOf(bundle);
  return bundle.bytes.subarray(sharedStart, sharedEnd);
}

/** The bundle's primary block with another offset and total length, or with none. */
function primaryWith({ bytes }: Bundle, shared: Buffer, extent: [] | [offset: U64, total: U64]): Buffer {
  const flagsEnd = sdnvEnd(bytes, 1);
  const tail = sdnvs(extent);
  const primary = Buffer.concat([
    bytes.subarray(0, flagsEnd),
    sdnvs([shared.length + tail.length]),
    shared,
    tail,
  ]);
  if (extent.length > 0) primary[flagsEnd - 1] |= BundleFlag.fragment;
  else primary[flagsEnd - 1] &= ~BundleFlag.fragment;
  return primary;
}

/** The payload block's header, short of its length. */
function payloadPrefix({ bytes, payloadBlock }: Bundle): Buffer {
  return bytes.subarray(payloadBlock.start, sdnvStart(bytes, payloadBlock.dataStart));
}

function payloadBlock(prefix: Buffer, data: Buffer): EncodedBlock {
  return { header: Buffer.concat([prefix, sdnvs([data.length])]), data };
}
