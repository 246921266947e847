import { execFile, spawnSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

export const ROOT = join(__dirname, '../..');

export const readProjectFile = (path: string) => readFileSync(join(ROOT, path), 'utf8');

export const isInstalled = (command: string) => spawnSync('sh', ['-c', `command -v ${command}`]).status === 0;

/** `describe`, or if `isThere` is false a skipped one whose title says what it needs. */
export function describeIf(isThere: boolean, needs: string, title: string, body: () => void): void {
  if (isThere) describe(title, body);
  else describe.skip(`${title} (needs ${needs})`, body);
}

/** Runs a command, by default in the project's root. Gives its stdout, or rejects with all that it said. */
export function outputOf(
  [command, ...args]: string[],
  options: { cwd?: string; env?: object; input?: string } = {},
): Promise<string> {
  const settings = { cwd: options.cwd ?? ROOT, env: { ...process.env, ...options.env }, timeout: 55_000 };
  return new Promise((resolve, reject) => {
    const child = execFile(command, args, settings, (error, stdout) =>
      error ? reject(new Error(`${error.message}\n${stdout}`)) : resolve(stdout),
    );
    child.stdin!.on('error', () => undefined).end(options.input);
  });
}

/** Call it in a file or a `describe`. The function that it gives makes folders that go after the tests. */
export function temporaryFolders(): () => string {
  const folders: string[] = [];
  afterAll(() =>
    folders.forEach((folder) => rmSync(folder, { recursive: true, force: true, maxRetries: 5 })),
  );
  return () => folders[folders.push(mkdtempSync(join(tmpdir(), 'bibegw-'))) - 1];
}
