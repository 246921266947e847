import { Injectable } from '@nestjs/common';
import type { Config } from '../../config/config';
import { OperatorError } from '../../log/operator-error';
import { ProcessLog } from '../../log/process-log';
import { Metrics, type Tallies } from '../../metrics/metrics';
import { Store, StoreClosed } from '../../store/store';
import { Turns } from '../../store/turns';
import { Problem } from '../http/problem';
import { inOneLine } from './config-problem';
import { EffectiveConfig } from './effective-config';
import { effectOf, EMPTY_OVERLAY, type Overlay } from './overlay';
import { NO_REVISION, OverlayStore, type Revision, successor, UnreadableOverlay } from './overlay-store';

const POLL_SHARED = 1000;
/** Nobody else writes to a private server, so it is read only to notice that it lost the overlay. */
const POLL_PRIVATE = 30_000;
const MOST_TRIES = 10;

/** Keeps the overlay in Redis and the one in force the same, one step at a time. */
@Injectable()
export class OverlayKeeper {
  private revision: Revision = NO_REVISION;
  private loaded = false;
  private stopped = false;
  private readonly turns = new Turns();
  private timer?: NodeJS.Timeout;
  private misfit?: string;
  private unreadable?: string;
  private readonly reloads: Tallies;

  constructor(
    private readonly overlays: OverlayStore,
    private readonly effective: EffectiveConfig,
    private readonly store: Store,
    private readonly log: ProcessLog,
    metrics: Metrics,
  ) {
    this.reloads = metrics.counter('config_reloads_total', 'Reloads of the file, by outcome.', ['outcome']);
    for (const outcome of ['done', 'failed']) this.reloads.of(outcome);
    metrics.gauge('overlay_changes', 'Keys of the configuration that API changes set or hide.', [], () => {
      const { hides, adds } = effectOf(effective.file, this.revision.overlay);
      return [[{}, hides.length + adds.length]];
    });
    metrics.gauge('overlay_applied', 'Whether the overlay in Redis is the one in force.', [], () => [
      [{}, Number(this.loaded && this.state.problem === undefined)],
    ]);
  }

  get isLoaded(): boolean {
    return this.loaded;
  }

  /** The latest seen in Redis. With a `problem`, what Redis has is not in force on this replica. */
  get state(): { revision: Revision; problem?: string } {
    return { revision: this.revision, problem: this.unreadable ?? this.misfit };
  }

  /** Waits for Redis. Rejects with an OperatorError if the overlay is unreadable or does not fit the file. */
  async load(drop: boolean): Promise<void> {
    await this.adopt(await (drop ? this.dropped() : this.found()));
    if (this.misfit !== undefined) {
      throw new OperatorError(
        `the file no longer fits the changes made through the API: ${this.misfit}. Put back in the file what ` +
          'they need, or give them all up with `bibegw run --drop-overlay`',
      );
    }
    this.effective.warn();
    this.loaded = true;
    this.pollLater();
  }

  stop(): void {
    this.stopped = true;
    clearTimeout(this.timer);
  }

  /** Reads the file again. It needs no Redis, and a bad file changes nothing. */
  reloadFile(): void {
    try {
      const keys = this.effective.reload(this.revision.overlay);
      this.misfit = undefined;
      this.reloads.of('done').value++;
      this.log.always(effectOf(this.effective.file, this.revision.overlay), 'reloaded the file');
      if (keys.length > 0) this.log.warn({ keys }, 'these changes need a restart, and are not in force');
    } catch (error) {
      this.reloads.of('failed').value++;
      const cause = error instanceof OperatorError ? { problem: error.message } : { err: error };
      this.log.error(cause, 'the file was not reloaded, and nothing has changed');
    }
  }

  /**
   * Stores and applies what `change` makes of the latest overlay. `vet` sees the outcome first and may throw.
   * Both run again if another replica writes in between.
   */
  edit(change: (overlay: Overlay) => Overlay, vet?: (next: Config) => Promise<void>): Promise<void> {
    if (!this.loaded) throw new Problem(503, 'The gateway is still starting. Nothing was done.');
    return this.turns.take(async () => {
      for (let tries = 0; tries < MOST_TRIES; tries++) {
        const base = await this.catchUp();
        const next = successor(base, change(this.revision.overlay));
        const config = this.effective.resolve(next.overlay);
        await vet?.(config);
        if (!(await this.overlays.replace(base, next))) continue;
        await this.adopt(next);
        if (this.misfit === undefined) return;
        throw new Problem(
          409,
          `The change is stored, but not in force: the file was reloaded meanwhile, and ${this.misfit}`,
        );
      }
      throw new Problem(409, 'Other replicas keep changing the configuration. Nothing was done; try again.');
    });
  }

  private async found(): Promise<Revision> {
    const stored = await this.overlays.read(NO_REVISION);
    return stored === NO_REVISION ? this.restored(await this.overlays.readCopy(), stored) : stored;
  }

  private async dropped(): Promise<Revision> {
    for (;;) {
      let isReadable = true;
      const stored = await this.found().catch(async (error: unknown) => {
        if (!(error instanceof UnreadableOverlay)) throw error;
        isReadable = false;
        // The copy's time keeps running replicas from taking the empty overlay for an older one.
        return { ...(await this.overlays.readCopy()), id: error.id };
      });
      if (stored === NO_REVISION) return stored;
      const empty = successor(stored, EMPTY_OVERLAY);
      if (!(await this.overlays.replace(stored, empty))) continue;
      const overlay = isReadable ? stored.overlay : 'unreadable';
      this.log.warn({ overlay }, 'dropped the overlay, as --drop-overlay asks');
      return empty;
    }
  }

  private pollLater(): void {
    if (this.stopped) return;
    const poll = (): void => {
      this.turns
        .take(() => this.catchUp())
        .catch((error: unknown) => {
          if (error instanceof UnreadableOverlay) {
            if (!this.unreadable) this.log.error({ problem: error.message }, 'cannot read the overlay');
            this.unreadable = error.message;
          } else if (!(error instanceof StoreClosed))
            this.log.error({ err: error }, 'cannot read the overlay');
        })
        .finally(() => this.pollLater());
    };
    this.timer = setTimeout(poll, this.store.state.shared ? POLL_SHARED : POLL_PRIVATE);
  }

  private async catchUp(): Promise<Revision> {
    const stored = await this.restored(this.revision, await this.overlays.read(this.revision));
    this.unreadable = undefined;
    if (stored.id !== this.revision.id) await this.adopt(stored);
    return stored;
  }

  /** Going back to an older overlay could open what an operator has closed, so ours is written again. */
  private async restored(ours: Revision, stored: Revision): Promise<Revision> {
    while (stored.changedAt < ours.changedAt) {
      if (await this.overlays.replace(stored, ours)) {
        this.log.warn({}, 'Redis had lost changes made through the API; wrote the overlay back');
      }
      stored = await this.overlays.read(ours);
    }
    return stored;
  }

  private async adopt(revision: Revision): Promise<void> {
    this.revision = revision;
    if (revision === NO_REVISION) return;
    const { hides, adds } = effectOf(this.effective.file, revision.overlay);
    try {
      this.effective.apply(revision.overlay);
      this.misfit = undefined;
      if (this.loaded || hides.length + adds.length > 0) {
        const level = this.loaded || hides.length === 0 ? 'info' : 'warn';
        this.log[level]({ hides, adds }, 'changes made through the API are laid over the file');
      }
    } catch (error) {
      if (!(error instanceof OperatorError)) throw error;
      this.misfit = inOneLine(error);
      const message = 'the overlay does not fit the file, and is not in force';
      this.log.error({ problem: this.misfit, hides, adds }, message);
    }
    await this.overlays.writeCopy(revision);
  }
}
