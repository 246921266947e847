import { type Command, Option } from 'commander';
import { positiveInteger } from './option-values';
import type { SendOptions } from './traffic/sender';

export function registerSend(program: Command): void {
  program
    .command('send')
    .description('send a file, a text or test traffic as BPv7 bundles over UDP')
    .argument('[file]', 'the payload; - is stdin')
    .requiredOption('--to <host:port>', "a gateway's link")
    .requiredOption('--destination <eid>', 'such as ipn:30.1')
    .option('--source <eid>', 'the source endpoint', 'ipn:1.1')
    .option('--text <text>', 'send this in place of a file')
    .addOption(new Option('--size <size>', 'send this many random bytes, such as 1KiB').conflicts('text'))
    .option('--count <n>', 'how many bundles', positiveInteger, 1)
    .option('--rate <rate>', 'as 50Mbit or 5MB/s, or in bundles a second as 500/s', '10Mbit')
    .option('--lifetime <duration>', 'how long each bundle lives', '1d')
    .option('--mtu <size>', 'the largest datagram; a larger bundle goes as fragments', '8192')
    .action(async (file: string | undefined, options: SendOptions) => {
      await (await import('./traffic/sender.js')).send(file, options);
    });
}
