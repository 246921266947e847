import { OperatorError } from '../log/operator-error';
import { type Connection, ErrorReply } from './connection';
import { loadScript } from './script';

/** The layout of keys and values that this release reads and writes. */
export const FORMAT_VERSION = 1;

const CLAIM = loadScript(__dirname, 'claim');

/** Checks that the data is this node's and readable. Resolves to true if the store was unmarked until now. */
export async function claimStore(connection: Connection, key: string, node: string): Promise<boolean> {
  const reply = await connection.evaluate(CLAIM, [key], [FORMAT_VERSION, node]).catch((error: unknown) => {
    if (!(error instanceof ErrorReply && error.code === 'WRONGTYPE')) throw error;
    throw new OperatorError(
      `The Redis key ${key} is not a hash, so the gateway did not write it. Rename or delete it.`,
    );
  });
  const [version, owner, missing] = (reply as [Buffer, Buffer, number]).map(String);
  if (version !== String(FORMAT_VERSION)) {
    throw new OperatorError(
      `The store at ${connection.name} has format ${version}, and this release reads format ${FORMAT_VERSION}. ` +
        'Run the newer release that wrote it.',
    );
  }
  if (owner !== node) {
    throw new OperatorError(
      `The store at ${connection.name} holds the data of node ${owner}, and this is ${node}. ` +
        'Give each node its own redis.prefix or dataDir.',
    );
  }
  return missing === '1';
}

/**
 * A private server is one node's. The default prefix follows the node ID, so after a change of either,
 * what is held would lie unseen under the earlier prefix.
 */
export async function checkSoleOwner(connection: Connection, key: string): Promise<void> {
  if (await connection.call('exists', [key])) return;
  const [other] = (await connection.call('keys', ['*:store}:format'])) as Buffer[];
  if (!other) return;
  const owner = (await connection.call('hget', [other, 'node'])) as Buffer | null;
  const [prefix] = other.toString().split(':{');
  throw new OperatorError(
    `dataDir holds the data of node ${owner?.toString()} under the prefix ${prefix}. ` +
      'Put node and redis.prefix back as they were, or give this gateway another dataDir.',
  );
}
