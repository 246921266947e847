import { closeSync } from 'node:fs';
import { performance } from 'node:perf_hooks';
import { setTimeout as sleep } from 'node:timers/promises';
import type { RedisConfig } from '../../config/config';
import type { Log } from '../../log/log';
import { OperatorError } from '../../log/operator-error';
import type { Connection } from '../connection';
import { DiskGuard } from './disk-guard';
import { ServerFolder } from './server-folder';
import { KILLED, ServerProcess } from './server-process';
import { findServerProgram } from './server-program';

/** A server is restarted at once, but not more often than this. */
const LEAST_RUN = 1000;

export type OnEnd = (error: OperatorError, killed: boolean) => void;

/** The gateway's own Redis under `dataDir`, kept running from `start` to `stop`. */
export class PrivateServer {
  disk?: DiskGuard;
  private folder?: ServerFolder;
  private process?: ServerProcess;
  private readonly stopping = new AbortController();
  private working: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly dataDir: string,
    private readonly config: RedisConfig,
    private readonly log: Log,
    private readonly connection: () => Connection | undefined,
  ) {}

  /** Gives the path of the socket, where the server will soon listen. `onEnd` hears of each run that ends. */
  start(onEnd: OnEnd): Promise<string> {
    const prepared = this.prepare();
    this.working = prepared.then(
      ({ program, folder }) => this.keepRunning(program, folder, onEnd),
      () => undefined,
    );
    return prepared.then(({ folder }) => folder.socket);
  }

  async stop(): Promise<void> {
    this.stopping.abort();
    await this.process?.stop();
    await this.working;
    await this.disk?.stop();
    this.folder?.release();
  }

  private async prepare(): Promise<{ program: string; folder: ServerFolder }> {
    const program = await findServerProgram();
    const folder = (this.folder = await ServerFolder.take(this.dataDir, this.stopping.signal));
    this.disk = new DiskGuard(folder, this.config.diskReserve, this.log, this.connection);
    return { program, folder };
  }

  private async keepRunning(program: string, folder: ServerFolder, onEnd: OnEnd): Promise<void> {
    const { signal } = this.stopping;
    while (!signal.aborted) {
      const start = performance.now();
      const cause = await this.runOnce(program, folder).catch((error: Error) => error.message);
      if (signal.aborted) return;
      onEnd(new OperatorError(`The private Redis in ${folder.path} ended: ${cause}`), cause === KILLED);
      const rest = Math.max(0, start + LEAST_RUN - performance.now());
      await sleep(rest, undefined, { signal }).catch(() => undefined);
    }
  }

  private async runOnce(program: string, folder: ServerFolder): Promise<string> {
    const lock = await folder.lockForServer(this.stopping.signal);
    try {
      this.stopping.signal.throwIfAborted();
      folder.tidy();
      this.disk?.makeRoomToStart();
      this.process = new ServerProcess(program, folder.path, lock, this.config.maxMemory);
    } finally {
      closeSync(lock);
    }
    return this.process.ended;
  }
}
