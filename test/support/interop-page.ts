import { readFileSync } from 'node:fs';
import { join } from 'node:path';

export const INTEROP_PAGE = readFileSync(join(__dirname, '../../docs/interop.md'), 'utf8');

/** The page's code blocks whose first line is a comment with a file name that matches, by that name. */
export function documentedFiles(names: RegExp): Record<string, string> {
  const blocks = [...INTEROP_PAGE.matchAll(/^```\w+\n(# (\S+)\n[^]*?)^```/gm)];
  return Object.fromEntries(
    blocks.map(([, text, name]) => [name, text]).filter(([name]) => names.test(name)),
  );
}
