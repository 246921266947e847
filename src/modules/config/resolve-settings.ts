import { resolve } from 'node:path';
import type { z } from 'zod';
import type { Eid } from '../../protocol/eid';
import type { AdminConfig, RedisConfig, SecretSource } from './config';
import type { Problems } from './config-error';
import type { adminSchema, redisSchema } from './schema/settings';

const DISK_RESERVE = 256 * 2 ** 20;

export function resolveSecret(source: SecretSource, baseDir: string): SecretSource {
  return 'file' in source ? { file: resolve(baseDir, source.file) } : source;
}

export function resolveRedis(
  written: z.output<typeof redisSchema>,
  node: Eid,
  baseDir: string,
  problems: Problems,
): RedisConfig {
  checkRedis(written, problems);
  const { sentinel, password, tls } = written;
  return {
    ...written,
    // Braces would become the hash tag of every key, and the others have a meaning in key patterns.
    prefix: written.prefix ?? `bibegw:${node.text.replace(/[^\w.:/-]/g, percentEncoded)}`,
    diskReserve: written.diskReserve ?? DISK_RESERVE,
    password: password && resolveSecret(password, baseDir),
    sentinel: sentinel && {
      ...sentinel,
      password: sentinel.password && resolveSecret(sentinel.password, baseDir),
    },
    tls: tls && {
      ...tls,
      ca: tls.ca && resolve(baseDir, tls.ca),
      cert: tls.cert && resolve(baseDir, tls.cert),
      key: tls.key && resolve(baseDir, tls.key),
    },
  };
}

function percentEncoded(char: string): string {
  return `%${char.charCodeAt(0).toString(16)}`;
}

function checkRedis(written: z.output<typeof redisSchema>, problems: Problems): void {
  const refuse = (keys: (keyof typeof written)[], message: string, fix: string): void => {
    for (const key of keys) if (written[key]) problems.add(['redis', key], message, fix);
  };
  const [server, ...others] = (['url', 'sentinel', 'cluster'] as const).filter((key) => written[key]);
  if (server) {
    refuse(others, `stands beside redis.${server}`, 'keep one of url, sentinel and cluster');
    refuse(
      ['maxMemory', 'diskReserve'],
      `is for the private server, and redis.${server} names another`,
      'remove it, and set the limit on that server',
    );
  } else {
    refuse(
      ['username', 'password', 'tls', 'waitForReplicas'],
      'has no effect on the private server',
      'add redis.url, redis.sentinel or redis.cluster, or remove it',
    );
  }
  const { cert, key } = written.tls ?? {};
  if (!cert !== !key) {
    problems.add(['redis', 'tls', cert ? 'key' : 'cert'], 'is missing', 'give both cert and key, or neither');
  }
}

export function resolveAdmin(written: z.output<typeof adminSchema>, baseDir: string): AdminConfig {
  const { tokens, tls } = written;
  return {
    ...written,
    tokens: tokens.map((token) => ({ ...token, secret: resolveSecret(token.secret, baseDir) })),
    tls: tls && {
      cert: resolve(baseDir, tls.cert),
      key: resolve(baseDir, tls.key),
      clientCa: tls.clientCa && resolve(baseDir, tls.clientCa),
    },
  };
}
