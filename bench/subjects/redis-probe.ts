import { Redis } from 'ioredis';

/** A connection of the benchmark's own to a Redis server. */
export function connectTo(socket: string): Redis {
  const redis = new Redis({ path: socket, retryStrategy: null, commandTimeout: 30_000 });
  // The command that fails says why.
  return redis.on('error', () => undefined);
}

/** One number of INFO. */
export async function infoOf(redis: Redis, section: string, name: string): Promise<number> {
  return Number(new RegExp(`^${name}:(\\S+)`, 'm').exec(await redis.info(section))?.[1]);
}
