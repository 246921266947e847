/** An unsigned 64-bit integer: a number up to 2^53 - 1 and a bigint only above, so `===` compares two. */
export type U64 = number | bigint;

export const MAX_U64 = 2n ** 64n - 1n;

/** A number wherever that is exact, so that `===` compares two values. */
export function toU64(value: number | bigint): U64 {
  return value <= Number.MAX_SAFE_INTEGER ? Number(value) : BigInt(value);
}

/** Exact, also past 2^64: a caller that puts the sum on the wire checks it against MAX_U64. */
export function sum(a: U64, b: U64): U64 {
  if (typeof a === 'number' && typeof b === 'number' && a + b <= Number.MAX_SAFE_INTEGER) return a + b;
  return toU64(BigInt(a) + BigInt(b));
}

/** `a` is at least `b`. */
export function difference(a: U64, b: U64): U64 {
  if (typeof a === 'number' && typeof b === 'number') return a - b;
  return toU64(BigInt(a) - BigInt(b));
}

export function low32(value: U64): number {
  return typeof value === 'number' ? value >>> 0 : Number(value & 0xffff_ffffn);
}
