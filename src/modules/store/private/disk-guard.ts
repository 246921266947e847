import { performance } from 'node:perf_hooks';
import type { Log } from '../../log/log';
import { type Connection, ConnectionLost } from '../connection';
import type { Script } from '../script';
import { askIfAllowed, type Facts, readInfo } from '../server-check';
import type { Argument } from '../store';
import { Ballast } from './ballast';
import type { ServerFolder } from './server-folder';

const SURVEY_INTERVAL = 1000;
/** On a small filesystem the reserve is at most this part of it. */
const LARGEST_RESERVE_SHARE = 1 / 8;
const LARGEST_BALLAST = 16 * 2 ** 20;
/** About what a call adds to the log besides its buffers. */
const CALL_OVERHEAD = 256;
const PAUSE_AFTER_FAILED_REWRITE = 5000;

/**
 * Redis exits when a synced write fails, and draining needs writes. So new data is refused while the disk
 * still has the reserve, and on top of it room for the copy of the data that a rewrite of the log makes.
 */
export class DiskGuard {
  full = false;
  private readonly reserve: number;
  private readonly ballast: Ballast;
  private readonly timer: NodeJS.Timeout;
  /** Free bytes beyond the reserve and the room for a rewrite, at the last survey. */
  private headroom: number;
  /** Bytes sent to Redis since then. */
  private sent = 0;
  private dataSize = 0;
  private rewriteAskedAt = -Infinity;
  private surveying?: Promise<void>;
  private laying?: Promise<void>;
  private stopped = false;

  constructor(
    private readonly folder: ServerFolder,
    reserve: number,
    private readonly log: Log,
    private readonly connection: () => Connection | undefined,
  ) {
    const { free, total } = folder.space();
    this.reserve = Math.min(reserve, total * LARGEST_RESERVE_SHARE);
    this.headroom = free - this.reserve;
    this.ballast = new Ballast(folder.path, Math.min(this.reserve / 2, LARGEST_BALLAST));
    this.timer = setInterval(() => void this.survey(), SURVEY_INTERVAL).unref();
  }

  /** Whether the call may go. Counting its bytes keeps a burst between two surveys out of the reserve. */
  admits(script: Script, args: readonly Argument[]): boolean {
    if (!script.writes) return true;
    let bytes = CALL_OVERHEAD;
    for (const arg of args) if (typeof arg !== 'number') bytes += arg.length;
    // Each byte is needed twice: in the log, and as room to rewrite it.
    const admitted = !script.needsRoom || (!this.full && 2 * (this.sent + bytes) <= this.headroom);
    if (admitted) this.sent += bytes;
    else this.setFull(true);
    if (this.sent > Math.max(this.headroom, this.reserve) / 16) void this.survey();
    return admitted;
  }

  makeRoomToStart(): void {
    this.jettisonIfShort(this.folder.space().free);
  }

  survey(): Promise<void> {
    return (this.surveying ??= this.measure()
      .catch((error: Error) => {
        if (error instanceof ConnectionLost) return;
        this.log.warn({ cause: error.message }, 'Cannot tell how much room the disk has.');
      })
      .finally(() => (this.surveying = undefined)));
  }

  async stop(): Promise<void> {
    this.stopped = true;
    clearInterval(this.timer);
    await this.laying;
  }

  private async measure(): Promise<void> {
    const connection = this.connection();
    if (!connection) return;
    // Redis answers in order and syncs first, so all that was sent before the question is on the disk.
    const { sent } = this;
    const info = await readInfo(connection, 'memory', 'persistence');
    if (this.stopped) return;
    this.sent -= sent;
    const figure = (name: string): number => Number(info[name] ?? 0);
    const overhead = figure('used_memory_startup') + figure('mem_clients_normal') + figure('mem_aof_buffer');
    this.dataSize = Math.max(0, figure('used_memory') - overhead);

    const rewriting = info.aof_rewrite_in_progress === '1' || info.aof_rewrite_scheduled === '1';
    const { free } = this.folder.space();
    this.headroom = free + (rewriting ? this.folder.rewrittenSoFar() : 0) - this.dataSize - this.reserve;
    this.setFull(this.headroom <= (this.full ? this.reserve / 8 : 0));
    this.jettisonIfShort(free);
    if (this.headroom > 2 * this.ballast.size && !this.ballast.isLaid) this.layBallast();
    if (!rewriting && this.isRewriteDue(info, free)) {
      this.rewriteAskedAt = performance.now();
      await askIfAllowed(connection, 'bgrewriteaof', []);
    }
  }

  /** Redis rewrites by the log's growth alone. This does it when space is short and there is some to win. */
  private isRewriteDue(info: Facts, free: number): boolean {
    const sinceLast = performance.now() - this.rewriteAskedAt;
    if (info.aof_last_bgrewrite_status === 'err' && sinceLast < PAUSE_AFTER_FAILED_REWRITE) return false;
    if (free < this.dataSize + this.reserve / 16) return false;
    const logSize = Number(info.aof_current_size);
    const garbage = logSize - this.dataSize;
    if (garbage > Math.max(this.reserve / 4, this.dataSize / 8)) return this.headroom < garbage;
    // Data takes more memory than disk, which can hide garbage while deletions eat the reserve.
    return this.full && logSize - Number(info.aof_base_size) > this.reserve / 4;
  }

  private layBallast(): void {
    if (this.laying) return;
    this.headroom -= this.ballast.size;
    this.laying = this.ballast.lay().finally(() => (this.laying = undefined));
  }

  private jettisonIfShort(free: number): void {
    if (free >= this.reserve / 4 || !this.ballast.giveUp()) return;
    this.log.error({ free }, 'The disk is full. Gave up the ballast file, so that held bundles can drain.');
  }

  private setFull(full: boolean): void {
    if (full === this.full) return;
    this.full = full;
    const fields = { folder: this.folder.path };
    if (full) this.log.warn(fields, 'The disk is nearly full. No new bundle is held until there is room.');
    else this.log.info(fields, 'The disk has room again.');
  }
}
