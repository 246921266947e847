import { randomUUID } from 'node:crypto';
import { mkdir, readFile, rename, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { Injectable } from '@nestjs/common';
import { z } from 'zod';
import { LiveConfig } from '../../config/live-config';
import { Log } from '../../log/log';
import { OperatorError } from '../../log/operator-error';
import { loadScript } from '../../store/script';
import { Store } from '../../store/store';
import { EMPTY_OVERLAY, type Overlay, overlayShape } from './overlay';

const READ = loadScript(__dirname, 'read-overlay');
const WRITE = loadScript(__dirname, 'write-overlay');

const revisionShape = z.object({ id: z.string(), changedAt: z.number(), overlay: overlayShape });

/** `changedAt`, in Unix milliseconds, only rises, and so tells a store that went back from one that went on. */
export type Revision = Readonly<z.infer<typeof revisionShape>>;

/** Dropping the overlay writes an empty one, so a store with none has never had one or has lost it. */
export const NO_REVISION: Revision = { id: '', changedAt: 0, overlay: EMPTY_OVERLAY };

export function successor(base: Revision, overlay: Overlay): Revision {
  return { id: randomUUID(), changedAt: Math.max(Date.now(), base.changedAt + 1), overlay };
}

/** What Redis has is damaged, foreign, or from a later release. A write that builds on `id` replaces it. */
export class UnreadableOverlay extends OperatorError {
  constructor(
    readonly id: string,
    cause: string,
    fix: string,
  ) {
    super(
      `the overlay in Redis (the changes made through the API) cannot be read: ${cause}. ${fix}, ` +
        'or give it up with `bibegw run --drop-overlay`',
    );
  }
}

function parseRevision(key: string, id: string, json: string): Revision {
  try {
    return revisionShape.extend({ id: z.literal(id) }).parse(JSON.parse(json));
  } catch {
    throw new UnreadableOverlay(
      id,
      `${key} is damaged or from a later release`,
      'Run the release that wrote it',
    );
  }
}

/** The overlay in Redis, and a copy in `dataDir` for a start at which Redis has lost it. */
@Injectable()
export class OverlayStore {
  private readonly key: string;
  private readonly copyFile: string;

  constructor(
    private readonly store: Store,
    config: LiveConfig,
    private readonly log: Log,
  ) {
    this.key = store.key('admin', 'overlay');
    this.copyFile = join(config.current.dataDir, 'overlay.json');
  }

  /** Gives `known` itself while that is what Redis has. Rejects with UnreadableOverlay. */
  async read(known: Revision): Promise<Revision> {
    const reply = await this.store.run(READ, [this.key], () => [known.id]);
    if (Buffer.isBuffer(reply)) {
      const type = reply.toString();
      throw new UnreadableOverlay(type, `${this.key} is a ${type}, not a hash`, 'Rename or delete that key');
    }
    if (!Array.isArray(reply)) return reply === 1 ? known : NO_REVISION;
    const [id, json] = reply as Buffer[];
    return parseRevision(this.key, id.toString(), json.toString());
  }

  /** False if Redis no longer has `base`. */
  async replace(base: Revision, next: Revision): Promise<boolean> {
    return (await this.store.run(WRITE, [this.key], () => [base.id, next.id, JSON.stringify(next)])) === 1;
  }

  async readCopy(): Promise<Revision> {
    try {
      const { key, revision } = JSON.parse(await readFile(this.copyFile, 'utf8')) as Record<string, unknown>;
      return key === this.key ? revisionShape.parse(revision) : NO_REVISION;
    } catch (error) {
      const { code, message } = error as NodeJS.ErrnoException;
      if (code !== 'ENOENT')
        this.log.warn({ file: this.copyFile, cause: message }, "cannot read the overlay's copy");
      return NO_REVISION;
    }
  }

  /** Redis is the truth, so a `dataDir` that cannot be written is no reason to refuse a change. */
  async writeCopy(revision: Revision): Promise<void> {
    const draft = `${this.copyFile}.${process.pid}`;
    try {
      await mkdir(dirname(draft), { recursive: true, mode: 0o700 });
      await writeFile(draft, JSON.stringify({ key: this.key, revision }), { mode: 0o600, flush: true });
      await rename(draft, this.copyFile);
    } catch (error) {
      this.log.warn(
        { file: this.copyFile, cause: (error as Error).message },
        'cannot keep a copy of the overlay',
      );
    }
  }
}
