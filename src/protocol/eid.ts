import { encodeValue } from './cbor/values';
import { Refusal } from './refusal';
import { low32, MAX_U64, toU64, type U64 } from './u64';

/** URI scheme codes (RFC 9171 9.6). */
export const DTN_SCHEME = 1;
export const IPN_SCHEME = 2;

/** The most bytes in the scheme-specific part of an endpoint ID. */
export const MAX_SSP_LENGTH = 1024;

/** An endpoint ID. Two are the same endpoint if their `text` is equal. */
export interface Eid {
  readonly scheme: 'ipn' | 'dtn' | 'other';
  /** Canonical, and printable ASCII whatever was on the wire. */
  readonly text: string;
  /** The canonical text of its node ID: `ipn:10.0`, `dtn://gw-a/`. */
  readonly node: string;
  readonly isNull: boolean;
  readonly isSingleton: boolean;
  /** As BPv7 writes it. */
  readonly encoded: Buffer;
  /** These three are 0 unless the scheme is `ipn`. */
  readonly allocator: U64;
  readonly nodeNumber: U64;
  readonly service: U64;
}

const IPN_TEXT = /^ipn:(?:(\d{1,20})\.)?(\d{1,20})\.(\d{1,20})$/;
const DTN_SSP = /^\/\/[!-.0-~]+\/[!-~]*$/;
const DTN_PARTS = /^\/\/([^/]+)\/?(.*)$/;

export const NULL_EID: Eid = namedEid('dtn', 'dtn:none', 'dtn:none', false, encodeValue([DTN_SCHEME, 0]));

/** Reads an endpoint ID as an operator writes it. */
export function parseEid(text: string): Eid {
  if (text === NULL_EID.text) return NULL_EID;
  const ipn = IPN_TEXT.exec(text);
  if (ipn) {
    const [, allocator, node, service] = ipn;
    if (BigInt(node) > MAX_U64 || BigInt(service) > MAX_U64) {
      throw new Refusal('malformed', `${text} has a number that does not fit 64 bits`);
    }
    const number = toU64(BigInt(node));
    const qualified = allocator === undefined ? number : qualifiedNode(toU64(BigInt(allocator)), number);
    return ipnEid(qualified, toU64(BigInt(service)));
  }
  const ssp = text.slice('dtn:'.length);
  if (text.startsWith('dtn:') && isWellFormedDtn(ssp)) return dtnEid(Buffer.from(ssp, 'latin1'));
  throw new Refusal(
    'malformed',
    `"${printable(text.slice(0, 80))}" is not an endpoint ID: write ipn:NODE.SERVICE, dtn://node/service or dtn:none`,
  );
}

/** The allocator and the node number as the one integer of the two-element form (RFC 9758). */
export function qualifiedNode(allocator: U64, nodeNumber: U64): U64 {
  if (allocator >= 2 ** 32 || nodeNumber >= 2 ** 32) {
    throw new Refusal('malformed', 'the allocator and the node number of an ipn ID must each fit 32 bits');
  }
  return allocator === 0 ? nodeNumber : toU64((BigInt(allocator) << 32n) | BigInt(nodeNumber));
}

/** `node` has the allocator in its high 32 bits. We write two elements, which older peers read too. */
export function ipnEid(node: U64, service: U64): Eid {
  const allocator = node < 2 ** 32 ? 0 : Number(BigInt(node) >> 32n);
  const nodeNumber = low32(node);
  const prefix = allocator === 0 ? `ipn:${nodeNumber}` : `ipn:${allocator}.${nodeNumber}`;
  return {
    scheme: 'ipn',
    text: `${prefix}.${service}`,
    node: `${prefix}.0`,
    isNull: node === 0,
    isSingleton: node !== 0,
    encoded: detached(encodeValue([IPN_SCHEME, [node, service]])),
    allocator,
    nodeNumber,
    service,
  };
}

/** Takes whatever a peer sent as the scheme-specific part, well formed or not. */
export function dtnEid(ssp: Buffer): Eid {
  checkSspLength(ssp.length);
  const text = printable(ssp.toString('latin1'));
  if (text === 'none') return NULL_EID;
  const parts = DTN_PARTS.exec(text);
  const node = parts ? `dtn://${parts[1]}/` : `dtn:${text}`;
  const isSingleton = !parts?.[2].startsWith('~');
  return namedEid('dtn', `dtn:${text}`, node, isSingleton, encodeValue([DTN_SCHEME, ssp.toString()]));
}

/** An ID of a scheme that we carry but do not understand. */
export function otherEid(text: string, encoded: Buffer): Eid {
  const safe = printable(text);
  return namedEid('other', safe, safe, false, encoded);
}

/** Whether a scheme-specific part is `//node/demux` (RFC 9171 4.2.5.1.1). */
export function isWellFormedDtn(ssp: string): boolean {
  return DTN_SSP.test(ssp);
}

export function checkSspLength(length: number): void {
  if (length > MAX_SSP_LENGTH) {
    throw new Refusal('malformed', `an endpoint ID has ${length} bytes, over the limit of ${MAX_SSP_LENGTH}`);
  }
}

function namedEid(
  scheme: Eid['scheme'],
  text: string,
  node: string,
  isSingleton: boolean,
  encoded: Buffer,
): Eid {
  return {
    scheme,
    text,
    node,
    isNull: text === 'dtn:none',
    isSingleton,
    encoded: detached(encoded),
    allocator: 0,
    nodeNumber: 0,
    service: 0,
  };
}

/** An Eid outlives its bundle, so it must not keep a datagram or a pooled buffer alive. */
function detached(bytes: Buffer): Buffer {
  return Buffer.alloc(bytes.length, bytes);
}

function printable(text: string): string {
  return text.replace(
    /[^!-~]/g,
    (char) => `%${char.charCodeAt(0).toString(16).toUpperCase().padStart(2, '0')}`,
  );
}
