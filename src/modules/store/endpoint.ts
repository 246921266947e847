import { type ConnectionOptions, createSecureContext } from 'node:tls';
import type { HostPort, RedisConfig, SecretSource } from '../config/config';
import { readFileBytes } from '../config/read-file';
import { formatHostPort } from '../config/schema/addresses';
import { readSecret } from '../config/secrets';
import { OperatorError } from '../log/operator-error';

export type Address = HostPort | { readonly path: string };

/** What it takes to be let in. Never logged. */
export interface Access {
  readonly username?: string;
  readonly password?: string;
  readonly database?: number;
  readonly tls?: ConnectionOptions;
}

const DEFAULT_PORT = 6379;
const URL_FORMS = 'redis://HOST:PORT/DATABASE, rediss://HOST:PORT/DATABASE or unix:///PATH';

export function describeAddress(address: Address): string {
  return 'path' in address ? address.path : formatHostPort(address);
}

export function accessOf(config: RedisConfig): Access {
  return {
    username: config.username,
    password: config.password && readPassword('redis.password', config.password),
    tls: config.tls && tlsOf(config.tls),
  };
}

/** Where `text` leads. What `access` says goes before what the URL says. */
export function parseUrl(text: string, access: Access): { address: Address; access: Access } {
  try {
    const url = new URL(text);
    const username = access.username ?? (decodeURIComponent(url.username) || undefined);
    const password = access.password ?? (decodeURIComponent(url.password) || undefined);
    if (url.protocol === 'unix:' && !url.host && url.pathname.startsWith('/')) {
      return { address: { path: decodeURIComponent(url.pathname) }, access };
    }
    if (/^rediss?:$/.test(url.protocol) && url.hostname && /^\/?\d*$/.test(url.pathname)) {
      const address = { host: url.hostname.replace(/^\[|\]$/g, ''), port: Number(url.port || DEFAULT_PORT) };
      const tls = access.tls ?? (url.protocol === 'rediss:' ? {} : undefined);
      return { address, access: { username, password, tls, database: Number(url.pathname.slice(1)) } };
    }
  } catch {
    // The parser's error quotes the URL, password and all.
  }
  throw new OperatorError(`redis.url must have the form ${URL_FORMS}.`);
}

function tlsOf(files: NonNullable<RedisConfig['tls']>): ConnectionOptions {
  const [ca, cert, key] = (['ca', 'cert', 'key'] as const).map((name) => {
    const path = files[name];
    return path === undefined ? undefined : readSetting(`redis.tls.${name}`, () => readFileBytes(path));
  });
  try {
    return { secureContext: createSecureContext({ ca, cert, key }), servername: files.servername };
  } catch (error) {
    throw new OperatorError(`redis.tls needs PEM files that belong together: ${(error as Error).message}`);
  }
}

export function readPassword(key: string, source: SecretSource): string {
  return readSetting(key, () => readSecret(source));
}

function readSetting<T>(key: string, read: () => T): T {
  try {
    return read();
  } catch (error) {
    throw new OperatorError(`${key}: ${(error as Error).message}`);
  }
}
