import { createHash, timingSafeEqual } from 'node:crypto';
import { Injectable } from '@nestjs/common';
import type { Config } from '../../config/config';
import { describeSource, readSecret, tokenFault } from '../../config/secrets';
import { OperatorError } from '../../log/operator-error';
import type { Caller } from './access';
import { ensureTokenFile } from './token-file';

/** Digests are all of one length, so the comparison does not tell a token's. */
export interface KnownToken extends Caller {
  readonly digest: Buffer;
}

function digestOf(token: string): Buffer {
  return createHash('sha256').update(token).digest();
}

/** Reads the secrets that `config` names, or the generated one. Throws an OperatorError. */
export function readTokens({ admin, dataDir }: Config): KnownToken[] {
  const declared =
    admin.tokens.length > 0
      ? admin.tokens
      : [{ name: 'generated', role: 'admin' as const, secret: { file: ensureTokenFile(dataDir) } }];
  const holders = new Map<string, string>();
  return declared.map(({ name, role, secret }) => {
    const token = readSecret(secret);
    const fault = tokenFault(token, holders);
    if (fault) {
      throw new OperatorError(
        `admin token "${name}" (${describeSource(secret)}) ${fault}; \`bibegw keygen\` makes one`,
      );
    }
    holders.set(token, name);
    return { name, role, digest: digestOf(token) };
  });
}

@Injectable()
export class Tokens {
  private known: readonly KnownToken[] = [];

  replace(known: readonly KnownToken[]): void {
    this.known = known;
  }

  identify(token: string): Caller | undefined {
    const digest = digestOf(token);
    const [match] = this.known.filter((known) => timingSafeEqual(known.digest, digest));
    return match && { name: match.name, role: match.role };
  }
}
