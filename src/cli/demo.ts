import type { Command } from 'commander';

export function registerDemo(program: Command): void {
  program
    .command('demo')
    .description('send 10,000 bundles through two gateways, over a lossy path and through a crash')
    .option('--json', 'print only the result, as JSON')
    .action(async ({ json = false }: { json?: boolean }) => {
      await (await import('./demo/show.js')).showDemo(json);
    });
}
