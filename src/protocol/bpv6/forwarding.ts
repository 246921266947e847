import type { Block, Bundle } from '../bundle';
import { END_OF_TIME } from '../dtn-time';
import type { Eid } from '../eid';
import { Refusal } from '../refusal';
import { encodeBlock, type EncodedBlock, joinBlocks, keptBlock } from './build';
import { partsOf } from './dictionary';
import { BlockFlag, BlockType } from './flags';
import { MAX_BLOCKS } from './parse';

/** In DTN milliseconds. RFC 5050 has no bundle age, so the time of arrival plays no part. */
export function expiryOf(bundle: Bundle): number {
  return Math.min((Number(bundle.creationTime) + Number(bundle.lifetime)) * 1000, END_OF_TIME);
}

/** RFC 5050 5.6, step 3. */
export function checkForwardable(bundle: Bundle): void {
  for (const block of bundle.blocks) {
    if (block.flags & BlockFlag.deleteBundle && !isKnown(block)) {
      throw new Refusal(
        'unsupported-block',
        `a block of unknown type ${block.type} asks for the bundle's deletion`,
      );
    }
  }
}

/**
 * The bundle without its previous-hop blocks and the unknown blocks that ask to be discarded.
 *
 * RFC 5050 5.6 would also flag every other unknown block as "forwarded without being processed".
 * We keep their bytes: the flag changes what no node does, and a tunnel is to be transparent.
 */
export function forwardedBytes(bundle: Bundle, previousNode?: Eid): Buffer {
  if (!previousNode && bundle.blocks.every(isKept)) return bundle.bytes;
  const blocks = bundle.blocks.filter(isKept).map((block) => keptBlock(bundle, block));
  if (previousNode && blocks.length < MAX_BLOCKS) blocks.unshift(previousHop(previousNode));
  return joinBlocks(bundle.bytes.subarray(0, bundle.primaryEnd), blocks);
}

function isKnown({ type }: Block): boolean {
  return type === BlockType.payload || type === BlockType.previousHop || type === BlockType.encapsulation;
}

function isKept(block: Block): boolean {
  return isKnown(block) ? block.type !== BlockType.previousHop : !(block.flags & BlockFlag.discard);
}

/** RFC 6259 3. The form without an EID reference leaves the dictionary as it is. */
function previousHop(node: Eid): EncodedBlock {
  const [scheme, ssp] = partsOf(node);
  const data = Buffer.from(`${scheme}\0${ssp}\0`);
  return encodeBlock({ type: BlockType.previousHop, flags: BlockFlag.discard, data });
}
