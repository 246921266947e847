import type { U64 } from '../u64';
import { Refusal, type RefusalReason } from '../refusal';
import {
  ARRAY,
  BREAK,
  BYTES,
  INDEFINITE_ARRAY,
  MAJOR_TYPE_MASK,
  MAP,
  NEGATIVE,
  SIMPLE,
  TAG,
  TEXT,
  UINT,
} from './major-type';

/** What `openArray` gives for an array that ends with a break code. */
export const INDEFINITE = -1;

const MAX_DEPTH = 16;
const FALSE = 0xf4;
const NULL = 0xf6;

const KINDS: Record<number, string> = {
  [UINT]: 'an unsigned integer',
  [NEGATIVE]: 'a negative integer',
  [BYTES]: 'a byte string',
  [TEXT]: 'a text string',
  [ARRAY]: 'an array',
  [MAP]: 'a map',
  [TAG]: 'a tag',
  [SIMPLE]: 'a float or simple value',
};

/**
 * Reads CBOR in place and tells where each item lies, which cbor-x cannot. Each method takes the
 * name of the field for its Refusal: `truncated` or `malformed`, unless a `reason` is given for all.
 */
export class CborReader {
  /** Whether an integer or a length was not in its shortest form (RFC 8949 4.2.1). */
  sawLongForm = false;

  constructor(
    readonly bytes: Buffer,
    public offset = 0,
    readonly end = bytes.length,
    private readonly reason?: RefusalReason,
  ) {}

  /** The next byte, left unread. */
  peek(what: string): number {
    if (this.offset >= this.end) throw this.cutShort(what);
    return this.bytes[this.offset];
  }

  peekMajorType(what: string): number {
    return this.peek(what) & MAJOR_TYPE_MASK;
  }

  uint(what: string): U64 {
    return this.head(UINT, what);
  }

  /** The number of items, or INDEFINITE. */
  openArray(what: string): number {
    if (this.peek(what) !== INDEFINITE_ARRAY) return this.length(ARRAY, what);
    this.offset++;
    return INDEFINITE;
  }

  /** Opens an array that must have `items` items. The result is for `closeArray`. */
  openTuple(items: number, what: string): number {
    const length = this.openArray(what);
    this.checkItems(length, items, what);
    return length;
  }

  checkItems(length: number, items: number, what: string): void {
    if (length !== items && length !== INDEFINITE)
      throw this.fault(`${what} has ${length} items, not ${items}`);
  }

  /** Whether the array that was opened with `length` has an item after the first `read`. */
  hasItem(length: number, read: number, what: string): boolean {
    return length === INDEFINITE ? this.peek(what) !== BREAK : read < length;
  }

  closeArray(length: number, what: string): void {
    if (length !== INDEFINITE) return;
    if (this.peek(what) !== BREAK) throw this.fault(`${what} has too many items`);
    this.offset++;
  }

  /** Steps over a string of definite length. Its content runs from the result to `offset`. */
  skipString(majorType: typeof BYTES | typeof TEXT, what: string): number {
    const length = this.length(majorType, what);
    const start = this.offset;
    this.offset += length;
    return start;
  }

  /** A view, not a copy. */
  byteString(what: string): Buffer {
    const start = this.skipString(BYTES, what);
    return this.bytes.subarray(start, this.offset);
  }

  /** Steps over an item made of integers, strings, arrays, booleans and null. */
  skip(what: string, depth = 0): void {
    const first = this.peek(what);
    const majorType = first & MAJOR_TYPE_MASK;
    if (majorType === UINT || majorType === NEGATIVE) this.head(majorType, what);
    else if (majorType === BYTES || majorType === TEXT) this.skipString(majorType, what);
    else if (first >= FALSE && first <= NULL) this.offset++;
    else if (majorType !== ARRAY) throw this.fault(`${what} holds ${KINDS[majorType]}`);
    else if (depth === MAX_DEPTH) throw this.fault(`${what} nests deeper than ${MAX_DEPTH} arrays`);
    else {
      const length = this.openArray(what);
      for (let read = 0; this.hasItem(length, read, what); read++) this.skip(what, depth + 1);
      this.closeArray(length, what);
    }
  }

  expectEnd(what: string): void {
    if (this.offset !== this.end) throw this.fault(`${this.end - this.offset} stray bytes follow ${what}`);
  }

  fault(message: string): Refusal {
    return new Refusal(this.reason ?? 'malformed', message);
  }

  private cutShort(what: string): Refusal {
    return new Refusal(this.reason ?? 'truncated', `the bytes end within ${what}`);
  }

  /** Every item takes a byte at least, so no true length exceeds what is left. */
  private length(majorType: number, what: string): number {
    const length = this.head(majorType, what);
    if (typeof length !== 'number' || length > this.end - this.offset) throw this.cutShort(what);
    return length;
  }

  private head(majorType: number, what: string): U64 {
    const info = this.peek(what) ^ majorType;
    if (info >= 24) return this.longHead(info, majorType, what);
    this.offset++;
    return info;
  }

  private longHead(info: number, majorType: number, what: string): U64 {
    if (info > 27) throw this.unexpected(majorType, what);
    const { bytes } = this;
    const at = this.offset + 1;
    this.offset = at + (1 << (info - 24));
    if (this.offset > this.end) throw this.cutShort(what);
    if (info === 24) return this.noteForm(bytes[at], 24);
    if (info === 25) return this.noteForm((bytes[at] << 8) | bytes[at + 1], 0x100);
    const high = uint32At(bytes, at);
    if (info === 26) return this.noteForm(high, 0x1_0000);
    if (high >= 2 ** 21) return bytes.readBigUInt64BE(at);
    return this.noteForm(high * 2 ** 32 + uint32At(bytes, at + 4), 2 ** 32);
  }

  private noteForm(value: number, least: number): number {
    if (value < least) this.sawLongForm = true;
    return value;
  }

  private unexpected(majorType: number, what: string): Refusal {
    const found = this.peekMajorType(what);
    return this.fault(
      found === majorType
        ? `${what} has an indefinite or reserved length`
        : `${what} is ${KINDS[found]}, not ${KINDS[majorType]}`,
    );
  }
}

function uint32At(bytes: Buffer, at: number): number {
  return ((bytes[at] << 24) | (bytes[at + 1] << 16) | (bytes[at + 2] << 8) | bytes[at + 3]) >>> 0;
}
