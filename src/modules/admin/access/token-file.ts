import { randomBytes } from 'node:crypto';
import { existsSync, linkSync, mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { OperatorError } from '../../log/operator-error';

export function tokenFile(dataDir: string): string {
  return join(dataDir, 'admin.token');
}

/** Makes the file unless it is there. It appears whole or not at all, whoever else is starting. */
export function ensureTokenFile(dataDir: string): string {
  const file = tokenFile(dataDir);
  if (existsSync(file)) return file;
  const draft = `${file}.${randomBytes(6).toString('hex')}`;
  try {
    mkdirSync(dataDir, { recursive: true, mode: 0o700 });
    writeFileSync(draft, `${randomBytes(32).toString('hex')}\n`, { mode: 0o600, flag: 'wx', flush: true });
    linkSync(draft, file);
  } catch (error) {
    if (existsSync(file)) return file;
    const cause = (error as Error).message;
    throw new OperatorError(
      `cannot make an admin token (${cause}); make dataDir writable, or set admin.tokens`,
    );
  } finally {
    if (existsSync(draft)) rmSync(draft);
  }
  return file;
}
