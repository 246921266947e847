// Lets a bundle into or out of a tunnel only if it has exactly one label block, with an allowed label.
// The block's data is the label in UTF-8.
//
//   interceptors:
//     - module: ./label-guard.js
//       options: { allow: [PUBLIC, PARTNERS], blockType: 200 }

/** Block types 192 to 255 are for private use (RFC 9171 9.1). */
const DEFAULT_BLOCK_TYPE = 200;
const LONGEST_SHOWN = 64;

/** @type {import('bibe-gateway').InterceptorFactory<{ allow?: string[], blockType?: number } | undefined>} */
module.exports = function labelGuard(options) {
  const { allow, blockType = DEFAULT_BLOCK_TYPE, ...unknown } = options ?? {};
  if (!Array.isArray(allow) || allow.length === 0 || !allow.every((label) => typeof label === 'string')) {
    throw new Error('options.allow must list the labels that may cross, as text');
  }
  if (!Number.isInteger(blockType) || blockType < 2) throw new Error('options.blockType must be 2 or more');
  if (Object.keys(unknown).length > 0) throw new Error(`options.${Object.keys(unknown)[0]} is unknown`);
  const allowed = allow.map((label) => Buffer.from(label));

  /** @type {import('bibe-gateway').Hook} */
  function check(bundle) {
    const blocks = bundle.blocks.filter((block) => block.type === blockType);
    // With two, this guard and the next reader might each go by a different one.
    if (blocks.length !== 1) return { action: 'refuse', reason: `${blocks.length} label blocks, not 1` };
    const label = bundle.bytes.subarray(blocks[0].dataStart, blocks[0].dataEnd);
    if (allowed.some((candidate) => candidate.equals(label))) return { action: 'pass' };
    const shown = JSON.stringify(label.toString('utf8', 0, LONGEST_SHOWN));
    return { action: 'refuse', reason: `the label ${shown} is not allowed` };
  }

  return { name: 'label-guard', beforeEncapsulation: check, afterDecapsulation: check };
};
