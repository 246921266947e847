import { Injectable, type OnModuleDestroy, type OnModuleInit } from '@nestjs/common';
import { Clock, type Timer } from '../clock/clock';
import type { Config, SecretSource } from '../config/config';
import { LiveConfig } from '../config/live-config';
import { Log } from '../log/log';
import { OperatorError } from '../log/operator-error';
import { type KeyUse, readKeyFor, type SizedUse, sizeProblem, usesByKey } from './key-uses';

/** Files are read, not watched: Kubernetes swaps a symlink above them, and a network file system tells nothing. */
export const KEY_POLL_INTERVAL = 2000;

/** How long a key's earlier value is still accepted, and how many such values. */
export const KEY_GRACE = 3_600_000;
const MAX_RETIRED = 2;

/** What the API may show. Nothing in it derives from the key's bytes. */
export interface KeyStatus {
  readonly name: string;
  readonly bits: number;
  readonly source: 'file' | 'env';
  /** DTN milliseconds. */
  readonly loadedAt: number;
  readonly usedBy: readonly KeyUse[];
  /** DTN milliseconds; set while an earlier value is still accepted. */
  readonly previousAcceptedUntil?: number;
  /** Why the source's present content is not in use. */
  readonly problem?: string;
}

interface Entry {
  source: SecretSource;
  uses: readonly SizedUse[];
  value: Buffer;
  loadedAt: number;
  /** Newest first; `until` is monotonic time. */
  retired: { readonly value: Buffer; readonly until: number }[];
  problem?: string;
}

/** The configured keys, kept up with their files and with the configuration. */
@Injectable()
export class Keys implements OnModuleInit, OnModuleDestroy {
  // Truly private, so that no log or serialiser that is handed this object can reach the keys.
  readonly #entries = new Map<string, Entry>();
  private changes = 0;
  private timer?: Timer;

  constructor(
    private readonly config: LiveConfig,
    private readonly clock: Clock,
    private readonly log: Log,
  ) {}

  onModuleInit(): void {
    this.check(this.config.current);
    this.config.follow((config) => this.adopt(config));
  }

  onModuleDestroy(): void {
    this.timer?.cancel();
  }

  /** Differs after every change in what `sending` and `accepted` give. */
  get generation(): number {
    return this.changes;
  }

  sending(name: string): Buffer {
    const entry = this.#entries.get(name);
    if (!entry) throw new OperatorError(`key ${name} is not loaded`);
    return entry.value;
  }

  /** The present value first. */
  accepted(name: string): Buffer[] {
    const entry = this.#entries.get(name);
    return entry ? [entry.value, ...entry.retired.map(({ value }) => value)] : [];
  }

  list(): KeyStatus[] {
    return [...this.#entries].map(([name, { value, source, loadedAt, uses, retired, problem }]) => ({
      name,
      bits: value.length * 8,
      source: 'file' in source ? 'file' : 'env',
      loadedAt,
      usedBy: uses.map(({ tunnel, block, sends }) => ({ tunnel, block, sends })),
      previousAcceptedUntil:
        retired[0] && Math.round(this.clock.now() + retired[0].until - this.clock.monotonic()),
      problem,
    }));
  }

  /** Throws an OperatorError if a key of `config` is missing or has the wrong size. Changes nothing. */
  check(config: Config): void {
    const uses = usesByKey(config);
    for (const [name, source] of config.keys) {
      const keyUses = uses.get(name) ?? [];
      if (!this.stillServes(name, source, keyUses)) readKeyFor(name, source, keyUses);
    }
  }

  /** A key in hand outlives its file, so that a file gone bad does not block an unrelated change. */
  private stillServes(name: string, source: SecretSource, uses: readonly SizedUse[]): boolean {
    const entry = this.#entries.get(name);
    if (!entry || JSON.stringify(entry.source) !== JSON.stringify(source)) return false;
    return sizeProblem(entry.value.length, uses) === undefined;
  }

  private adopt(config: Config): void {
    const uses = usesByKey(config);
    for (const name of this.#entries.keys()) if (!config.keys.has(name)) this.#entries.delete(name);
    for (const [name, source] of config.keys) this.refresh(name, source, uses.get(name) ?? []);
    this.changes++;
    this.schedule();
  }

  private schedule(): void {
    this.timer?.cancel();
    if (this.config.current.keys.size === 0) return;
    this.timer = this.clock.after(KEY_POLL_INTERVAL, () => {
      const { current } = this.config;
      const uses = usesByKey(current);
      for (const [name, source] of current.keys) this.refresh(name, source, uses.get(name) ?? []);
      this.endGraces();
      this.schedule();
    });
  }

  private refresh(name: string, source: SecretSource, uses: readonly SizedUse[]): void {
    const entry = this.#entries.get(name);
    const stillServes = this.stillServes(name, source, uses);
    if (entry) entry.uses = uses;
    try {
      const value = readKeyFor(name, source, uses);
      // The first half of a key is a key too.
      if (entry && stillServes && value.length < entry.value.length) {
        throw new OperatorError(
          `key ${name}: its file now holds a shorter key; if that is meant, use a new name`,
        );
      }
      this.take(name, source, uses, value);
    } catch (error) {
      if (!(error instanceof OperatorError)) throw error;
      if (entry?.problem === error.message) return;
      const fields = { key: name, problem: error.message };
      if (entry) {
        entry.problem = error.message;
        this.log.warn(fields, 'cannot read a key again; its last good value stays in use');
      } else {
        this.log.error(
          fields,
          'cannot read a key; the tunnels that send with it are closed until it can be read',
        );
      }
    }
  }

  private take(name: string, source: SecretSource, uses: readonly SizedUse[], value: Buffer): void {
    const before = this.#entries.get(name);
    if (before?.value.equals(value)) {
      before.source = source;
      before.problem = undefined;
      return;
    }
    const retired = before
      ? [{ value: before.value, until: this.clock.monotonic() + KEY_GRACE }, ...before.retired]
      : [];
    this.#entries.set(name, {
      source,
      uses,
      value,
      loadedAt: this.clock.now(),
      retired: retired.filter((earlier) => !earlier.value.equals(value)).slice(0, MAX_RETIRED),
    });
    this.changes++;
    if (before)
      this.log.info(
        { key: name, graceMs: KEY_GRACE },
        'key changed; its earlier value is accepted for a while',
      );
  }

  private endGraces(): void {
    const now = this.clock.monotonic();
    for (const [name, entry] of this.#entries) {
      if (entry.retired.every(({ until }) => until > now)) continue;
      entry.retired = entry.retired.filter(({ until }) => until > now);
      this.changes++;
      this.log.info({ key: name }, 'an earlier value of a key is no longer accepted');
    }
  }
}
