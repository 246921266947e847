import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';

export interface Script {
  readonly name: string;
  readonly source: string;
  readonly sha: string;
  /** False with the flag `no-writes`. */
  readonly writes: boolean;
  /** Whether a full store refuses it: it has neither `allow-oom` nor `no-writes`. */
  readonly needsRoom: boolean;
}

const SHEBANG = /^#!lua(?: +flags=(\S*))? *\r?\n/;
const INCLUDE = /^-- @include +(\S+) *$/gm;

/** Reads `lua/<name>.lua` under `folder`. A line `-- @include x` brings in `lua/lib/x.lua`, once. */
export function loadScript(folder: string, name: string): Script {
  const included = new Set<string>();
  const read = (path: string): string =>
    readFileSync(join(folder, 'lua', `${path}.lua`), 'utf8').replace(INCLUDE, (_line, library: string) => {
      if (included.has(library)) return '';
      included.add(library);
      return read(`lib/${library}`);
    });
  return scriptOf(name, read(name));
}

export function scriptOf(name: string, source: string): Script {
  // Only with this line does Redis refuse a script before its first write, and never halfway.
  const shebang = SHEBANG.exec(source);
  if (!shebang) throw new Error(`The script ${name} must start with a "#!lua" line.`);
  const flags = shebang[1]?.split(',') ?? [];
  const writes = !flags.includes('no-writes');
  const sha = createHash('sha1').update(source).digest('hex');
  return { name, source, sha, writes, needsRoom: writes && !flags.includes('allow-oom') };
}
