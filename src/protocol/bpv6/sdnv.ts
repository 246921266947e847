import type { U64 } from '../bundle';
import { Refusal } from '../refusal';
import { low32, MAX_U64, toU64 } from '../u64';

const MORE = 0x80;
/** Below this, seven more bits still fit a double exactly. */
const EXACT_BELOW = 2 ** 46;
/** 64 bits take ten bytes; the rest is room for padding. */
const LONGEST_SDNV = 16;

/** Reads self-delimiting numeric values (RFC 5050 4.1). `what` names the field in a refusal. */
export class SdnvReader {
  /** Whether any value had leading zero bytes, as bplib writes them. */
  sawPadding: boolean = false;

  constructor(
    readonly bytes: Buffer,
    public position: number = 0,
  ) {}

  get left(): number {
    return this.bytes.length - this.position;
  }

  byte(what: string): number {
    if (this.left <= 0) throw new Refusal('truncated', `the bytes end before or within ${what}`);
    return this.bytes[this.position++];
  }

  value(what: string): U64 {
    const limit = this.position + LONGEST_SDNV;
    if (this.bytes[this.position] === MORE) this.sawPadding = true;
    let value = 0;
    while (value < EXACT_BELOW && this.position < limit) {
      const byte = this.byte(what);
      value = value * 128 + (byte & ~MORE);
      if (byte < MORE) return value;
    }
    let large = BigInt(value);
    while (this.position < limit) {
      const byte = this.byte(what);
      large = (large << 7n) | BigInt(byte & ~MORE);
      if (large > MAX_U64) throw new Refusal('malformed', `${what} exceeds 64 bits`);
      if (byte < MORE) return toU64(large);
    }
    throw new Refusal('malformed', `${what} is an SDNV of more than ${LONGEST_SDNV} bytes`);
  }

  /** The low 32 bits of a value. */
  flags(what: string): number {
    return low32(this.value(what));
  }

  /** A count of bytes that are yet to come. */
  length(what: string): number {
    const value = this.value(what);
    if (value > this.left)
      throw new Refusal('truncated', `${what} is ${value}, with ${this.left} bytes left`);
    return Number(value);
  }
}

/** The values one after another, each in its shortest form. */
export function sdnvs(values: readonly U64[]): Buffer {
  const bytes = Buffer.allocUnsafe(values.reduce<number>((size, value) => size + sdnvSize(value), 0));
  let at = bytes.length;
  for (let index = values.length - 1; index >= 0; index--) {
    let rest = values[index];
    let more = 0;
    do {
      bytes[--at] = more | (typeof rest === 'number' ? rest % 128 : Number(rest & 127n));
      rest = withoutLastByte(rest);
      more = MORE;
    } while (rest > 0);
  }
  return bytes;
}

export function sdnvSize(value: U64): number {
  let size = 1;
  for (let rest = value; rest >= 128; rest = withoutLastByte(rest)) size++;
  return size;
}

function withoutLastByte(value: U64): U64 {
  return typeof value === 'number' ? Math.floor(value / 128) : value >> 7n;
}

/** Where the SDNV that starts at `start` ends, in bytes that have been parsed. */
export function sdnvEnd(bytes: Buffer, start: number): number {
  let at = start;
  while (bytes[at] >= MORE) at++;
  return at + 1;
}

/** Where the SDNV that ends at `end` starts. Another SDNV must come just before it. */
export function sdnvStart(bytes: Buffer, end: number): number {
  let at = end - 1;
  while (bytes[at - 1] >= MORE) at--;
  return at;
}
