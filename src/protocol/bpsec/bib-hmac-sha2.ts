import { createHmac, type KeyObject, timingSafeEqual } from 'node:crypto';
import { BlockType } from '../bpv7/codes';
import type { Keyring } from './keyring';
import { type BlockHeader, type LooseBlock, looseBlock, PRIMARY } from './loose-block';
import {
  badParameter,
  type Parameters,
  parameterValues,
  scopeOf,
  type SourceSettings,
  wrappedKeyOf,
} from './parameters';
import { scopedHeaders } from './scope';
import { BIB_HMAC_SHA2, encodeSecurityBlock, type Field, type WrittenField } from './security-block';

// RFC 9173 3.
const PARAMETER = { variant: 1, wrappedKey: 2, scope: 3 };
const RESULT_HMAC = 1;
const VARIANTS = { 256: 5, 384: 6, 512: 7 };
const HASHES = { 256: 'sha256', 384: 'sha384', 512: 'sha512' };
const SIZES = [256, 384, 512] as const;

export type ShaBits = (typeof SIZES)[number];

/** A canonical block, or the primary block. */
export type BibTarget = LooseBlock | typeof PRIMARY;

/**
 * How the primary block enters the HMAC as a target: in a byte string as in RFC 9173 A.3,
 * or bare as in erratum 9192.
 */
export type PrimaryForm = 'byte-string' | 'bare';

/** Signs under one key. */
export class BibSource {
  private readonly parameters: readonly WrittenField[];

  constructor(private readonly settings: SourceSettings<ShaBits>) {
    const { bits, wrappedKey, scope } = settings;
    this.parameters = [
      { id: PARAMETER.variant, value: VARIANTS[bits] },
      ...(wrappedKey ? [{ id: PARAMETER.wrappedKey, value: wrappedKey }] : []),
      { id: PARAMETER.scope, value: scope },
    ];
  }

  /** Gives the BIB. */
  sign(
    primary: Buffer,
    targets: readonly BibTarget[],
    number: number,
    form: PrimaryForm = 'bare',
  ): LooseBlock {
    const { source, key } = this.settings;
    const header: BlockHeader = { type: BlockType.bib, number, flags: 0 };
    const data = encodeSecurityBlock({
      targets: targets.map((target) => (target === PRIMARY ? PRIMARY : target.number)),
      contextId: BIB_HMAC_SHA2,
      source,
      parameters: this.parameters,
      results: targets.map((target) => [
        { id: RESULT_HMAC, value: hmac(key, this.settings, primary, header, target, form) },
      ]),
    });
    return looseBlock(header, data);
  }
}

export function bibParameters(fields: readonly Field[]): Parameters<ShaBits> {
  const values = parameterValues(fields, PARAMETER.scope);
  const variant = values[PARAMETER.variant] ?? VARIANTS[384];
  const bits = SIZES.find((size) => VARIANTS[size] === variant);
  if (!bits) throw badParameter('the SHA variant is unknown');
  return {
    bits,
    scope: scopeOf(values[PARAMETER.scope]),
    wrappedKey: wrappedKeyOf(values[PARAMETER.wrappedKey]),
  };
}

/** Whether one of the results is the whole HMAC of the target under one of the keys. */
export function verify(
  primary: Buffer,
  bib: BlockHeader,
  parameters: Parameters<ShaBits>,
  target: BibTarget,
  results: readonly Field[],
  keys: Keyring,
): boolean {
  const holds = (key: KeyObject, form: PrimaryForm): boolean => {
    const expected = hmac(key, parameters, primary, bib, target, form);
    return results.some(
      ({ id, value }) =>
        id === RESULT_HMAC &&
        typeof value === 'object' &&
        value.length === expected.length &&
        timingSafeEqual(value, expected),
    );
  };
  const verified = keys.open(parameters.wrappedKey, (key) =>
    holds(key, 'bare') || (target === PRIMARY && holds(key, 'byte-string')) ? true : undefined,
  );
  return verified ?? false;
}

/** Over the integrity-protected plaintext (RFC 9173 3.7). */
function hmac(
  key: KeyObject,
  { bits, scope }: Parameters<ShaBits>,
  primary: Buffer,
  bib: BlockHeader,
  target: BibTarget,
  form: PrimaryForm,
): Buffer {
  const data = target === PRIMARY ? primary : target.data;
  const isBare = target === PRIMARY && form === 'bare';
  return createHmac(HASHES[bits], key)
    .update(scopedHeaders(scope, primary, target, bib, isBare ? undefined : data.length))
    .update(data)
    .digest();
}
