import * as fs from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { OperatorError } from '../../log/operator-error';
import { lockFile } from './file-lock';

export const SOCKET_NAME = 'redis.sock';
/** `sun_path` has 104 bytes on macOS and 108 on Linux. */
const LONGEST_SOCKET_PATH = 100;
/** A gateway that was just killed takes a moment to end. */
const GATEWAY_PATIENCE = 1000;
const SERVER_PATIENCE = 30_000;
const REWRITE_FILE = /^temp-.*\.(aof|rdb)$/;

/** The private server's folder, which is this gateway's alone from `take` until `release`. */
export class ServerFolder {
  readonly socket: string;
  private readonly undo: (() => void)[] = [];

  private constructor(
    readonly path: string,
    lock: number,
  ) {
    this.undo.push(() => fs.closeSync(lock));
    const socket = join(path, SOCKET_NAME);
    this.socket = Buffer.byteLength(socket) <= LONGEST_SOCKET_PATH ? socket : join(this.alias(), SOCKET_NAME);
  }

  static async take(dataDir: string, signal: AbortSignal): Promise<ServerFolder> {
    const path = join(dataDir, 'redis');
    let lock: number | undefined;
    try {
      fs.mkdirSync(path, { recursive: true, mode: 0o700 });
      fs.chmodSync(path, 0o700);
      lock = await lockFile(join(path, 'gateway.lock'), GATEWAY_PATIENCE, signal);
    } catch (error) {
      if (error instanceof OperatorError) throw error;
      throw new OperatorError(`Cannot use dataDir ${dataDir}: ${(error as Error).message}`);
    }
    if (lock !== undefined) return new ServerFolder(path, lock);
    throw new OperatorError(
      `Another gateway is using ${dataDir}. Stop it, or give this one its own dataDir.`,
    );
  }

  /** Waits for any earlier server to end. The next one keeps the returned descriptor open while it lives. */
  async lockForServer(signal: AbortSignal): Promise<number> {
    const path = join(this.path, 'server.lock');
    const lock = await lockFile(path, SERVER_PATIENCE, signal);
    if (lock !== undefined) return lock;
    throw new OperatorError(`An earlier Redis server has not ended. Stop the process that has ${path} open.`);
  }

  /** Clears away what a crash leaves. Only while no server runs. */
  tidy(): void {
    for (const file of this.filesIn('', REWRITE_FILE)) fs.rmSync(file, { force: true });
    const logs = this.filesIn('appendonlydir', /^appendonly\.aof\.\d+\.incr\.aof$/);
    const latest = logs.sort((a, b) => a.localeCompare(b, 'en', { numeric: true })).at(-1);
    if (latest) cutTrailingZeros(latest);
  }

  space(): { free: number; total: number } {
    const { bavail, blocks, bsize } = fs.statfsSync(this.path);
    return { free: bavail * bsize, total: blocks * bsize };
  }

  /** The bytes that a rewrite under way has written. */
  rewrittenSoFar(): number {
    const sizeOf = (file: string): number => fs.statSync(file, { throwIfNoEntry: false })?.size ?? 0;
    return this.filesIn('', REWRITE_FILE).reduce((sum, file) => sum + sizeOf(file), 0);
  }

  release(): void {
    for (const step of this.undo.splice(0)) step();
  }

  private filesIn(subfolder: string, pattern: RegExp): string[] {
    const folder = join(this.path, subfolder);
    const names = fs.existsSync(folder) ? fs.readdirSync(folder) : [];
    return names.filter((name) => pattern.test(name)).map((name) => join(folder, name));
  }

  /** A short path that leads to the folder. */
  private alias(): string {
    if (process.platform === 'linux') {
      const descriptor = fs.openSync(this.path, 'r');
      this.undo.push(() => fs.closeSync(descriptor));
      return `/proc/self/fd/${descriptor}`;
    }
    const link = join(fs.mkdtempSync(join(tmpdir(), 'bibegw-')), 'd');
    fs.symlinkSync(this.path, link);
    this.undo.push(() => fs.rmSync(dirname(link), { recursive: true, force: true }));
    return link;
  }
}

/**
 * Redis mends a log that ends early, but not one whose unsynced tail a power cut left as zeros.
 * Every whole command ends in CRLF, so zeros at the end were never acknowledged.
 */
function cutTrailingZeros(path: string): void {
  const file = fs.openSync(path, 'r+');
  try {
    const { size } = fs.fstatSync(file);
    const chunk = Buffer.alloc(65536);
    let end = size;
    while (end > 0) {
      const start = Math.max(0, end - chunk.length);
      const read = fs.readSync(file, chunk, 0, end - start, start);
      end = start + chunk.subarray(0, read).findLastIndex((byte) => byte !== 0) + 1;
      if (end > start) break;
    }
    if (end < size) fs.ftruncateSync(file, end);
  } finally {
    fs.closeSync(file);
  }
}
