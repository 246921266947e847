import type { Block, Bundle, U64 } from '../bundle';
import { CborWriter, headSize } from '../cbor/writer';
import { END_OF_TIME } from '../dtn-time';
import type { Eid } from '../eid';
import { Refusal } from '../refusal';
import { MAX_U64, sum } from '../u64';
import { type BlockPlan, freeBlockNumber, type NewBlock, withBlocks } from './build';
import { BlockFlag, BlockType, MAX_BLOCKS } from './codes';
import { ageOf, hopCountOf, securedNumbers } from './extension-blocks';

/** Security blocks count as known: they are for the node that accepts them, and always pass. */
const KNOWN_TYPES = new Set<U64>(Object.values(BlockType));

/** RFC 9171 5.5. Without a clock, and with its age encrypted, a bundle has its whole lifetime from here. */
export function expiryOf(bundle: Bundle, arrivedAt: number): number {
  const createdAt =
    bundle.creationTime === 0 ? arrivedAt - Number(ageOf(bundle) ?? 0) : Number(bundle.creationTime);
  return Math.max(0, Math.min(createdAt + Number(bundle.lifetime), END_OF_TIME));
}

/** Whether a block that we cannot process asks for a report of that (RFC 9171 5.6 step 4). */
export function unknownBlockAsksReport({ blocks }: Bundle): boolean {
  return blocks.some(({ type, flags }) => flags & BlockFlag.report && !KNOWN_TYPES.has(type));
}

export function checkForwardable(bundle: Bundle): void {
  if (bundle.blocks.length === 1) return;
  for (const { type, flags } of bundle.blocks) {
    if (flags & BlockFlag.deleteBundle && !KNOWN_TYPES.has(type)) {
      throw new Refusal(
        'unsupported-block',
        `a block of unknown type ${type} asks that the bundle be deleted`,
      );
    }
  }
  const hops = hopCountOf(bundle);
  if (hops !== undefined && hops.count >= hops.limit) {
    throw new Refusal('hop-limit', `hop ${sum(hops.count, 1)} would exceed the hop limit of ${hops.limit}`);
  }
}

/**
 * The changes of RFC 9171 5.4 step 4 and 5.6 step 4. A block that a BIB or BCB covers is neither
 * changed nor removed, since either would make its acceptor discard the bundle.
 */
export function forwardedBytes(bundle: Bundle, dwell: number, forwarder?: Eid): Buffer {
  // A bundle leaves its source without a Previous Node block (4.4.1).
  const previousNode = forwarder?.node === bundle.source.node ? undefined : forwarder;
  if (bundle.blocks.length === 1 && previousNode === undefined) return bundle.bytes;
  const secured = securedNumbers(bundle);
  const plan: BlockPlan[] = [];
  let isChanged = false;
  let namesPreviousNode = false;
  for (const block of bundle.blocks) {
    const next = secured?.has(block.number) ? block : forwardedBlock(bundle, block, dwell, previousNode);
    if (next !== undefined) plan.push(next);
    isChanged ||= next !== block;
    namesPreviousNode ||= block.type === BlockType.previousNode;
  }
  if (previousNode !== undefined && !namesPreviousNode && plan.length < MAX_BLOCKS) {
    plan.unshift(previousNodeBlock(bundle, previousNode, secured));
    isChanged = true;
  }
  return isChanged ? withBlocks(bundle, plan) : bundle.bytes;
}

/** Undefined removes the block. */
function forwardedBlock(
  bundle: Bundle,
  block: Block,
  dwell: number,
  previousNode?: Eid,
): BlockPlan | undefined {
  switch (block.type) {
    case BlockType.previousNode:
      return previousNode && previousNodeBlock(bundle, previousNode, securedNumbers(bundle), block);
    case BlockType.age:
      return olderBlock(bundle, block, dwell);
    case BlockType.hopCount:
      return furtherBlock(bundle, block);
    default:
      return block.flags & BlockFlag.discard && !KNOWN_TYPES.has(block.type) ? undefined : block;
  }
}

function previousNodeBlock(bundle: Bundle, node: Eid, secured?: Set<U64>, replaced?: Block): NewBlock {
  let number = replaced?.number || freeBlockNumber(bundle);
  // In a fragment, a security block may list a block that only the first fragment has.
  while (secured?.has(number)) number = freeBlockNumber(bundle, Number(number));
  return {
    type: BlockType.previousNode,
    number,
    flags: BlockFlag.discard,
    crcType: bundle.crcType,
    data: node.encoded,
  };
}

function olderBlock(bundle: Bundle, block: Block, dwell: number): BlockPlan {
  const age = dwell >= 1 ? ageOf(bundle) : undefined;
  if (age === undefined) return block;
  const older = saturatedSum(age, Math.floor(Math.min(dwell, END_OF_TIME)));
  const writer = new CborWriter(headSize(older));
  writer.uint(older);
  return { original: block, data: writer.finish() };
}

function furtherBlock(bundle: Bundle, block: Block): BlockPlan {
  const hops = hopCountOf(bundle);
  if (hops === undefined) return block;
  const count = saturatedSum(hops.count, 1);
  const writer = new CborWriter(1 + headSize(hops.limit) + headSize(count));
  writer.array(2);
  writer.uint(hops.limit);
  writer.uint(count);
  return { original: block, data: writer.finish() };
}

function saturatedSum(a: U64, b: U64): U64 {
  const total = sum(a, b);
  return typeof total === 'bigint' && total > MAX_U64 ? MAX_U64 : total;
}
