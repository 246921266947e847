import { adminRecordType, recordReader } from '../bpv7/admin-record';
import { findBlock, isEncrypted } from '../bpv7/extension-blocks';
import type { Bundle, U64 } from '../bundle';
import { ARRAY, BYTES, INDEFINITE_ARRAY, MAJOR_TYPE_MASK, UINT } from '../cbor/major-type';
import { Refusal } from '../refusal';
import { unaskedReport } from '../unasked-report';
import type { DialectName } from './dialect';

/** The administrative record types of each dialect. No two implementations agree with the draft. */
export const RECORD_TYPES = {
  'bibect-05': { bpdu: 64443, signal: 64444 },
  ion: { bpdu: 7, signal: 8 },
  dtnme: { bpdu: 3, signal: 4 },
  ud3tn: { bpdu: 3, signal: undefined },
} as const;

export type RecordDialectName = keyof typeof RECORD_TYPES;

const ENCAPSULATION_BLOCK = 0x10;
const BPV6_FIRST_BYTE = 0x06;
const NONE: readonly DialectName[] = [];

/** The dialects that a bundle could belong to, by its look alone. None for an ordinary bundle. */
export function dialectsOf(bundle: Bundle): readonly DialectName[] {
  if (bundle.version === 6) return findBlock(bundle, ENCAPSULATION_BLOCK) ? ['irtf-04'] : NONE;
  if (!bundle.isAdminRecord) return looksLikeBibe00(bundle) ? ['bibe-00'] : NONE;
  const type = adminRecordType(bundle);
  return type === undefined ? NONE : dialectsWithType(type);
}

/** Why a bundle is nothing that the dialect `own` can read. */
export function foreignRecord(outer: Bundle, own: DialectName): Refusal {
  const others = dialectsOf(outer).filter((name) => name !== own);
  if (others.length > 0) return wrongDialect(own, others);
  const report = unaskedReport(outer);
  if (report) return report;
  const type = adminRecordType(outer);
  const found = type === undefined ? `a BPv${outer.version} bundle without a record` : `record type ${type}`;
  return new Refusal('bad-record', `${found} means nothing in dialect ${own}, nor in any other`);
}

export function wrongDialect(own: DialectName, others: readonly DialectName[]): Refusal {
  return new Refusal(
    'wrong-dialect',
    `the peer does not speak ${own}: set the tunnel's dialect to ${others.join(' or ')}`,
  );
}

function dialectsWithType(type: U64): DialectName[] {
  return Object.entries(RECORD_TYPES)
    .filter(([, { bpdu, signal }]) => type === bpdu || type === signal)
    .map(([name]) => name as RecordDialectName);
}

/** Nothing marks such a bundle, so the first two bytes turn nearly every other payload away. */
function looksLikeBibe00(bundle: Bundle): boolean {
  const { bytes, payloadBlock } = bundle;
  const first = bytes[payloadBlock.dataStart];
  const second = bytes[payloadBlock.dataStart + 1] & MAJOR_TYPE_MASK;
  const isWhole = first === (ARRAY | 1) && second === BYTES;
  if (!isWhole && !(first === (ARRAY | 4) && second === UINT)) return false;
  if (bundle.isFragment || isEncrypted(bundle, payloadBlock)) return false;
  try {
    const what = 'the payload';
    const reader = recordReader(bundle);
    const numbers = reader.openArray(what) - 1;
    for (let read = 0; read < numbers; read++) reader.uint(what);
    const inner = bytes[reader.skipString(BYTES, what)];
    return (
      reader.offset === reader.end && (!isWhole || inner === INDEFINITE_ARRAY || inner === BPV6_FIRST_BYTE)
    );
  } catch (error) {
    if (error instanceof Refusal) return false;
    throw error;
  }
}
