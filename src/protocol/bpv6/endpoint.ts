import { dtnEid, type Eid, isWellFormedDtn, NULL_EID, otherEid, parseEid } from '../eid';
import { Refusal, type RefusalReason } from '../refusal';

export interface Endpoint {
  readonly eid: Eid;
  readonly isMalformedDtn: boolean;
}

const CACHE_SIZE = 1024;

/** Emptied when full: a repeated ID is decoded once, and a flood of new ones takes no more memory. */
const cache = new Map<string, Endpoint>();

/** Takes the text of an endpoint ID as a BPv6 peer wrote it, in any scheme. */
export function readEndpoint(text: string, role: string, reason: RefusalReason = 'malformed'): Endpoint {
  let endpoint = cache.get(text);
  if (endpoint) return endpoint;
  try {
    endpoint = decode(text);
  } catch (error) {
    if (error instanceof Refusal) throw new Refusal(reason, `the ${role} is unreadable: ${error.message}`);
    throw error;
  }
  if (cache.size >= CACHE_SIZE) cache.clear();
  cache.set(text, endpoint);
  return endpoint;
}

function decode(text: string): Endpoint {
  const colon = text.indexOf(':');
  const [scheme, ssp] = [text.slice(0, colon).toLowerCase(), text.slice(colon + 1)];
  if (scheme === 'dtn') {
    const eid = dtnEid(Buffer.from(ssp, 'latin1'));
    return { eid, isMalformedDtn: !eid.isNull && !isWellFormedDtn(ssp) };
  }
  // BPv7 has no code for a scheme that is known only by name.
  const eid = scheme === 'ipn' ? parseEid(`ipn:${ssp}`) : otherEid(`${scheme}:${ssp}`, NULL_EID.encoded);
  return { eid, isMalformedDtn: false };
}
