import type { Block, Bundle, U64 } from '../bundle';
import { CborReader } from '../cbor/reader';
import type { Eid } from '../eid';
import { Refusal } from '../refusal';
import { BlockType, MAX_BLOCKS } from './codes';
import { readEid } from './read-eid';

const MAX_HOP_LIMIT = 255;

export interface HopCount {
  readonly limit: U64;
  readonly count: U64;
}

export function findBlock(bundle: Bundle, type: number): Block | undefined {
  for (const block of bundle.blocks) if (block.type === type) return block;
  return undefined;
}

/** Whether a BCB lists the block, so that its data is ciphertext. */
export function isEncrypted(bundle: Bundle, block: Block): boolean {
  // Target 0 is the primary block, never one of ION's blocks that are numbered 0.
  if (block.number === 0) return false;
  for (const other of bundle.blocks) {
    if (other.type === BlockType.bcb && securityTargets(bundle, other).includes(block.number)) return true;
  }
  return false;
}

export function isSecurityBlock(block: Block): boolean {
  return block.type === BlockType.bib || block.type === BlockType.bcb;
}

/**
 * The numbers of the canonical blocks that a BIB or BCB lists; undefined without any security block.
 * An encrypted BIB hides its list, but a BCB then covers the same blocks (RFC 9172 3.9).
 */
export function securedNumbers(bundle: Bundle): Set<U64> | undefined {
  let numbers: Set<U64> | undefined;
  for (const block of bundle.blocks) {
    if (!isSecurityBlock(block)) continue;
    numbers ??= new Set();
    for (const target of securityTargets(bundle, block)) if (target !== 0) numbers.add(target);
  }
  return numbers;
}

/** The block numbers that a security block lists (RFC 9172 3.6); none if they cannot be read. */
export function securityTargets(bundle: Bundle, block: Block): U64[] {
  const what = 'the security targets';
  const reader = dataReader(bundle, block);
  const targets: U64[] = [];
  try {
    const length = reader.openArray(what);
    // Each target is another block or the primary one, which bounds the work for a hostile list.
    while (targets.length <= MAX_BLOCKS && reader.hasItem(length, targets.length, what)) {
      targets.push(reader.uint(what));
    }
    return targets;
  } catch (error) {
    if (error instanceof Refusal) return [];
    throw error;
  }
}

/** Each of these three is undefined where the block is absent or cannot be read here. */
export function previousNodeOf(bundle: Bundle): Eid | undefined {
  return readIfPlain(bundle, BlockType.previousNode, readPreviousNode);
}

export function ageOf(bundle: Bundle): U64 | undefined {
  return readIfPlain(bundle, BlockType.age, readAge);
}

export function hopCountOf(bundle: Bundle): HopCount | undefined {
  return readIfPlain(bundle, BlockType.hopCount, readHopCount);
}

/** Refuses a bundle whose extension blocks break RFC 9171 4.4. */
export function checkExtensionBlocks(bundle: Bundle): void {
  let seen = 0;
  for (const { type } of bundle.blocks) {
    if (type !== BlockType.previousNode && type !== BlockType.age && type !== BlockType.hopCount) continue;
    if (seen & (1 << type)) throw new Refusal('malformed', `the bundle has two blocks of type ${type}`);
    seen |= 1 << type;
  }
  if (seen & (1 << BlockType.previousNode)) previousNodeOf(bundle);
  if (seen & (1 << BlockType.hopCount)) hopCountOf(bundle);
  if (seen & (1 << BlockType.age)) ageOf(bundle);
  else if (bundle.creationTime === 0) {
    throw new Refusal('malformed', 'the creation time is 0 and there is no Bundle Age block');
  }
}

function readIfPlain<T>(bundle: Bundle, type: number, read: (reader: CborReader) => T): T | undefined {
  const block = findBlock(bundle, type);
  if (block === undefined || isEncrypted(bundle, block)) return undefined;
  try {
    return read(dataReader(bundle, block));
  } catch (error) {
    if (error instanceof Refusal && mayBeCiphertext(bundle, block)) return undefined;
    throw error;
  }
}

/** A later fragment may lack the BCB, and in ION's fragments a block has lost the number that the BCB lists. */
function mayBeCiphertext(bundle: Bundle, block: Block): boolean {
  return (
    bundle.fragmentOffset !== 0 || (block.number === 0 && findBlock(bundle, BlockType.bcb) !== undefined)
  );
}

function dataReader(bundle: Bundle, block: Block): CborReader {
  return new CborReader(bundle.bytes, block.dataStart, block.dataEnd, 'malformed');
}

function readPreviousNode(reader: CborReader): Eid {
  const node = readEid(reader, 'the previous node');
  reader.expectEnd('the previous node');
  return node;
}

function readAge(reader: CborReader): U64 {
  const age = reader.uint('the bundle age');
  reader.expectEnd('the bundle age');
  return age;
}

function readHopCount(reader: CborReader): HopCount {
  const length = reader.openTuple(2, 'the Hop Count block');
  const limit = reader.uint('the hop limit');
  const count = reader.uint('the hop count');
  reader.closeArray(length, 'the Hop Count block');
  reader.expectEnd('the hop count');
  if (limit < 1 || limit > MAX_HOP_LIMIT)
    throw reader.fault(`the hop limit is ${limit}, not 1 to ${MAX_HOP_LIMIT}`);
  return { limit, count };
}
