import type { Counts, Generator, Load } from './generator/generator';
import { machineCpu, type Usage } from './processes';
import type { Lane } from './stage';
import { median, sum } from './statistics';
import type { Subject } from './subjects/subject';
import { pause, waitUntil } from './waiting';

/** One load on one subject. CPU is in microseconds for each intact bundle, and latency in milliseconds. */
export interface Trial {
  readonly rate: number;
  readonly cpu: number;
  readonly cpuByProcess: Record<string, number>;
  readonly generatorCpu: number;
  /** All that the machine did meanwhile, less the generator. */
  readonly machineCpu: number;
  readonly peakByProcess: Record<string, number>;
  readonly p50: number;
  readonly p99: number;
  readonly intact: number;
  readonly lost: number;
  readonly damaged: number;
  readonly repeated: number;
}

/** Medians of the repeats. Faults are totals, the warm-up included. */
export interface Measurement extends Trial {
  readonly name: string;
  readonly payload: number;
  readonly window: number;
  readonly trials: Trial[];
}

/** Longer than the default BRM timeout, so that a retransmission is waited for. */
const SILENCE_MICROSECONDS = 5e6;
const LONGEST_WAIT = 600;

/** From idle to idle, so that the work which follows a bundle (signals, release, a log rewrite) is charged. */
export async function trial(lane: Lane, load: Load, meanwhile = () => pause(load.seconds)): Promise<Trial> {
  const { subject, generator } = lane;
  const [before, machineBefore] = [subject.usage(), machineCpu()];
  const first = await generator.start({ window: lane.window, ...load });
  await meanwhile();
  const { last, usage: after, machine } = await outcome(lane, first);

  const gained = (name: keyof Counts): number => last[name] - first[name];
  const intact = gained('intact');
  if (intact === 0) throw new Error(`${subject.name}: nothing arrived intact (${JSON.stringify(last)})`);
  const cpuByProcess = mapValues(after, ({ cpu }, name) => (cpu - before[name].cpu) / intact);
  return {
    rate: (intact * 1e6) / (last.arrivedAt - first.now),
    cpu: sum(Object.values(cpuByProcess)),
    cpuByProcess,
    generatorCpu: gained('cpu') / intact,
    machineCpu: Math.max(0, machine - machineBefore - gained('cpu')) / intact,
    peakByProcess: mapValues(after, ({ peak }) => peak),
    p50: last.p50 / 1000,
    p99: last.p99 / 1000,
    intact,
    lost: gained('sent') - intact,
    damaged: gained('damaged'),
    repeated: gained('repeated'),
  };
}

export interface Outcome {
  readonly last: Counts;
  readonly usage: Record<string, Usage>;
  /** The machine's CPU time when the arrivals ended. */
  readonly machine: number;
}

/** Counts last, since a subject that stalled may still have held bundles when the sink fell silent. */
export async function outcome({ subject, generator }: Lane, first: Counts): Promise<Outcome> {
  await arrivals(generator, first);
  const machine = machineCpu();
  const usage = await settled(subject);
  return { last: await generator.counts(), usage, machine };
}

/** Waits until all that was sent since `first` has arrived, or nothing more does. */
async function arrivals(generator: Generator, first: Counts): Promise<void> {
  const { now: since } = await generator.counts();
  await waitUntil('the sink fell silent', { interval: 0.02, limit: LONGEST_WAIT }, async () => {
    const counts = await generator.counts();
    const isComplete = counts.intact - first.intact >= counts.sent - first.sent;
    return isComplete || counts.now - Math.max(counts.arrivedAt, since) > SILENCE_MICROSECONDS;
  });
}

/** Reads the usage before it asks, since answering costs the subject CPU. */
async function settled(subject: Subject): Promise<Record<string, Usage>> {
  let usage = subject.usage();
  await waitUntil(`${subject.name} had settled`, { interval: 0.1, limit: 120 }, () => {
    usage = subject.usage();
    return subject.isSettled();
  });
  return usage;
}

/** A warm-up of each, then the repeats in turns, so that a change in the machine meets all alike. */
export async function compare(lanes: Lane[], load: Load, repeats: number): Promise<Measurement[]> {
  const trials = lanes.map((): Trial[] => []);
  for (let round = 0; round <= repeats; round++) {
    for (const [i, lane] of lanes.entries()) trials[i].push(await trial(lane, load));
  }
  return lanes.map((lane, i) => summarize(lane, trials[i].slice(1), trials[i][0]));
}

export function summarize(lane: Lane, trials: Trial[], warmUp: Trial): Measurement {
  const middle = (read: (one: Trial) => number): number => median(trials.map(read));
  const total = (read: (one: Trial) => number): number => sum([warmUp, ...trials].map(read));
  return {
    name: lane.subject.name,
    payload: lane.generator.payload,
    window: lane.window,
    rate: middle((one) => one.rate),
    cpu: middle((one) => one.cpu),
    cpuByProcess: mapValues(warmUp.cpuByProcess, (_, name) => middle((one) => one.cpuByProcess[name])),
    generatorCpu: middle((one) => one.generatorCpu),
    machineCpu: middle((one) => one.machineCpu),
    peakByProcess: trials[trials.length - 1].peakByProcess,
    p50: middle((one) => one.p50),
    p99: middle((one) => one.p99),
    intact: total((one) => one.intact),
    lost: total((one) => one.lost),
    damaged: total((one) => one.damaged),
    repeated: total((one) => one.repeated),
    trials,
  };
}

function mapValues<T>(
  values: Record<string, T>,
  map: (value: T, name: string) => number,
): Record<string, number> {
  return Object.fromEntries(Object.entries(values).map(([name, value]) => [name, map(value, name)]));
}
