import { BYTES } from '../cbor/major-type';
import { CborWriter, headSize } from '../cbor/writer';
import { type BlockHeader, PRIMARY } from './loose-block';

/** What is authenticated beside the target's data (RFC 9173 3.3.3, 4.3.4). */
export const SCOPE_PRIMARY = 0x1;
export const SCOPE_TARGET_HEADER = 0x2;
export const SCOPE_SECURITY_HEADER = 0x4;
export const FULL_SCOPE = SCOPE_PRIMARY | SCOPE_TARGET_HEADER | SCOPE_SECURITY_HEADER;

/**
 * The additional authenticated data of a BCB (RFC 9173 4.7.2), which is also how the plaintext of a BIB
 * begins (3.7). With `dataLength`, the head of the byte string that holds the target's data follows.
 */
export function scopedHeaders(
  scope: number,
  primary: Buffer,
  target: BlockHeader | typeof PRIMARY,
  security: BlockHeader,
  dataLength?: number,
): Buffer {
  // As a target the primary block has no header, and is not taken twice.
  const hasPrimary = target !== PRIMARY && (scope & SCOPE_PRIMARY) !== 0;
  const hasTarget = target !== PRIMARY && (scope & SCOPE_TARGET_HEADER) !== 0;
  const hasSecurity = (scope & SCOPE_SECURITY_HEADER) !== 0;
  const writer = new CborWriter(
    headSize(scope) +
      (hasPrimary ? primary.length : 0) +
      (hasTarget ? headerSize(target) : 0) +
      (hasSecurity ? headerSize(security) : 0) +
      (dataLength === undefined ? 0 : headSize(dataLength)),
  );
  writer.uint(scope);
  if (hasPrimary) writer.raw(primary);
  if (hasTarget) writeHeader(writer, target);
  if (hasSecurity) writeHeader(writer, security);
  if (dataLength !== undefined) writer.head(BYTES, dataLength);
  return writer.finish();
}

function headerSize({ type, number, flags }: BlockHeader): number {
  return headSize(type) + headSize(number) + headSize(flags);
}

function writeHeader(writer: CborWriter, { type, number, flags }: BlockHeader): void {
  writer.uint(type);
  writer.uint(number);
  writer.uint(flags);
}
