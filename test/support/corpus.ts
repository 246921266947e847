import { readFileSync } from 'node:fs';
import { join } from 'node:path';

export interface Capture {
  name: string;
  producer: string;
  bytes: Buffer;
  expect: Record<string, any>;
  deviations?: string[];
  [key: string]: any;
}

export interface Case {
  name: string;
  verdict: 'accept' | 'tolerate' | 'refuse';
  why: string;
  bytes: Buffer;
}

const folder = process.env.BIBEGW_CORPUS;

/** `describe`, or a skipped one that says why. Without the corpus the lists below are empty. */
export function describeCorpus(title: string, body: () => void) {
  if (folder) describe(title, body);
  else test.skip(`${title} (BIBEGW_CORPUS names no folder)`, () => {});
}

export function corpusFile(name: string): any {
  return folder ? JSON.parse(readFileSync(join(folder, name), 'utf8')) : [];
}

const withBytes = (entry: any) => ({ ...entry, bytes: Buffer.from(entry.hex, 'hex') });

export const captures = (): Capture[] => corpusFile('captures.json').map(withBytes);
export const cases = (): Case[] => corpusFile('cases.json').map(withBytes);

export function capture(name: string): Capture {
  const found = captures().find((entry) => entry.name === name);
  if (!found) throw new Error(`the corpus has no capture named ${name}`);
  return found;
}
