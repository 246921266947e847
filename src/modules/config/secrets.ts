import { OperatorError } from '../log/operator-error';
import type { SecretSource } from './config';
import { masked } from './quote';
import { readTextFile } from './read-file';

const MIN_TOKEN_LENGTH = 16;

/** Where a secret is kept, for messages. */
export function describeSource(source: SecretSource): string {
  if ('file' in source) return masked(source.file);
  // What does not look like a variable's name may be the secret itself, written in the wrong place.
  return /^[A-Z_][A-Z0-9_]*$/.test(source.env)
    ? `the environment variable ${masked(source.env)}`
    : 'the environment variable that "env" names';
}

/** The text without the white space around it. Throws an OperatorError that never shows the content. */
export function readSecret(source: SecretSource): string {
  const text: unknown = 'file' in source ? readTextFile(source.file) : process.env[source.env];
  if (typeof text !== 'string') throw new OperatorError(`${describeSource(source)} is not set`);
  const secret = text.trim();
  if (secret === '') throw new OperatorError(`${describeSource(source)} is empty`);
  if (secret.includes('\uFFFD') || secret.includes('\0')) {
    throw new OperatorError(`${describeSource(source)} is not text in UTF-8 or UTF-16`);
  }
  return secret;
}

/** A key written in hex. Throws an OperatorError that never shows the content. */
export function readKey(source: SecretSource): Buffer {
  const digits = readSecret(source).replace(/^0x/i, '').replace(/\s/g, '');
  const stray = digits.search(/[^0-9a-f]/i);
  if (stray >= 0) {
    throw new OperatorError(
      `${describeSource(source)} is not a key in hex: character ${stray + 1} is none of 0-9 and a-f`,
    );
  }
  if (digits.length === 0 || digits.length % 2 !== 0) {
    throw new OperatorError(
      `${describeSource(source)} has ${digits.length} hex digits, and a key has two for each byte`,
    );
  }
  return Buffer.from(digits, 'hex');
}

/** What is wrong with an admin token, if anything. `holders` has the names of the earlier ones, by token. */
export function tokenFault(token: string, holders: ReadonlyMap<string, string>): string | undefined {
  if (token.length < MIN_TOKEN_LENGTH) return `has fewer than ${MIN_TOKEN_LENGTH} characters`;
  if (/[^!-~]/.test(token)) {
    return 'has a space, a second line or a character beyond ASCII, unfit for a bearer token';
  }
  return holders.has(token) ? `is the same as the token of ${holders.get(token)}` : undefined;
}
