import { sumOf } from '../../test/support/gateway-process';
import { atMost, figure, measurementTable, megabytes, type Section } from '../report';
import type { Stage } from '../stage';
import { median } from '../statistics';
import { summarize, trial } from '../trial';
import { pause } from '../waiting';

const SAMPLES = 30;
/** The growth in percent that still counts as level. */
const LEVEL = 10;

interface Sample {
  readonly second: number;
  readonly rate: number;
  /** Of gateways A and B, then of their Redis servers. */
  readonly resident: number[];
  readonly usedMemory: number[];
  readonly remembered: number;
  readonly isAtCap: boolean;
}

export async function soak(stage: Stage): Promise<Section> {
  const seconds = stage.options.minutes * 60;
  const gateways = stage.gateways({ mode: 'BRM', transit: 'UDP' });
  const lane = await stage.lane(gateways, 1024);
  const samples: Sample[] = [];

  const watch = async (): Promise<void> => {
    const first = await lane.generator.counts();
    for (let previous = first; samples.length < SAMPLES;) {
      const elapsed = ((await lane.generator.counts()).now - first.now) / 1e6;
      await pause(Math.max(0, (seconds * (samples.length + 1)) / SAMPLES - elapsed));
      const [counts, usage] = [await lane.generator.counts(), gateways.usage()];
      const scrape = await gateways.b.metrics();
      samples.push({
        second: (counts.now - first.now) / 1e6,
        rate: ((counts.intact - previous.intact) * 1e6) / (counts.now - previous.now),
        resident: ['gateway A', 'gateway B', 'Redis A', 'Redis B'].map((name) => usage[name].resident),
        usedMemory: await gateways.redisInfo('memory', 'used_memory'),
        remembered: sumOf(scrape, 'duplicate_memory_bundles'),
        isAtCap: sumOf(scrape, 'duplicate_memory_evictions_total') > 0,
      });
      previous = counts;
    }
  };
  const warmUp = await trial(lane, { seconds: stage.options.seconds });
  const whole = summarize(lane, [await trial(lane, { seconds }, watch)], warmUp);

  const warm = samples.slice(SAMPLES / 3);
  const atCap = warm.filter(({ isAtCap }) => isAtCap);
  const gatewayGrowth = Math.max(...[0, 1].map((i) => growth(warm.map(({ resident }) => resident[i]))));
  const redisGrowth = growth(atCap.map(({ resident }) => resident[2] + resident[3]));
  const peak = Math.max(whole.peakByProcess['gateway A'], whole.peakByProcess['gateway B']);
  const memoryHeads = ['Gateway A', 'Gateway B', 'Redis A', 'Redis B', 'used_memory A', 'used_memory B'];
  return {
    title: `${figure(stage.options.minutes)} minutes at full rate`,
    notes: ['Growth is that of the median resident memory, from the middle third of the run to the last.'],
    tables: [
      measurementTable([whole]),
      [
        ['Second', 'Bundles/s', ...memoryHeads.map((head) => `${head}, MB`), 'Remembered at B'],
        ...samples.map(({ second, rate, resident, usedMemory, remembered }) => [
          ...[second, rate].map(figure),
          ...[...resident, ...usedMemory].map(megabytes),
          figure(remembered),
        ]),
      ],
    ],
    targets: [
      atMost('Soak: peak resident memory of a gateway', peak / 1e6, 250, ' MB'),
      atMost('Soak: growth of a gateway', gatewayGrowth, LEVEL, '%'),
      atMost('Soak: growth of Redis, with the duplicate memory at its cap', redisGrowth, LEVEL, '%'),
    ],
    measurements: [whole],
  };
}

/** In percent, from the first half to the second. */
function growth(values: number[]): number {
  const half = values.length >> 1;
  return 100 * (median(values.slice(half)) / median(values.slice(0, half)) - 1);
}
