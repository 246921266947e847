import { resolve } from 'node:path';
import { Command, InvalidArgumentError, Option } from 'commander';

export interface Options {
  readonly only: string[];
  readonly seconds: number;
  readonly repeats: number;
  readonly window: number;
  readonly minutes: number;
  readonly held: number;
  readonly dir: string;
  readonly json?: string;
  readonly chart?: string;
  readonly profile?: string;
}

export function parseOptions(scenarios: string[]): Options {
  const usual = scenarios.filter((name) => name !== 'soak');
  const path = (text: string): string => resolve(text);
  const program = new Command('npm run bench --')
    .description('Measures source → gateway → gateway → sink, beside two bare relays and ION.')
    .addOption(new Option('--only <names...>', 'the scenarios to run').choices(scenarios).default(usual))
    .option('--seconds <n>', 'of each repeat; the matrix takes half, overload ten times', within(0.1, 600), 2)
    .option('--repeats <n>', 'how many a median is taken of', whole(1, 100), 3)
    .option('--window <n>', 'the most bundles on their way, if the socket buffers allow', whole(1, 1e6), 2048)
    .option('--minutes <n>', 'the length of the soak; adds it to the usual scenarios', within(0.1, 120), 10)
    .option('--held <n>', 'the bundles held in the scale scenario', whole(1000, 1e7), 1_000_000)
    .option('--dir <folder>', 'a folder on the disk to measure', path, '/var/tmp')
    .option('--json <file>', 'write every repeat there', path)
    .option('--chart <file>', 'draw the headline there, as SVG', path)
    .addOption(
      new Option('--profile [folder]', 'run the gateways with --cpu-prof')
        .preset('build/profiles')
        .argParser(path),
    )
    .parse();
  const options = program.opts<Options>();
  const isGiven = (name: string): boolean => program.getOptionValueSource(name) === 'cli';
  if (options.chart && !options.only.includes('headline'))
    program.error('--chart needs the headline scenario');
  return isGiven('minutes') && !isGiven('only') ? { ...options, only: scenarios } : options;
}

function within(least: number, most: number): (text: string) => number {
  return (text) => {
    if (Number(text) >= least && Number(text) <= most) return Number(text);
    throw new InvalidArgumentError(`Give a number from ${least} to ${most}.`);
  };
}

function whole(least: number, most: number): (text: string) => number {
  return (text) => {
    if (!/^\d+$/.test(text)) throw new InvalidArgumentError('Give a whole number.');
    return within(least, most)(text);
  };
}
