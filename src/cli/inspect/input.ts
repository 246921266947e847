import { createReadStream } from 'node:fs';
import { getSystemErrorMap } from 'node:util';
import { decodeText } from '../../modules/config/decode-text';
import { OperatorError } from '../../modules/log/operator-error';
import { escaped } from './json';

const MIB = 2 ** 20;
const MAX_INPUT_BYTES = 1024 * MIB;
/** A string cannot be much longer, and no bundle in hex comes near it. */
const MAX_HEX_BYTES = 256 * MIB;

const BUNDLE_FIRST_BYTES = [0x9f, 0x06];
const STRAY = /[^\da-f\s,:]/i;

export async function readInput(file: string): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let size = 0;
  try {
    for await (const chunk of (file === '-'
      ? process.stdin
      : createReadStream(file)) as AsyncIterable<Buffer>) {
      size += chunk.length;
      if (size > MAX_INPUT_BYTES) {
        throw new OperatorError(
          `${nameOf(file)} is over ${MAX_INPUT_BYTES / MIB} MiB: split it, as with editcap -c`,
        );
      }
      chunks.push(chunk);
    }
  } catch (error) {
    const cause = getSystemErrorMap().get((error as NodeJS.ErrnoException).errno ?? 0);
    throw cause ? new OperatorError(`cannot read ${nameOf(file)}: ${cause[1]}`) : error;
  }
  if (size === 0) throw new OperatorError(`${nameOf(file)} is empty`);
  return Buffer.concat(chunks);
}

/** Text is read as hex. Anything else goes to the parser as it is, which names what is wrong with it. */
export function bundleBytes(input: Buffer, file: string): Buffer {
  if (BUNDLE_FIRST_BYTES.includes(input[0]) || input.length > MAX_HEX_BYTES) return input;
  const written = decodeText(input);
  if (/\uFFFD|[^\P{Cc}\s]/u.test(written)) return input;
  const text = written.replace(/\b0x/gi, '  ');
  const stray = text.search(STRAY);
  if (stray >= 0) {
    const line = text.slice(0, stray).split('\n').length;
    throw new OperatorError(
      `${nameOf(file)} is neither a bundle nor hex: line ${line} has "${escaped(text[stray])}"`,
    );
  }
  const digits = text.replace(/[\s,:]/g, '');
  if (digits.length === 0 || digits.length % 2 !== 0) {
    throw new OperatorError(
      `${nameOf(file)} has ${digits.length} hex digits, and a bundle has two for each byte`,
    );
  }
  return Buffer.from(digits, 'hex');
}

function nameOf(file: string): string {
  return file === '-' ? 'standard input' : escaped(file);
}
