import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { OperatorError } from '../modules/log/operator-error';

export const OWNER_ONLY = 0o600;

/** Makes the file and its folder. Whatever is already there stays as it is. */
export function writeNewFile(file: string, content: string, mode?: number): void {
  try {
    mkdirSync(dirname(file), { recursive: true });
    writeFileSync(file, content, { flag: 'wx', mode });
  } catch (error) {
    const { code, syscall, message } = error as NodeJS.ErrnoException;
    throw new OperatorError(
      code === 'EEXIST' && syscall === 'open'
        ? `${file} already exists and was left as it is; choose another name`
        : `cannot write ${file}: ${message}`,
    );
  }
}
