import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { chart } from './chart';
import { buildGenerator } from './generator/generator';
import { describeMachine, fileSystemOf } from './machine';
import { type Options, parseOptions } from './options';
import { markdown, type Section, targetTable } from './report';
import { latency } from './scenarios/latency';
import { overload } from './scenarios/overload';
import { rules } from './scenarios/rules';
import { scale } from './scenarios/scale';
import { soak } from './scenarios/soak';
import { headline, large, matrix } from './scenarios/throughput';
import { Stage } from './stage';
import { interruption } from './waiting';

const SCENARIOS: Record<string, (stage: Stage) => Promise<Section>> = {
  headline,
  latency,
  large,
  rules,
  overload,
  scale,
  matrix,
  soak,
};

function method({ seconds, repeats, profile }: Options, machine: string): string[] {
  return [
    `${machine}.`,
    `Figures are medians of ${repeats} interleaved repeats of ${seconds} s, after a warm-up. Only bundles that arrive byte for byte, and once, are counted. Mbit/s counts payload.`,
    'One process is source and sink, in a closed loop on loopback. It uses sendmmsg and recvmmsg without GSO or GRO. The kernel charges a delivery to its sender, so each subject pays for two hops and the generator for one. Between themselves the gateways use GSO and GRO, as they do by default.',
    'CPU is user and system time for each bundle, from idle to idle, over all threads and reaped children. Processes are in the order gateway A, its Redis, gateway B, its Redis. "Machine" is all that the cores did under the load, less the generator: it adds kernel threads, and shows whether anything else ran. Latency under load is mostly the wait in the window.',
    ...(profile ? ['The gateways ran under the profiler, which slows them.'] : []),
  ];
}

/** A scenario that fails is reported, and the others still run. */
async function runScenario(name: string, stage: Stage): Promise<Section> {
  console.error(`Running ${name}…`);
  try {
    return await SCENARIOS[name](stage);
  } catch (error) {
    interruption.signal.throwIfAborted();
    process.exitCode = 1;
    const targets = [{ what: name, target: 'runs', measured: 'failed', met: false }];
    return { title: name, notes: [`Failed: ${(error as Error).message}`], tables: [], targets };
  } finally {
    await stage.clear();
  }
}

async function run(options: Options, folder: string): Promise<void> {
  if (/^(tmpfs|ramfs)$/.test(fileSystemOf(folder))) {
    throw new Error(`${options.dir} is in memory, where a sync costs nothing. Name a disk with --dir.`);
  }
  // The rigs make their folders there.
  process.env.TMPDIR = folder;
  const generator = buildGenerator(folder);
  const machine = await describeMachine(folder);
  console.log(markdown({ title: 'Method', notes: method(options, machine), tables: [] }));

  const sections: Record<string, Section> = {};
  for (const name of new Set(options.only)) {
    sections[name] = await runScenario(name, new Stage(options, generator, name));
    console.log(markdown(sections[name]));
    if (options.json) write(options.json, `${JSON.stringify({ machine, options, sections }, null, 2)}\n`);
  }
  const targets = Object.values(sections).flatMap((section) => section.targets);
  if (targets.length > 0)
    console.log(markdown({ title: 'Targets', notes: [], tables: [targetTable(targets)] }));
  const charted = sections.headline?.measurements;
  if (options.chart && charted) write(options.chart, chart(charted, machine));
}

function write(path: string, text: string): void {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, text);
}

async function main(): Promise<void> {
  const options = parseOptions(Object.keys(SCENARIOS));
  if (process.platform !== 'linux') throw new Error('The benchmark needs Linux.');
  const interrupt = (): void => interruption.abort(new Error('Interrupted.'));
  process.on('SIGINT', interrupt).on('SIGTERM', interrupt).on('SIGHUP', interrupt);
  for (const stream of [process.stdout, process.stderr]) stream.on('error', interrupt);
  if (options.profile) mkdirSync(options.profile, { recursive: true });
  const folder = mkdtempSync(join(options.dir, 'bibegw-bench-'));
  try {
    await run(options, folder);
  } finally {
    rmSync(folder, { recursive: true, force: true, maxRetries: 10 });
  }
}

main().catch((error: Error) => {
  console.error(error.message);
  process.exitCode = 1;
});
