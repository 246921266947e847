import { randomBytes } from 'node:crypto';
import { existsSync, rmSync, statSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';

const CHUNK = 2 ** 18;

/** A file that only takes up space, to be given up when something else has filled the disk. */
export class Ballast {
  readonly size: number;
  private readonly path: string;

  constructor(folder: string, size: number) {
    this.path = join(folder, 'ballast');
    this.size = Math.ceil(size / CHUNK) * CHUNK;
  }

  get isLaid(): boolean {
    return statSync(this.path, { throwIfNoEntry: false })?.size === this.size;
  }

  async lay(): Promise<void> {
    // Zeros would take no space on a filesystem that compresses.
    const chunks = Array<Buffer>(this.size / CHUNK).fill(randomBytes(CHUNK));
    await writeFile(this.path, chunks, { mode: 0o600 }).catch(() => this.giveUp());
  }

  /** False if there was none. */
  giveUp(): boolean {
    const existed = existsSync(this.path);
    rmSync(this.path, { force: true });
    return existed;
  }
}
