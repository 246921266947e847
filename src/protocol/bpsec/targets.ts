import { BlockType } from '../bpv7/codes';
import type { U64 } from '../bundle';
import { Refusal } from '../refusal';
import type { BibTarget } from './bib-hmac-sha2';
import { isSecurityBlock, type LooseBlock, PRIMARY } from './loose-block';
import { MAX_TARGETS } from './security-block';

/** A BIB and two BCBs for each target. */
export const MAX_SECURITY_BLOCKS = 3 * MAX_TARGETS;

export function checkSecurityBlockCount(blocks: readonly LooseBlock[]): void {
  if (blocks.length > MAX_SECURITY_BLOCKS && blocks.filter(isSecurityBlock).length > MAX_SECURITY_BLOCKS) {
    throw badTarget(`there are more than ${MAX_SECURITY_BLOCKS} security blocks`);
  }
}

/** RFC 9172 3.8. */
export function bcbTarget(blocks: readonly LooseBlock[], number: U64): LooseBlock {
  if (number === PRIMARY) throw badTarget('a BCB cannot target the primary block');
  const target = blockNumbered(blocks, number);
  if (target.type === BlockType.bcb) throw badTarget('a BCB cannot target a BCB');
  return target;
}

/** RFC 9172 3.7. */
export function bibTarget(blocks: readonly LooseBlock[], number: U64): BibTarget {
  if (number === PRIMARY) return PRIMARY;
  const target = blockNumbered(blocks, number);
  if (isSecurityBlock(target)) throw badTarget('a BIB cannot target a security block');
  return target;
}

function blockNumbered(blocks: readonly LooseBlock[], number: U64): LooseBlock {
  for (const block of blocks) if (block.number === number) return block;
  throw badTarget(`security target ${number} is not in the bundle`);
}

function badTarget(problem: string): Refusal {
  return new Refusal('security-failed', problem);
}
