// npm run chaos [-- --bundles N --kills N --seed N]
import { randomInt } from 'node:crypto';
import { Command } from 'commander';
import { positiveInteger } from '../../src/cli/option-values';
import { runChaos } from './chaos';

const options = new Command('npm run chaos --')
  .description('send bundles through two gateways while they and their Redis servers are killed at random')
  .option('--bundles <n>', 'how many bundles', positiveInteger, 200_000)
  .option('--kills <n>', 'how many strikes', positiveInteger, 100)
  .option(
    '--seed <n>',
    'fixes the victims and the points of the strikes',
    positiveInteger,
    randomInt(1, 2 ** 31),
  )
  .parse()
  .opts<{ bundles: number; kills: number; seed: number }>();

const interruption = new AbortController();
for (const name of ['SIGINT', 'SIGTERM', 'SIGHUP']) {
  process.on(name, () => interruption.abort(new Error('interrupted')));
}

async function main(): Promise<void> {
  console.log(`${options.bundles} bundles, ${options.kills} strikes, seed ${options.seed}`);
  const { lost, killed, ...counts } = await runChaos({
    ...options,
    signal: interruption.signal,
    onStrike: console.log,
  });
  console.log();
  for (const [name, value] of Object.entries({
    ...counts,
    lost: lost.length,
    seconds: Math.round(process.uptime()),
  })) {
    console.log(`  ${name.padEnd(10)}${String(value).padStart(8)}`);
  }
  const victims = Object.entries(killed).map(([name, times]) => `${name} ${times}`);
  console.log(`\nTimes killed: ${victims.sort().join(', ')}.`);
  if (lost.length > 0)
    throw new Error(`held bundles were lost, first of them ${lost.slice(0, 10).join(', ')}`);
  if (counts.altered > 0) throw new Error('bundles were altered');
  console.log('No held bundle was lost.');
}

main().catch((error: Error) => {
  console.error(`chaos failed with seed ${options.seed}: ${error.message}`);
  process.exitCode = 1;
});
