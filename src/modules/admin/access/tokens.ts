import { createHash, timingSafeEqual } from 'node:crypto';
import { Injectable } from '@nestjs/common';
import type { Config } from '../../config/config';
import { describeSource, MIN_TOKEN_LENGTH, readSecret } from '../../config/secrets';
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
  const tokens: KnownToken[] = [];
  for (const { name, role, secret } of declared) {
    const token = readSecret(secret);
    const place = `admin token "${name}" (${describeSource(secret)})`;
    if (token.length < MIN_TOKEN_LENGTH || !/^[!-~]+$/.test(token)) {
      throw new OperatorError(
        `${place} must be at least ${MIN_TOKEN_LENGTH} ASCII characters with no space; \`bibegw keygen\` makes one`,
      );
    }
    const digest = digestOf(token);
    const twin = tokens.find((other) => other.digest.equals(digest));
    if (twin) throw new OperatorError(`${place} is the same as "${twin.name}"; give each its own`);
    tokens.push({ name, role, digest });
  }
  return tokens;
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
