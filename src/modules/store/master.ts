import { setImmediate as endOfTurn } from 'node:timers/promises';
import { type Connection, ErrorReply } from './connection';
import { loadScript } from './script';
import { checkEviction, checkRole, type Facts, type Findings, readInfo } from './server-check';

const BARRIER = loadScript(__dirname, 'barrier');
const PROBE_INTERVAL = 1000;
/** A server that owes an answer for this long is not ready, however long `redis.timeout` is. */
const LONGEST_SILENCE = 2500;
/** WAIT blocks the connection, so it is asked for in short spells. */
const LONGEST_WAIT = 250;

/** Whether a cluster has moved the keys, or is moving them. The script did not run. */
export function isRedirection(error: unknown): boolean {
  return error instanceof ErrorReply && ['MOVED', 'ASK', 'TRYAGAIN'].includes(error.code);
}

/** Writes in the hash slot of `key`, and leaves nothing. */
export async function writeBarrier(connection: Connection, key: string): Promise<void> {
  await connection.evaluate(BARRIER, [`${key}:barrier`], []);
}

/** A checked connection to a master, with what a probe each second says of it. */
export class Master {
  memoryUsed = 0;
  /** Set by a refused write, and cleared by the next probe that finds room. */
  outOfMemory = false;
  private replicasOnline = Infinity;
  private unconfirmed = false;
  private confirming: Promise<unknown> = Promise.resolve();
  private nextConfirmation?: Promise<void>;

  constructor(
    readonly connection: Connection,
    readonly findings: Findings,
    private readonly replicasWanted: number,
    private readonly timeout: number,
  ) {
    this.note(findings.info);
    const probe = setTimeout(() => void this.probe(probe), PROBE_INTERVAL).unref();
    void connection.ended.then(() => clearTimeout(probe));
  }

  get lacksReplicas(): boolean {
    return this.unconfirmed || this.replicasOnline < this.replicasWanted;
  }

  get isReady(): boolean {
    return this.connection.isOpen && this.connection.silence < LONGEST_SILENCE && !this.lacksReplicas;
  }

  /** Resolves once the wanted replicas have all that the master has done so far. Callers share one WAIT. */
  replicated(key: string): Promise<void> {
    if (!this.nextConfirmation) {
      this.nextConfirmation = Promise.all([this.confirming, endOfTurn()]).then(() => this.confirm(key));
      this.confirming = this.nextConfirmation.catch(() => undefined);
    }
    return this.nextConfirmation;
  }

  private async confirm(key: string): Promise<void> {
    this.nextConfirmation = undefined;
    const spell = Math.ceil(Math.min(LONGEST_WAIT, this.timeout / 4));
    const wait = (): Promise<unknown> => this.connection.call('wait', [this.replicasWanted, spell]);
    try {
      // WAIT covers only this connection's writes. A script that found its work done, by an earlier
      // try or by another gateway, wrote nothing here, so the barrier writes for it.
      let [, confirmed] = await Promise.all([writeBarrier(this.connection, key), wait()]);
      while ((this.unconfirmed = Number(confirmed) < this.replicasWanted)) confirmed = await wait();
    } catch (error) {
      if (isRedirection(error)) throw error;
      this.connection.close((error as Error).message);
      throw await this.connection.ended;
    }
  }

  private async probe(timer: NodeJS.Timeout): Promise<void> {
    try {
      const info = await readInfo(this.connection, 'memory', 'replication');
      checkEviction(this.connection, info.maxmemory_policy);
      checkRole(this.connection, info);
      this.note(info);
      if (this.connection.isOpen) timer.refresh();
    } catch (error) {
      this.connection.end(error as Error);
    }
  }

  private note(info: Facts): void {
    const limit = Number(info.maxmemory ?? 0);
    this.memoryUsed = Number(info.used_memory ?? 0);
    this.outOfMemory = limit > 0 && this.memoryUsed - Number(info.mem_not_counted_for_evict ?? 0) > limit;
    if (info.connected_slaves === undefined) return;
    const replicas = Array.from({ length: Number(info.connected_slaves) }, (_, at) => info[`slave${at}`]);
    this.replicasOnline = replicas.filter((replica) => replica?.includes('state=online')).length;
  }
}
