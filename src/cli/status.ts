import type { Command } from 'commander';
import type { StatusOptions } from './status-view/show';

export function registerStatus(program: Command): void {
  program
    .command('status')
    .description('show the state of a running gateway')
    .option('-c, --config <file>', 'take the address and the token from this configuration')
    .option('--url <url>', "the API's address; without --config, http://127.0.0.1:8080")
    .option('--token-file <file>', 'the token; BIBEGW_TOKEN may hold it instead')
    .option('--ca <file>', "trust this PEM certificate for the API's TLS")
    .option('--cert <file>', 'a client certificate, in PEM')
    .option('--key <file>', 'its private key, unless --cert holds it too')
    .option('--watch', 'show it again each second')
    .option('--json', "print the API's JSON, one line each time")
    .action(async (options: StatusOptions) => {
      await (await import('./status-view/show.js')).showStatus(options);
    });
}
