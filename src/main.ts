#!/usr/bin/env node
import { Command } from 'commander';
import { OperatorError } from './modules/log/operator-error';
import { VERSION } from './version';

type Register = (program: Command) => void;

/** In the order of the help. Only the command that is called is loaded, so that each starts at once. */
const COMMANDS = new Map<string, () => Promise<Register>>([
  ['demo', async () => (await import('./cli/demo.js')).registerDemo],
  ['init', async () => (await import('./cli/init.js')).registerInit],
  ['check', async () => (await import('./cli/check.js')).registerCheck],
  ['run', async () => (await import('./cli/run.js')).registerRun],
  ['status', async () => (await import('./cli/status.js')).registerStatus],
  ['send', async () => (await import('./cli/send.js')).registerSend],
  ['recv', async () => (await import('./cli/recv.js')).registerRecv],
  ['inspect', async () => (await import('./cli/inspect.js')).registerInspect],
  ['keygen', async () => (await import('./cli/keygen.js')).registerKeygen],
]);

/** How long a last message may wait for a reader of stderr. */
const LAST_WORDS = 1000;

function fail(error: unknown): void {
  const told = error instanceof OperatorError ? error.message : error instanceof Error ? error.stack : error;
  process.stderr.write(`bibegw: ${String(told)}\n`, () => process.exit(1));
  setTimeout(() => process.exit(1), LAST_WORDS);
}

async function main(name: string): Promise<void> {
  process.stderr.on('error', () => undefined);
  // `bibegw ... | head` ends quietly. The gateway alone outlives the reader of its output.
  if (name !== 'run') {
    process.stdout.on('error', (error: NodeJS.ErrnoException) =>
      error.code === 'EPIPE' ? process.exit() : fail(new OperatorError(`cannot write: ${error.message}`)),
    );
  }
  const program = new Command('bibegw')
    .description('A gateway for delay-tolerant networks that tunnels bundles inside bundles')
    .version(VERSION);
  const called = COMMANDS.get(name);
  for (const load of called ? [called] : COMMANDS.values()) (await load())(program);
  await program.parseAsync();
}

main(process.argv[2]).catch(fail);
