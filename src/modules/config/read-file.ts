import { readFileSync } from 'node:fs';
import { OperatorError } from '../log/operator-error';
import { decodeText } from './decode-text';
import { masked } from './quote';

const CAUSES: Record<string, string> = {
  ENOENT: 'there is no such file',
  ENOTDIR: 'there is no such file',
  EACCES: 'this user may not read it',
  EISDIR: 'it is a folder',
};

export function readTextFile(file: string): string {
  return decodeText(readFileBytes(file));
}

/** Throws an OperatorError that names the file and the cause. */
export function readFileBytes(file: string): Buffer {
  try {
    return readFileSync(file);
  } catch (error) {
    const { code = 'unknown error' } = error as NodeJS.ErrnoException;
    throw new OperatorError(`cannot read ${masked(file)}: ${CAUSES[code] ?? code}`);
  }
}
