import { createPrivateKey, X509Certificate } from 'node:crypto';
import { createRequire } from 'node:module';
import { OperatorError } from '../log/operator-error';
import type { Config, SecretSource } from './config';
import { type Path, type Problem, Problems } from './config-error';
import { masked } from './quote';
import { readFileBytes } from './read-file';
import { readKey, readSecret, tokenFault } from './secrets';

const ELSEWHERE = 'or check with --no-secrets if it is kept on another machine';

/**
 * Reads every key, token, password and TLS file that the configuration names.
 * `keyFault` says what is wrong with a key of that many bytes, if anything.
 */
export function secretProblems(
  config: Config,
  keyFault: (name: string, size: number) => string | undefined,
): Problem[] {
  const problems = new Problems();
  for (const [name, source] of config.keys) {
    const path = ['keys', name];
    const key = attempt(() => readKey(source), path, 'supply a key from "bibegw keygen"', problems);
    const fault = key && keyFault(name, key.length);
    if (fault) problems.add(path, fault, 'give both gateways a key of that length');
  }
  checkTokens(config.admin.tokens, problems);
  const { password, sentinel, tls } = config.redis;
  const passwords: [Path, SecretSource | undefined][] = [
    [['redis', 'password'], password],
    [['redis', 'sentinel', 'password'], sentinel?.password],
  ];
  for (const [path, source] of passwords) {
    if (source) attempt(() => readSecret(source), path, 'supply the password', problems);
  }
  checkTls(['redis', 'tls'], tls ?? {}, problems);
  checkTls(['admin', 'tls'], config.admin.tls ?? {}, problems);
  return problems.found;
}

/** Finds each interceptor's module as `run` would, and runs none of its code. */
export function moduleProblems(config: Config): Problem[] {
  const problems = new Problems();
  config.interceptors.forEach(({ module }, i) => {
    try {
      createRequire(__filename).resolve(module);
    } catch {
      const fix = 'give its path, starting from the folder of this file';
      problems.add(['interceptors', i, 'module'], `there is no module at ${masked(module)}`, fix);
    }
  });
  return problems.found;
}

function checkTokens(tokens: Config['admin']['tokens'], problems: Problems): void {
  const fix = 'supply a token of its own, such as one from "bibegw keygen"';
  const holders = new Map<string, string>();
  tokens.forEach(({ name, secret }, i) => {
    const path = ['admin', 'tokens', i, 'secret'];
    const token = attempt(() => readSecret(secret), path, fix, problems);
    if (token === undefined) return;
    const fault = tokenFault(token, holders);
    if (fault) problems.add(path, fault, fix);
    holders.set(token, name);
  });
}

function checkTls(
  path: Path,
  files: { cert?: string; key?: string; ca?: string; clientCa?: string },
  problems: Problems,
): void {
  const read = <T>(key: keyof typeof files, kind: string, parse: (pem: string) => T): T | undefined => {
    const file = files[key];
    const bytes = file && attempt(() => readFileBytes(file), [...path, key], 'supply the file', problems);
    try {
      return bytes ? parse(bytes.toString()) : undefined;
    } catch {
      problems.add([...path, key], `is not ${kind} in PEM`, 'convert it with openssl, and save it as ASCII');
      return undefined;
    }
  };
  const [cert] = (['cert', 'ca', 'clientCa'] as const).map((key) =>
    read(key, 'a certificate', (pem) => new X509Certificate(pem)),
  );
  // An empty passphrase keeps OpenSSL from asking for one.
  const key = read('key', 'an unencrypted private key', (pem) =>
    createPrivateKey({ key: pem, passphrase: '' }),
  );
  if (cert && key && !cert.checkPrivateKey(key)) {
    problems.add(
      [...path, 'key'],
      'does not belong to cert',
      'name the key that the certificate was made for',
    );
  }
}

function attempt<T>(read: () => T, path: Path, fix: string, problems: Problems): T | undefined {
  try {
    return read();
  } catch (error) {
    if (!(error instanceof OperatorError)) throw error;
    problems.add(path, error.message, `${fix}, ${ELSEWHERE}`);
    return undefined;
  }
}
