import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { parse } from 'yaml';
import { ConfigError } from '../../src/modules/config/config-error';
import { resolveConfig } from '../../src/modules/config/resolve-config';

export const EXAMPLE = readFileSync(join(__dirname, 'example.yaml'), 'utf8');

/** The example with values set by dotted path; undefined removes one. */
export function example(changes: Record<string, unknown> = {}) {
  const document = parse(EXAMPLE);
  for (const [path, value] of Object.entries(changes)) {
    const keys = path.split('.');
    const last = keys.pop()!;
    const parent = keys.reduce((at, key) => (at[key] ??= {}), document);
    if (value === undefined) delete parent[last];
    else parent[last] = value;
  }
  return document;
}

export const resolved = (changes?: Record<string, unknown>) => resolveConfig(example(changes), '/etc/gw');

export function errorOf(action: () => unknown): ConfigError {
  try {
    action();
  } catch (error) {
    if (error instanceof ConfigError) return error;
    throw error;
  }
  throw new Error('it was accepted');
}

/** A folder that is emptied after each test. */
export function scratchFolder() {
  const dir = mkdtempSync(join(tmpdir(), 'bibegw-config-'));
  beforeEach(() => mkdirSync(dir, { recursive: true }));
  afterEach(() => rmSync(dir, { recursive: true, force: true }));
  const write = (name: string, content: string | Buffer) => {
    const file = join(dir, name);
    mkdirSync(dirname(file), { recursive: true });
    writeFileSync(file, content);
    return file;
  };
  return { dir, write };
}

const utf32 = (text: string) => Buffer.from(Uint32Array.from(text, (char) => char.codePointAt(0)!).buffer);

export const SAVED_AS: [string, (text: string) => Buffer][] = [
  ['UTF-8 with a mark', (text) => Buffer.from(`\uFEFF${text}`)],
  ['UTF-16LE and CRLF', (text) => Buffer.from(`\uFEFF${text.replaceAll('\n', '\r\n')}`, 'utf16le')],
  ['UTF-16BE', (text) => Buffer.from(`\uFEFF${text}`, 'utf16le').swap16()],
  ['UTF-16LE with no mark', (text) => Buffer.from(text, 'utf16le')],
  ['UTF-16BE with no mark', (text) => Buffer.from(text, 'utf16le').swap16()],
  ['UTF-32LE', (text) => utf32(`\uFEFF${text}`)],
  ['UTF-32BE', (text) => utf32(`\uFEFF${text}`).swap32()],
  ['lines that end in CR', (text) => Buffer.from(text.replaceAll('\n', '\r'))],
  ['trailing white space', (text) => Buffer.from(text.replaceAll('\n', ' \t\n'))],
];
