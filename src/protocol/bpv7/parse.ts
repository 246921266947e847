import { type Block, type Bundle, type CrcType, type Deviation, type U64 } from '../bundle';
import { BREAK, BYTES, INDEFINITE_ARRAY } from '../cbor/major-type';
import { CborReader } from '../cbor/reader';
import { blockCrc, crcWidth } from '../crc';
import { Refusal } from '../refusal';
import { low32, sum } from '../u64';
import { BlockType, BundleFlag, MAX_BLOCKS, PAYLOAD_BLOCK_NUMBER } from './codes';
import { checkExtensionBlocks, findBlock } from './extension-blocks';
import { readWireEid, type WireEid } from './read-eid';

const PRIMARY = 'the primary block';
const CANONICAL = 'a canonical block';
const NO_DEVIATIONS: readonly Deviation[] = [];

type Mutable<T> = { -readonly [K in keyof T]: T[K] };

/** RFC 9171 section 4. `padded` cuts off what follows the bundle, and `trusted` skips the CRCs. */
export function parseBpv7(bytes: Buffer, padded = false, trusted = false): Bundle {
  const reader = new CborReader(bytes);
  if (reader.peek('the bundle') !== INDEFINITE_ARRAY) {
    throw new Refusal('not-a-bundle', 'a BPv7 bundle starts with 0x9f');
  }
  reader.offset++;
  const bundle = readBundle(reader, trusted);
  if (!padded) reader.expectEnd('the bundle');
  else if (reader.offset < bytes.length) bundle.bytes = bytes.subarray(0, reader.offset);

  if (bundle.isFragment) checkFragment(bundle);
  if (bundle.blocks.length > 1 || bundle.creationTime === 0) checkExtensionBlocks(bundle);
  if (bundle.crcType === 0 && !findBlock(bundle, BlockType.bib)) noteDeviation(bundle, 'no-primary-crc');
  if (reader.sawLongForm) noteDeviation(bundle, 'long-integer');
  if (bundle.blocks.some(isNumberedZero)) noteDeviation(bundle, 'block-number-zero');
  return bundle;
}

function readBundle(reader: CborReader, trusted: boolean): Mutable<Bundle> {
  const primaryStart = reader.offset;
  const length = reader.openArray(PRIMARY);
  const version = reader.uint('the version');
  if (version !== 7) throw reader.fault(`the version is ${version}, not 7`);
  const flags = low32(reader.uint('the bundle flags'));
  const crcType = readCrcType(reader);
  const isFragment = (flags & BundleFlag.fragment) !== 0;
  reader.checkItems(length, 8 + (isFragment ? 2 : 0) + (crcType === 0 ? 0 : 1), PRIMARY);
  const destination = readDestination(reader);
  const source = readWireEid(reader, 'the source');
  const reportTo = readWireEid(reader, 'the report-to ID');
  const timestamp = reader.openTuple(2, 'the creation timestamp');
  const creationTime = reader.uint('the creation time');
  const sequence = reader.uint('the sequence number');
  reader.closeArray(timestamp, 'the creation timestamp');
  const lifetime = reader.uint('the lifetime');
  const fragmentOffset = isFragment ? reader.uint('the fragment offset') : 0;
  const totalLength = isFragment ? reader.uint('the total length') : 0;
  if (!closeBlock(reader, primaryStart, length, crcType, trusted)) {
    throw new Refusal('bad-crc', 'the primary block does not match its CRC');
  }
  const primaryEnd = reader.offset;
  const blocks = readBlocks(reader, trusted);
  const isMalformedDtn = destination.isMalformedDtn || source.isMalformedDtn || reportTo.isMalformedDtn;
  return {
    version: 7,
    bytes: reader.bytes,
    primaryStart,
    primaryEnd,
    flags,
    crcType,
    source: source.eid,
    destination: destination.eid,
    reportTo: reportTo.eid,
    creationTime,
    sequence,
    lifetime,
    isFragment,
    isAdminRecord: (flags & BundleFlag.adminRecord) !== 0,
    mustNotFragment: (flags & BundleFlag.mustNotFragment) !== 0,
    fragmentOffset,
    totalLength,
    blocks,
    payloadBlock: blocks[blocks.length - 1],
    deviations: isMalformedDtn ? ['malformed-dtn-eid'] : NO_DEVIATIONS,
  };
}

/** BRM has a disposition of its own for a destination that cannot be read. */
function readDestination(reader: CborReader): WireEid {
  try {
    return readWireEid(reader, 'the destination');
  } catch (error) {
    if (error instanceof Refusal && error.reason === 'malformed')
      throw new Refusal('bad-destination', error.message);
    throw error;
  }
}

function readBlocks(reader: CborReader, trusted: boolean): Block[] {
  let block = readBlock(reader, trusted);
  const blocks = [block];
  while (block.type !== BlockType.payload) {
    if (blocks.length === MAX_BLOCKS) throw reader.fault(`the bundle has more than ${MAX_BLOCKS} blocks`);
    block = readBlock(reader, trusted);
    if (block.number !== 0 && hasNumber(blocks, block.number)) {
      throw reader.fault(`two blocks have the number ${block.number}`);
    }
    blocks.push(block);
  }
  if (block.number !== PAYLOAD_BLOCK_NUMBER)
    throw reader.fault(`the payload block has number ${block.number}, not 1`);
  if (reader.peek('the bundle') !== BREAK) throw reader.fault('the payload block is not the last');
  reader.offset++;
  return blocks;
}

function readBlock(reader: CborReader, trusted: boolean): Block {
  const start = reader.offset;
  if (reader.peek('the bundle') === BREAK) throw reader.fault('the bundle has no payload block');
  const length = reader.openArray(CANONICAL);
  const type = reader.uint('a block type');
  const number = reader.uint('a block number');
  const flags = low32(reader.uint('the flags of a block'));
  const crcType = readCrcType(reader);
  reader.checkItems(length, crcType === 0 ? 5 : 6, CANONICAL);
  const dataStart = reader.skipString(BYTES, 'the data of a block');
  const dataEnd = reader.offset;
  if (!closeBlock(reader, start, length, crcType, trusted)) {
    throw new Refusal('bad-crc', `block ${number} (type ${type}) does not match its CRC`);
  }
  return { type, number, flags, crcType, start, end: reader.offset, dataStart, dataEnd };
}

function readCrcType(reader: CborReader): CrcType {
  const type = reader.uint('a CRC type');
  if (type !== 0 && type !== 1 && type !== 2) throw reader.fault(`CRC type ${type} is not 0, 1 or 2`);
  return type;
}

/** Reads the CRC and the end of a block. False if the CRC is wrong. */
function closeBlock(
  reader: CborReader,
  start: number,
  length: number,
  type: CrcType,
  trusted: boolean,
): boolean {
  if (type === 0) {
    reader.closeArray(length, 'a block');
    return true;
  }
  const { bytes } = reader;
  const valueAt = reader.skipString(BYTES, 'a CRC');
  const width = reader.offset - valueAt;
  if (width !== crcWidth(type)) throw reader.fault(`a CRC of type ${type} has ${width} bytes`);
  reader.closeArray(length, 'a block');
  if (trusted) return true;
  let stated = 0;
  for (let i = 0; i < width; i++) stated = (stated << 8) | bytes[valueAt + i];
  return stated >>> 0 === blockCrc(type, bytes, start, valueAt, reader.offset);
}

function checkFragment({ fragmentOffset, totalLength, payloadBlock }: Bundle): void {
  const end = sum(fragmentOffset, payloadBlock.dataEnd - payloadBlock.dataStart);
  if (end > totalLength) {
    throw new Refusal('bad-fragment', `the fragment ends at ${end}, past the total length of ${totalLength}`);
  }
}

function hasNumber(blocks: readonly Block[], number: U64): boolean {
  for (const block of blocks) if (block.number === number) return true;
  return false;
}

function isNumberedZero(block: Block): boolean {
  return block.number === 0;
}

function noteDeviation(bundle: Mutable<Bundle>, deviation: Deviation): void {
  bundle.deviations = [...bundle.deviations, deviation];
}
