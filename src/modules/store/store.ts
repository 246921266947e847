import type { Script } from './script';

export type Argument = string | number | Buffer;
/** Lua strings come back as buffers, `false` as null. */
export type Reply = number | Buffer | null | Reply[];

/**
 * Fields that are set in a hash just before a script runs, in one transaction with it. Lua hashes every
 * byte of a string that it is given, so large values take this way round it. A second try sets them again,
 * and they stay if the script fails by an error of its own.
 */
export interface Deposit {
  readonly key: string;
  /** Names and values in turn. */
  readonly fields: readonly Argument[];
}

/** Redis is at `maxmemory` or its disk is nearly full. The script did not run this time. */
export class StoreFull extends Error {}

/** The gateway is stopping. The script may or may not have run. */
export class StoreClosed extends Error {}

export interface StoreState {
  /** Connected, checked, and of a format that this release reads. */
  readonly ready: boolean;
  /** Whether Redis syncs each write before it replies. */
  readonly durability: 'synced' | 'unsynced' | 'unknown';
  readonly full: boolean;
  /** Whether other gateways could be using the same store. */
  readonly shared: boolean;
  /**
   * Rises each time the store may have lost acknowledged writes: a failover, or a new connection
   * (the first included) to a server that is not known to keep them. 0 while that never happened.
   */
  readonly doubts: number;
}

/** The only way to Redis. Every script is safe to run twice, so an unknown outcome is simply tried again. */
export abstract class Store {
  abstract get state(): StoreState;

  /**
   * Resolves once a private server is ready, or after a first short try at an outside one, which is
   * then tried until it answers. Rejects with an OperatorError for a server that cannot be used.
   */
  abstract open(): Promise<void>;

  /** Rejects the calls still waiting with StoreClosed, and ends a private server. */
  abstract close(): Promise<void>;

  /** `prefix:{prefix:tag}:name`. The keys of one script share a tag, and so a cluster slot. */
  abstract key(tag: string, name: string): string;

  /**
   * Runs `script`, waiting for Redis as long as it is away. `args` is called for each try, so that a
   * late try carries the present time. Rejects with StoreFull (never for a script flagged `allow-oom`
   * or `no-writes`), with StoreClosed, or with the script's own error. Large buffers go to the socket
   * uncopied, so they must not change until the promise settles.
   */
  abstract run(
    script: Script,
    keys: readonly string[],
    args: () => readonly Argument[],
    deposit?: Deposit,
  ): Promise<Reply>;
}
