import { BlockFlag, BlockType, PAYLOAD_BLOCK_NUMBER } from '../bpv7/codes';
import type { U64 } from '../bundle';
import { Refusal } from '../refusal';
import { type Gcm, IV_SIZE, NODE_GCM, type Sealed, TAG_SIZE } from './gcm';
import type { Keyring } from './keyring';
import { type BlockHeader, type LooseBlock, looseBlock } from './loose-block';
import {
  badParameter,
  type Parameters,
  parameterValues,
  scopeOf,
  type SourceSettings,
  wrappedKeyOf,
} from './parameters';
import { scopedHeaders } from './scope';
import { BCB_AES_GCM, decodeSecurityBlock, encodeSecurityBlock, type Field } from './security-block';

// RFC 9173 4.
const IV_SIZES = { least: 8, most: 16 };
const PARAMETER = { iv: 1, variant: 2, wrappedKey: 3, scope: 4 };
const RESULT_TAG = 1;
const VARIANTS = { 128: 1, 256: 3 };

export type AesBits = 128 | 256;

export interface BcbParameters extends Parameters<AesBits> {
  readonly iv: Buffer;
}

/** Encrypts under one key. Each BCB has one target, since its targets would share its IV. */
export class BcbSource {
  /** The content of a BCB over the payload, with room for the IV, and for the tag at its end. */
  private readonly template: Buffer;
  private readonly ivOffset: number;

  constructor(
    private readonly settings: SourceSettings<AesBits>,
    private readonly gcm: Gcm = NODE_GCM,
  ) {
    if (settings.key.symmetricKeySize !== settings.bits / 8) {
      throw new RangeError(`AES-${settings.bits} needs a key of ${settings.bits / 8} bytes.`);
    }
    this.template = this.content(PAYLOAD_BLOCK_NUMBER, Buffer.alloc(IV_SIZE), Buffer.alloc(TAG_SIZE));
    const { iv } = bcbParameters(decodeSecurityBlock(this.template).parameters);
    this.ivOffset = iv.byteOffset - this.template.byteOffset;
  }

  /** Puts the ciphertext in `target.data`, and gives the BCB. `iv` has 12 bytes and must never be used again. */
  encrypt(primary: Buffer, target: LooseBlock, number: number, iv: Buffer): LooseBlock {
    const { key, scope } = this.settings;
    const isPayload = target.number === PAYLOAD_BLOCK_NUMBER;
    // RFC 9172 3.8: every fragment shows that its payload is ciphertext.
    const header = { type: BlockType.bcb, number, flags: isPayload ? BlockFlag.replicate : 0 };
    const aad = scopedHeaders(scope, primary, target, header);
    const { ciphertext, tag } = this.gcm.seal(key, iv, aad, target.data);
    target.data = ciphertext;
    return looseBlock(header, isPayload ? this.fromTemplate(iv, tag) : this.content(target.number, iv, tag));
  }

  private fromTemplate(iv: Buffer, tag: Buffer): Buffer {
    const data = Buffer.allocUnsafe(this.template.length);
    data.set(this.template);
    data.set(iv, this.ivOffset);
    data.set(tag, data.length - TAG_SIZE);
    return data;
  }

  private content(target: U64, iv: Buffer, tag: Buffer): Buffer {
    const { source, bits, wrappedKey, scope } = this.settings;
    const parameters = [
      { id: PARAMETER.iv, value: iv },
      { id: PARAMETER.variant, value: VARIANTS[bits] },
      ...(wrappedKey ? [{ id: PARAMETER.wrappedKey, value: wrappedKey }] : []),
      { id: PARAMETER.scope, value: scope },
    ];
    const results = [[{ id: RESULT_TAG, value: tag }]];
    return encodeSecurityBlock({ targets: [target], contextId: BCB_AES_GCM, source, parameters, results });
  }
}

export function bcbParameters(fields: readonly Field[]): BcbParameters {
  const values = parameterValues(fields, PARAMETER.scope);
  const iv = values[PARAMETER.iv];
  if (typeof iv !== 'object' || iv.length < IV_SIZES.least || iv.length > IV_SIZES.most) {
    throw badParameter(`the IV must have ${IV_SIZES.least} to ${IV_SIZES.most} bytes`);
  }
  const variant = values[PARAMETER.variant] ?? VARIANTS[256];
  if (variant !== VARIANTS[128] && variant !== VARIANTS[256])
    throw badParameter('the AES variant is unknown');
  return {
    iv,
    bits: variant === VARIANTS[128] ? 128 : 256,
    scope: scopeOf(values[PARAMETER.scope]),
    wrappedKey: wrappedKeyOf(values[PARAMETER.wrappedKey]),
  };
}

/** The target's plaintext, or undefined if no key authenticates it. */
export function decrypt(
  primary: Buffer,
  bcb: BlockHeader,
  parameters: BcbParameters,
  target: LooseBlock,
  results: readonly Field[],
  keys: Keyring,
  gcm: Gcm = NODE_GCM,
): Buffer | undefined {
  const { bits, iv, scope, wrappedKey } = parameters;
  const aad = scopedHeaders(scope, primary, target, bcb);
  const open = (sealed: Sealed): Buffer | undefined =>
    keys.open(wrappedKey, (key) =>
      key.symmetricKeySize === bits / 8 ? gcm.open(key, iv, aad, sealed) : undefined,
    );
  let hasTag = false;
  for (const { id, value: tag } of results) {
    if (id !== RESULT_TAG) continue;
    if (typeof tag !== 'object' || tag.length !== TAG_SIZE) throw shortTag();
    hasTag = true;
    const plaintext = open({ ciphertext: target.data, tag });
    if (plaintext) return plaintext;
  }
  if (hasTag) return undefined;

  // RFC 9173 4.4.1: a tag that is no result follows the ciphertext.
  if (target.data.length < TAG_SIZE) throw shortTag();
  return open({ ciphertext: target.data.subarray(0, -TAG_SIZE), tag: target.data.subarray(-TAG_SIZE) });
}

function shortTag(): Refusal {
  return new Refusal('security-failed', `the authentication tag must have ${TAG_SIZE} bytes`);
}
