import { WRAPPING_KEY_SIZES } from '../../protocol/bpsec/keyring';
import type { Config, SecretSource } from '../config/config';
import { readKey } from '../config/secrets';
import { OperatorError } from '../log/operator-error';

/** One place in the configuration that names a key. */
export interface KeyUse {
  readonly tunnel: string;
  readonly block: 'bcb' | 'bib';
  /** True for the first key of a list; the others are only accepted. */
  readonly sends: boolean;
}

export interface SizedUse extends KeyUse {
  /** In bytes. Undefined: any from the least on. */
  readonly sizes?: readonly number[];
}

const LEAST_SIZE = 16;

export function usesByKey(config: Config): Map<string, SizedUse[]> {
  const uses = new Map<string, SizedUse[]>();
  const add = (names: readonly string[], use: Omit<SizedUse, 'sends'>): void => {
    names.forEach((name, index) => {
      if (!uses.has(name)) uses.set(name, []);
      uses.get(name)?.push({ ...use, sends: index === 0 });
    });
  };
  for (const { name: tunnel, security } of config.tunnels.values()) {
    const { bcb, bib } = security ?? {};
    if (bcb) {
      // A wrapping key weaker than the content key would make the configured strength untrue.
      const sizes = bcb.wrap ? WRAPPING_KEY_SIZES.filter((size) => size * 8 >= bcb.aes) : [bcb.aes / 8];
      add(bcb.keys, { tunnel, block: 'bcb', sizes });
    }
    if (bib) add(bib.keys, { tunnel, block: 'bib', sizes: bib.wrap ? WRAPPING_KEY_SIZES : undefined });
  }
  return uses;
}

/** What is wrong with a key of `size` bytes for these uses, if anything. */
export function sizeProblem(size: number, uses: readonly SizedUse[]): string | undefined {
  const unfit = uses.find(({ sizes }) => (sizes ? !sizes.includes(size) : size < LEAST_SIZE));
  if (!unfit) return undefined;
  const needed = unfit.sizes?.map((bytes) => bytes * 8).join(' or ') ?? `at least ${LEAST_SIZE * 8}`;
  const place = `tunnels.${unfit.tunnel}.security.${unfit.block}`;
  return `it has ${size * 8} bits, but ${place} needs ${needed}; make one with "bibegw keygen"`;
}

/** Throws an OperatorError that names the key and never shows it. */
export function readKeyFor(name: string, source: SecretSource, uses: readonly SizedUse[]): Buffer {
  let value: Buffer;
  try {
    value = readKey(source);
  } catch (error) {
    throw error instanceof OperatorError ? new OperatorError(`key ${name}: ${error.message}`) : error;
  }
  const problem = sizeProblem(value.length, uses);
  if (problem) throw new OperatorError(`key ${name}: ${problem}`);
  return value;
}
