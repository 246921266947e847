import type { U64 } from '../../protocol/bundle';
import { DTN_EPOCH } from '../../protocol/dtn-time';

type Names = Readonly<Record<number, string>>;

const COMMON_FLAGS: Names = { 0: 'fragment', 1: 'admin-record', 2: 'must-not-fragment', 5: 'acknowledge' };
const REPORT_FLAGS: Names = {
  14: 'report-received',
  16: 'report-forwarded',
  17: 'report-delivered',
  18: 'report-deleted',
};
const COMMON_BLOCK_FLAGS: Names = { 0: 'replicate', 1: 'report', 2: 'delete-bundle', 4: 'discard' };

/** By version and then by bit (RFC 5050 4.2 and 4.3, RFC 9171 4.2.3 and 4.2.4). */
export const BUNDLE_FLAGS: Record<6 | 7, Names> = {
  6: {
    ...COMMON_FLAGS,
    ...REPORT_FLAGS,
    3: 'custody',
    4: 'singleton',
    7: 'normal',
    8: 'expedited',
    15: 'report-custody',
  },
  7: { ...COMMON_FLAGS, ...REPORT_FLAGS, 6: 'status-time' },
};

export const BLOCK_FLAGS: Record<6 | 7, Names> = {
  6: { ...COMMON_BLOCK_FLAGS, 3: 'last', 5: 'unprocessed', 6: 'eid-references' },
  7: COMMON_BLOCK_FLAGS,
};

export const BLOCK_TYPES: Record<6 | 7, Names> = {
  6: { 1: 'payload', 5: 'previous hop', 16: 'encapsulation' },
  7: { 1: 'payload', 6: 'previous node', 7: 'bundle age', 10: 'hop count', 11: 'BIB', 12: 'BCB' },
};

export const CRC_TYPES: Names = ['no CRC', 'CRC-16', 'CRC-32C'];

export const DISPOSITIONS: Names = {
  0: 'accepted',
  1: 'no further information',
  3: 'redundant',
  4: 'depleted storage',
  5: 'destination unintelligible',
  6: 'no known route',
  7: 'no timely contact',
  8: 'block unintelligible',
};

export const STATUS_REASONS: Names = [
  'no additional information',
  'lifetime expired',
  'forwarded over a unidirectional link',
  'transmission canceled',
  'depleted storage',
  'destination unavailable',
  'no known route',
  'no timely contact',
  'block unintelligible',
  'hop limit exceeded',
  'traffic pared',
  'block unsupported',
];

const YEAR_10000 = Date.UTC(10_000, 0) - DTN_EPOCH;

export function nameOf(names: Names, code: U64): string {
  return names[Number(code)] ?? 'unknown';
}

export function flagNames(names: Names, flags: number): string[] {
  return Object.entries(names).flatMap(([bit, name]) => (flags & (1 << Number(bit)) ? [name] : []));
}

export function isoTime(dtnTime: U64): string | undefined {
  return dtnTime < YEAR_10000 ? new Date(Number(dtnTime) + DTN_EPOCH).toISOString() : undefined;
}
