import type { U64 } from '../bundle';
import { type Eid, NULL_EID, qualifiedNode } from '../eid';
import { Refusal } from '../refusal';

/** For a scheme name, and for a scheme-specific part (RFC 5050 4.4). */
const LONGEST_PART = 1023;
/** RFC 3986 3.1. */
const SCHEME_NAME = /^[a-z][a-z0-9+.-]*$/i;

/**
 * The endpoint ID that a reference cites, a character for each byte. With an empty dictionary the two
 * values are an ipn node and service number, and two zeros are the null endpoint (CBHE, RFC 6260 2.2).
 */
export function citedText(dictionary: Buffer, scheme: U64, ssp: U64): string {
  if (dictionary.length === 0) return scheme === 0 && ssp === 0 ? NULL_EID.text : `ipn:${scheme}.${ssp}`;
  const name = partAt(dictionary, scheme);
  if (!SCHEME_NAME.test(name))
    throw new Refusal('malformed', `the dictionary has no scheme name at ${scheme}`);
  return `${name}:${partAt(dictionary, ssp)}`;
}

function partAt(dictionary: Buffer, offset: U64): string {
  checkOffset(dictionary, offset);
  const start = Number(offset);
  const end = dictionary.indexOf(0, start);
  if (end < 0) throw new Refusal('malformed', `the dictionary string at ${start} has no terminator`);
  if (end - start > LONGEST_PART) {
    throw new Refusal('malformed', `the dictionary string at ${start} is over ${LONGEST_PART} bytes long`);
  }
  return dictionary.toString('latin1', start, end);
}

export function checkOffset(dictionary: Buffer, offset: U64): void {
  if (offset < dictionary.length) return;
  throw new Refusal('malformed', `offset ${offset} is outside the dictionary of ${dictionary.length} bytes`);
}

/** The scheme name and the scheme-specific part. */
export function partsOf(eid: Eid): [scheme: string, ssp: string] {
  const colon = eid.text.indexOf(':');
  return [eid.text.slice(0, colon), eid.text.slice(colon + 1)];
}

/** Two values for each endpoint ID, and the dictionary that they cite: none where CBHE can say it all. */
export function cite(eids: readonly Eid[]): { references: U64[]; dictionary: Buffer } {
  if (eids.every((eid) => eid.isNull || eid.scheme === 'ipn')) {
    return {
      references: eids.flatMap((eid) => [qualifiedNode(eid.allocator, eid.nodeNumber), eid.service]),
      dictionary: Buffer.alloc(0),
    };
  }
  const offsets = new Map<string, number>();
  let text = '';
  const references = eids.flatMap(partsOf).map((part) => {
    let offset = offsets.get(part);
    if (offset === undefined) {
      offsets.set(part, (offset = Buffer.byteLength(text)));
      text += `${part}\0`;
    }
    return offset;
  });
  return { references, dictionary: Buffer.from(text) };
}
