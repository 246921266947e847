import type { Block, Bundle } from '../bundle';
import {
  type BlockHeader,
  blockSize,
  BlockWriter,
  changedBlockSize,
  type PrimaryFields,
  primarySize,
} from './block-writer';
import { PAYLOAD_BLOCK_NUMBER } from './codes';

export type { PrimaryFields };

export interface NewBlock extends BlockHeader {
  readonly data: Buffer;
}

/** A block of the bundle with other data, and a CRC to match. */
export interface ChangedBlock {
  readonly original: Block;
  readonly data: Buffer;
}

/** A `Block` of the bundle is copied as it is. */
export type BlockPlan = Block | ChangedBlock | NewBlock;

/** `blocks` are in wire order, the payload block last. */
export function buildBundle(primary: PrimaryFields, blocks: readonly NewBlock[]): Buffer {
  let size = primarySize(primary);
  for (const block of blocks) size += blockSize(block, block.data.length);
  const writer = new BlockWriter(size);
  writer.primary(primary);
  for (const block of blocks) writeNewBlock(writer, block);
  return writer.finish();
}

/** The bundle's primary block, byte for byte, followed by `blocks`. */
export function withBlocks(bundle: Bundle, blocks: readonly BlockPlan[]): Buffer {
  const writer = new BlockWriter(bundle.primaryEnd - bundle.primaryStart + plannedSize(bundle, blocks));
  writer.raw(bundle.bytes, bundle.primaryStart, bundle.primaryEnd);
  writePlanned(writer, bundle, blocks);
  return writer.finish();
}

/** The lowest block number above `after` that the bundle does not use. */
export function freeBlockNumber(bundle: Bundle, after = PAYLOAD_BLOCK_NUMBER): number {
  let number = after + 1;
  while (bundle.blocks.some((block) => block.number === number)) number++;
  return number;
}

export function plannedSize(bundle: Bundle, blocks: readonly BlockPlan[]): number {
  let size = 0;
  for (const block of blocks) {
    if ('original' in block) size += changedBlockSize(bundle, block.original, block.data.length);
    else if ('data' in block) size += blockSize(block, block.data.length);
    else size += block.end - block.start;
  }
  return size;
}

export function writePlanned(writer: BlockWriter, bundle: Bundle, blocks: readonly BlockPlan[]): void {
  for (const block of blocks) {
    if ('original' in block) writer.changedBlock(bundle, block.original, block.data);
    else if ('data' in block) writeNewBlock(writer, block);
    else writer.raw(bundle.bytes, block.start, block.end);
  }
}

function writeNewBlock(writer: BlockWriter, block: NewBlock): void {
  writer.blockHead(block, block.data.length);
  writer.raw(block.data);
  writer.endBlock(block.crcType);
}
