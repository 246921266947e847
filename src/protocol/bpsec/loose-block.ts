import { BlockFlag, BlockType } from '../bpv7/codes';
import { blockData, type Bundle, type U64 } from '../bundle';

/** The block number that stands for the primary block as a security target (RFC 9172 3.6). */
export const PRIMARY = 0;

/** RFC 9172 4: the other flags may change in transit, and are 0 in the canonical form. */
const ASSIGNED_FLAGS = BlockFlag.replicate | BlockFlag.report | BlockFlag.deleteBundle | BlockFlag.discard;

export interface BlockHeader {
  readonly type: U64;
  readonly number: U64;
  readonly flags: number;
}

/** A block apart from its bundle, in canonical form. Its data is replaced as it is encrypted or decrypted. */
export interface LooseBlock extends BlockHeader {
  readonly crcType: 0;
  data: Buffer;
}

export function looseBlock({ type, number, flags }: BlockHeader, data: Buffer): LooseBlock {
  return { type, number, flags: flags & ASSIGNED_FLAGS, crcType: 0, data };
}

/** In wire order, the payload block last. */
export function looseBlocks(bundle: Bundle): LooseBlock[] {
  return bundle.blocks.map((block) => looseBlock(block, blockData(bundle, block)));
}

export function primaryOf(bundle: Bundle): Buffer {
  return bundle.bytes.subarray(bundle.primaryStart, bundle.primaryEnd);
}

/** Whether each node on the way rewrites the block, so that it cannot be protected from end to end. */
export function isHopByHop({ type }: BlockHeader): boolean {
  return type === BlockType.previousNode || type === BlockType.age || type === BlockType.hopCount;
}

export function isSecurityBlock({ type }: BlockHeader): boolean {
  return type === BlockType.bib || type === BlockType.bcb;
}
