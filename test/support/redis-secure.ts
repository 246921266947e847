import { execFileSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { StoreOptions, TestRedisOptions } from './redis';

export const ADMIN_PASSWORD = 'admin-s3cret';
export const GATEWAY_PASSWORD = 'gateway-s3cret';

/** The rule is read from the manual, so that the tests prove the one that operators copy. */
const ACL_RULE = /^user bibegw .*$/m
  .exec(readFileSync(join(__dirname, '../../docs/redis.md'), 'utf8'))![0]
  .replace('PASSWORD', GATEWAY_PASSWORD);

/** Mutual TLS and ACLs for test servers, and the settings with which a gateway gets in. */
export class RedisSecurity {
  private readonly folder = mkdtempSync(join(tmpdir(), 'bibegw-tls-'));
  private readonly cert = join(this.folder, 'cert.pem');
  private readonly key = join(this.folder, 'key.pem');
  readonly login = { username: 'bibegw', password: { file: join(this.folder, 'password') } };
  readonly client = {
    ...this.login,
    prefix: 'gw-a',
    tls: { ca: this.cert, cert: this.cert, key: this.key },
  } satisfies StoreOptions;

  constructor() {
    const request = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN=redis';
    const names = ['-addext', 'subjectAltName=IP:127.0.0.1'];
    const files = ['-keyout', this.key, '-out', this.cert];
    execFileSync('openssl', [...request.split(' '), ...names, ...files], { stdio: 'ignore' });
    writeFileSync(this.login.password.file, `${GATEWAY_PASSWORD}\n`);
  }

  server(settings: string[] = []): TestRedisOptions {
    const access = [ACL_RULE, `masterauth ${ADMIN_PASSWORD}`, 'tls-cluster yes'];
    return this.listening([...access, ...settings]);
  }

  sentinel(settings: string[]): TestRedisOptions {
    const rule = `user bibegw on >${GATEWAY_PASSWORD} +sentinel|get-master-addr-by-name`;
    return { ...this.listening([rule, ...settings]), sentinel: true };
  }

  close(): void {
    rmSync(this.folder, { recursive: true, force: true });
  }

  private listening(settings: string[]): TestRedisOptions {
    return {
      tcp: true,
      password: ADMIN_PASSWORD,
      settings: (port) => [
        'port 0',
        `tls-port ${port}`,
        `tls-cert-file "${this.cert}"`,
        `tls-key-file "${this.key}"`,
        `tls-ca-cert-file "${this.cert}"`,
        'tls-replication yes',
        `requirepass ${ADMIN_PASSWORD}`,
        ...settings,
      ],
    };
  }
}
