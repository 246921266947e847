import { randomBytes } from 'node:crypto';
import { type Command, Option } from 'commander';
import { OWNER_ONLY, writeNewFile } from './new-file';

export function registerKeygen(program: Command): void {
  program
    .command('keygen')
    .description('make a random key in hex, for BPSec or as an admin token')
    .addOption(
      new Option('--bits <bits>', 'its length').choices(['128', '192', '256', '384', '512']).default('256'),
    )
    .option('-o, --out <file>', 'write a new file that only you can read, in place of standard output')
    .action(({ bits, out }: { bits: string; out?: string }) => {
      const key = newKeyText(Number(bits));
      if (out === undefined || out === '-') process.stdout.write(key);
      else {
        writeNewFile(out, key, OWNER_ONLY);
        process.stderr.write(`Wrote a ${bits}-bit key to ${out}\n`);
      }
    });
}

export function newKeyText(bits: number): string {
  return `${randomBytes(bits / 8).toString('hex')}\n`;
}
