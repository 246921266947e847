import { OperatorError } from '../log/operator-error';
import { type Connection, ConnectionLost, ErrorReply } from './connection';
import type { Argument, Reply, StoreState } from './store';

/** Fields of INFO, or settings. Empty where the server will not tell. */
export type Facts = Readonly<Partial<Record<string, string>>>;

export interface Findings {
  readonly info: Facts;
  readonly durability: StoreState['durability'];
  /** Synced, and never anyone's replica: it has every write that it acknowledged. */
  readonly keepsWrites: boolean;
  readonly warnings: readonly string[];
}

/** Script flags came with 7.0. Every Valkey reports itself as 7.2. */
export const OLDEST_MAJOR_VERSION = 7;
const SETTINGS = ['appendonly', 'appendfsync', 'no-appendfsync-on-rewrite', 'maxmemory-policy'];

/** For commands that an ACL or a managed service may refuse; a refusal gives null. */
export function askIfAllowed(connection: Connection, name: string, args: Argument[]): Promise<Reply> {
  return connection.call(name, args).catch((error: unknown) => {
    if (error instanceof ErrorReply) return null;
    throw error;
  });
}

export async function readInfo(connection: Connection, ...sections: string[]): Promise<Facts> {
  const reply = await askIfAllowed(connection, 'info', sections);
  const fields = Buffer.isBuffer(reply) ? [...reply.toString().matchAll(/^(\w+):(.*)$/gm)] : [];
  return Object.fromEntries(fields.map(([, name, value]) => [name, value]));
}

/** Throws an OperatorError for a server that must not be used, and ConnectionLost for one that may be later. */
export async function checkServer(connection: Connection, sharded: boolean): Promise<Findings> {
  const [info, settings] = await Promise.all([readInfo(connection), readSettings(connection)]);
  const server = `Redis at ${connection.name}`;
  if (parseInt(info.redis_version ?? '') < OLDEST_MAJOR_VERSION) {
    throw new OperatorError(`${server} is version ${info.redis_version}. Use Redis 7.0 or later, or Valkey.`);
  }
  const mode = info.redis_mode ?? info.server_mode;
  if (mode === 'sentinel' || (mode === 'cluster' && !sharded)) {
    throw new OperatorError(`${server} runs in ${mode} mode. Name it under redis.${mode}.nodes.`);
  }
  const policy = info.maxmemory_policy ?? settings['maxmemory-policy'];
  checkEviction(connection, policy);
  checkRole(connection, info);
  // While Redis replays its log it reports the log as off, and it may be done before our next command.
  if (info.loading === '1') throw new ConnectionLost(`${server}: it is still loading its data`);

  const durability = durabilityOf(info, settings);
  const warnings = [
    durability === 'unsynced' &&
      'Redis replies before it syncs, so its crash can lose held bundles. ' +
        'Set appendonly yes, appendfsync always and no-appendfsync-on-rewrite no.',
    durability === 'unknown' &&
      'Redis will not show whether it syncs each write. Allow CONFIG GET, or make sure of appendfsync always.',
    policy === undefined && 'Redis will not show its maxmemory-policy. Make sure that it is noeviction.',
  ].filter((warning) => warning !== false);
  const neverPromoted = /^0+$/.test(info.master_replid2 ?? '');
  return { info, durability, warnings, keepsWrites: durability === 'synced' && neverPromoted };
}

export function checkEviction(connection: Connection, policy: string | undefined): void {
  if (policy === undefined || policy === 'noeviction') return;
  throw new OperatorError(
    `Redis at ${connection.name} has maxmemory-policy ${policy}, which would delete held bundles. Set it to noeviction.`,
  );
}

export function checkRole(connection: Connection, info: Facts): void {
  if (info.role === undefined || info.role === 'master') return;
  throw new ConnectionLost(`Redis at ${connection.name}: it is a replica, not the master`);
}

async function readSettings(connection: Connection): Promise<Facts> {
  const reply = await askIfAllowed(connection, 'config', ['get', ...SETTINGS]);
  const words = Array.isArray(reply) ? reply.map(String) : [];
  return Object.fromEntries(words.flatMap((word, at) => (at % 2 ? [] : [[word, words[at + 1]]])));
}

function durabilityOf(info: Facts, settings: Facts): Findings['durability'] {
  if (info.aof_enabled === '0' || settings.appendonly === 'no') return 'unsynced';
  if (settings.appendfsync === undefined) return 'unknown';
  const always = settings.appendfsync === 'always' && settings['no-appendfsync-on-rewrite'] !== 'yes';
  return always ? 'synced' : 'unsynced';
}
