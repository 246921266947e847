import { TEXT, UINT } from '../cbor/major-type';
import { CborReader } from '../cbor/reader';
import {
  checkSspLength,
  DTN_SCHEME,
  dtnEid,
  type Eid,
  IPN_SCHEME,
  ipnEid,
  isWellFormedDtn,
  NULL_EID,
  otherEid,
  qualifiedNode,
} from '../eid';

/** An endpoint ID and how it was written. */
export interface WireEid {
  readonly eid: Eid;
  readonly wire: Uint8Array;
  readonly isMalformedDtn: boolean;
}

const CACHE_BITS = 12;

/** Direct-mapped on the encoded bytes: a repeated ID costs no string, and a flood of new ones no memory. */
const cache = new Array<WireEid | undefined>(1 << CACHE_BITS).fill(undefined);

/** Reads an endpoint ID (RFC 9171 4.2.5.1). */
export function readEid(reader: CborReader, what: string): Eid {
  return readWireEid(reader, what).eid;
}

export function readWireEid(reader: CborReader, what: string): WireEid {
  const { bytes, offset: start } = reader;
  skipEid(reader, what);
  const end = reader.offset;
  let hash = 0;
  for (let at = start; at < end; at++) hash = Math.imul(hash ^ bytes[at], 0x9e3779b1);
  const slot = hash >>> (32 - CACHE_BITS);
  const known = cache[slot];
  if (known !== undefined && isAt(known.wire, bytes, start, end)) return known;
  return (cache[slot] = decode(bytes.subarray(start, end), what));
}

function skipEid(reader: CborReader, what: string): void {
  const length = reader.openTuple(2, what);
  reader.uint(what);
  reader.skip(what);
  reader.closeArray(length, what);
}

function isAt(wire: Uint8Array, bytes: Buffer, start: number, end: number): boolean {
  if (wire.length !== end - start) return false;
  for (let i = 0; i < wire.length; i++) if (wire[i] !== bytes[start + i]) return false;
  return true;
}

function decode(bytes: Buffer, what: string): WireEid {
  const reader = new CborReader(bytes);
  reader.openArray(what);
  const scheme = reader.uint(what);
  let eid: Eid;
  let isMalformedDtn = false;
  if (scheme === IPN_SCHEME) {
    eid = readIpn(reader, what);
  } else if (scheme !== DTN_SCHEME) {
    checkSspLength(bytes.length - reader.offset);
    eid = otherEid(`scheme-${scheme}:${bytes.toString('hex', reader.offset)}`, bytes);
  } else if (reader.peekMajorType(what) === UINT) {
    if (reader.uint(what) !== 0)
      throw reader.fault(`${what} is a dtn ID with a number other than 0 (dtn:none)`);
    eid = NULL_EID;
  } else {
    const ssp = bytes.subarray(reader.skipString(TEXT, what), reader.offset);
    eid = dtnEid(ssp);
    isMalformedDtn = !isWellFormedDtn(ssp.toString('latin1'));
  }
  return { eid, wire: new Uint8Array(bytes), isMalformedDtn };
}

function readIpn(reader: CborReader, what: string): Eid {
  const length = reader.openArray(what);
  const numbers = [];
  while (numbers.length < 4 && reader.hasItem(length, numbers.length, what)) numbers.push(reader.uint(what));
  if (numbers.length === 2) return ipnEid(numbers[0], numbers[1]);
  if (numbers.length === 3) return ipnEid(qualifiedNode(numbers[0], numbers[1]), numbers[2]);
  throw reader.fault(`${what} is an ipn ID without two or three numbers`);
}
