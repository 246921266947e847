import type { Command } from 'commander';
import { positiveInteger } from './option-values';
import type { RecvOptions } from './traffic/receiver';

export function registerRecv(program: Command): void {
  program
    .command('recv')
    .description('receive bundles over UDP, print each, and keep their payloads')
    .requiredOption('--listen <host:port>', "the address of a gateway's neighbour")
    .option('--out <dir>', 'write each payload to a file in this folder')
    .option('--count <n>', 'stop after this many bundles', positiveInteger)
    .option('--timeout <duration>', 'stop after this much silence, such as 10s; exit 1 if some are missing')
    .action(async (options: RecvOptions) => {
      await (await import('./traffic/receiver.js')).receive(options);
    });
}
