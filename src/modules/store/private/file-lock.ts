import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, constants, openSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { OperatorError } from '../../log/operator-error';

/** On macOS and the BSDs, `open` itself takes the lock when given this flag. */
const O_EXLOCK = 0x20;
const RETRY_INTERVAL = 50;

/**
 * Takes a flock(2) lock, waiting up to `patience` milliseconds or until `signal` aborts. It lasts while any
 * process has the returned descriptor open, so the kernel ends it with its owner and it cannot go stale.
 */
export async function lockFile(
  path: string,
  patience: number,
  signal: AbortSignal,
): Promise<number | undefined> {
  const tryLock = process.platform === 'linux' ? lockThroughChild : lockOnOpening;
  for (let waited = 0; ; waited += RETRY_INTERVAL) {
    const descriptor = await tryLock(path);
    if (descriptor !== undefined || waited >= patience) return descriptor;
    await sleep(RETRY_INTERVAL, undefined, { signal });
  }
}

/** Node has no flock. The lock belongs to the open file, so it stays ours when the child has gone. */
async function lockThroughChild(path: string): Promise<number | undefined> {
  const descriptor = openSync(path, 'a', 0o600);
  const child = spawn('flock', ['-n', '3'], { stdio: ['ignore', 'ignore', 'pipe', descriptor] });
  let complaint = '';
  child.stderr?.on('data', (data: Buffer) => (complaint += data.toString()));
  await once(child, 'close').catch(() => (complaint = 'flock cannot be run. Install util-linux.'));
  if (child.exitCode === 0) return descriptor;
  closeSync(descriptor);
  if (complaint) throw new OperatorError(`Cannot lock ${path}: ${complaint.trim()}`);
  return undefined;
}

function lockOnOpening(path: string): number | undefined {
  try {
    return openSync(path, constants.O_CREAT | constants.O_RDWR | constants.O_NONBLOCK | O_EXLOCK, 0o600);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'EAGAIN') return undefined;
    throw error;
  }
}
