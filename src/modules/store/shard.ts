import type { Log } from '../log/log';
import { OperatorError } from '../log/operator-error';
import { Connection, ErrorReply } from './connection';
import type { Access } from './endpoint';
import { checkSoleOwner, claimStore } from './format';
import { isRedirection, Master, writeBarrier } from './master';
import { askIfAllowed, checkServer, type Findings } from './server-check';
import { type Placement, slotOf } from './topology';

export interface ShardSettings {
  readonly access: Access;
  /** The server is our own, which keeps every write by the way that it is started. */
  readonly isPrivate: boolean;
  readonly timeout: number;
  readonly waitForReplicas: number;
  readonly node: string;
  /** The key of the format record. */
  readonly formatKey: string;
  /** A key of ours that nothing uses; each `variant` has a hash tag of its own. */
  readonly spareKey: (variant: number) => string;
  readonly log: Log;
}

export interface Admission {
  readonly master: Master;
  /** Undefined on a shard that does not hold the format record. */
  readonly wasUnmarked?: boolean;
}

/** The place of one master: connects to it, and lets no connection be used before it is checked. */
export class Shard {
  /** The latest admitted connection, which may have ended. */
  master?: Master;
  private connection?: Connection;
  private previous?: { readonly run?: string; readonly client: number };
  private warned = '';

  constructor(
    public placement: Placement,
    private readonly sharded: boolean,
    private readonly settings: ShardSettings,
  ) {}

  /** Neither connected nor connecting. */
  get isVacant(): boolean {
    return !this.connection?.isOpen;
  }

  get holdsFormat(): boolean {
    return this.serves(slotOf(this.settings.formatKey));
  }

  serves(slot: number): boolean {
    return this.placement.slots.some(([first, last]) => first <= slot && slot <= last);
  }

  async connect(): Promise<Admission> {
    const { access, timeout, waitForReplicas, formatKey, node } = this.settings;
    const connection = (this.connection = new Connection(this.placement.address, access, timeout));
    try {
      await connection.open();
      const findings = await checkServer(connection, this.sharded);
      await this.endPreviousConnection(connection, findings);
      await this.checkWritable(connection);
      if (this.settings.isPrivate) await checkSoleOwner(connection, formatKey);
      const wasUnmarked = this.holdsFormat ? await claimStore(connection, formatKey, node) : undefined;
      this.warn(connection, findings);
      return { master: new Master(connection, findings, waitForReplicas, timeout), wasUnmarked };
    } catch (error) {
      connection.end(explain(connection, error as Error));
      throw await connection.ended;
    }
  }

  close(why: string): void {
    this.connection?.close(why);
  }

  /** The server may not have read all of it yet, and an old try must not run after its retry. */
  private async endPreviousConnection(connection: Connection, { info }: Findings): Promise<void> {
    if (info.run_id && this.previous?.run === info.run_id) {
      await askIfAllowed(connection, 'client', ['kill', 'id', this.previous.client]);
    }
    const client = await askIfAllowed(connection, 'client', ['id']);
    this.previous = typeof client === 'number' ? { run: info.run_id, client } : undefined;
  }

  private async checkWritable(connection: Connection): Promise<void> {
    const { spareKey, waitForReplicas } = this.settings;
    let variant = 0;
    while (!this.serves(slotOf(spareKey(variant)))) variant++;
    await writeBarrier(connection, spareKey(variant)).catch((error: unknown) => {
      if (!isRedirection(error)) throw error;
    });
    await Promise.all([connection.call('multi', []), connection.call('exec', [])]);
    if (waitForReplicas > 0) await connection.call('wait', [0, 1]);
  }

  private warn(connection: Connection, { warnings }: Findings): void {
    if (this.warned === warnings.join()) return;
    this.warned = warnings.join();
    for (const warning of warnings) this.settings.log.warn({ server: connection.name }, warning);
  }
}

function explain(connection: Connection, error: Error): Error {
  const passing = isRedirection(error) || error.message.includes('max number of clients');
  if (!(error instanceof ErrorReply) || passing) return error;
  return new OperatorError(
    `Redis at ${connection.name} refuses a command that the gateway needs: ${error.message}. ` +
      'It must be Redis 7.0 or later, or Valkey, with the ACL rule from docs/redis.md.',
  );
}
