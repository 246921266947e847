import { parseBpv6 } from './bpv6/parse';
import { parseBpv7 } from './bpv7/parse';
import type { Bundle } from './bundle';
import { INDEFINITE_ARRAY, MAJOR_TYPE_MASK, MAP } from './cbor/major-type';
import { Refusal } from './refusal';

export interface ParseOptions {
  /** What follows the bundle is Ethernet padding, and is cut off. */
  readonly padded?: boolean;
  /** These are our own bytes, so their CRCs need no check. */
  readonly trusted?: boolean;
}

const BPV6_FIRST_BYTE = 0x06;

/** Either version, told apart by the first byte. */
export function parseBundle(bytes: Buffer, options?: ParseOptions): Bundle {
  if (bytes.length === 0) throw new Refusal('not-a-bundle', 'there are no bytes');
  const first = bytes[0];
  if (first === INDEFINITE_ARRAY) return parseBpv7(bytes, options?.padded, options?.trusted);
  if (first === BPV6_FIRST_BYTE) return parseBpv6(bytes, options?.padded ?? false);
  const shown = `0x${first.toString(16).padStart(2, '0')}`;
  if ((first & MAJOR_TYPE_MASK) === MAP) {
    throw new Refusal(
      'udpcl-v2',
      `the first byte is ${shown}: the peer speaks UDPCLv2, and must send bare bundles`,
    );
  }
  throw new Refusal('not-a-bundle', `the first byte is ${shown}, not 0x9f (BPv7) or 0x06 (BPv6)`);
}
