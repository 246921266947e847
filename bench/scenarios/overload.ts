import { DROP_REASONS } from '../../src/modules/metrics/drop-reasons';
import { type GatewayProcess, sumOf } from '../../test/support/gateway-process';
import { atLeast, atMost, figure, measurementTable, megabytes, type Section } from '../report';
import type { Stage } from '../stage';
import { median, sum } from '../statistics';
import { compare, outcome } from '../trial';
import { pause } from '../waiting';

const API_INTERVAL = 0.25;
const API_PATIENCE = 5;

export async function overload(stage: Stage): Promise<Section> {
  const gateways = stage.gateways({ mode: 'BRM', transit: 'UDP' });
  const lane = await stage.lane(gateways, 1024);
  const { generator } = lane;
  const [peak] = await compare([lane], { seconds: stage.options.seconds }, stage.options.repeats);

  const seconds = 10 * stage.options.seconds;
  const dropsBefore = await dropsOf(gateways.a);
  const first = await generator.start({ seconds, rate: 2 * peak.rate });
  const calls: Promise<number>[] = [];
  for (const end = performance.now() + seconds * 1000; performance.now() < end; await pause(API_INTERVAL)) {
    calls.push(timeStatus(gateways.a), timeStatus(gateways.b));
  }
  const during = await generator.counts();
  const answers = (await Promise.all(calls)).filter(Number.isFinite);
  const held = await gateways.a.metric('held_bundles');
  const { last, usage } = await outcome(lane, first);

  const drops = [...(await dropsOf(gateways.a))].map(
    ([name, n]) => [name, n - dropsBefore.get(name)!] as const,
  );
  const [sent, delivered] = [last.sent - first.sent, last.intact - first.intact];
  const uncounted = sent - delivered - sum(drops.map(([, count]) => count));
  const goodput = ((during.intact - first.intact) * 1e6) / (during.now - first.now);
  const rows: [string, number][] = [
    ['Offered, bundles/s', sent / seconds],
    ['Goodput, bundles/s', goodput],
    ['Sent', sent],
    ['Held when the load ended', held],
    ['Delivered in the end', delivered],
    ...drops.filter(([, n]) => n > 0).map(([name, n]): [string, number] => [`Dropped at A: ${name}`, n]),
    ['Damaged or repeated', last.damaged + last.repeated - first.damaged - first.repeated],
    ['Retransmissions', await gateways.a.metric('retransmissions_total')],
    ['API answer, p50 ms', median(answers)],
    ['API answer, slowest ms', Math.max(...answers)],
  ];
  return {
    title: 'Twice the load',
    notes: [
      `The peak comes from the closed loop. Then the loop is open for ${figure(seconds)} s, while both gateways are asked for their status ${1 / API_INTERVAL} times a second.`,
    ],
    tables: [
      measurementTable([peak]),
      [
        ['Under overload', 'Measured'],
        ...rows.map(([name, value]) => [name, figure(value)]),
        ...Object.entries(usage).map(([name, used]) => [`Peak MB, ${name}`, megabytes(used.peak)]),
      ],
    ],
    targets: [
      atLeast('Overload: load offered, against the peak', sent / seconds / peak.rate, 1.95, ' ×'),
      atLeast('Overload: goodput, against the peak', (100 * goodput) / peak.rate, 80, '%'),
      atMost('Overload: bundles neither delivered nor counted as dropped', uncounted, 0, ''),
      atLeast(
        `Overload: API calls answered in ${API_PATIENCE} s`,
        (100 * answers.length) / calls.length,
        100,
        '%',
      ),
    ],
    measurements: [peak],
  };
}

/** Only drops at the way in are final: BRM repairs the others. */
async function dropsOf(gateway: GatewayProcess): Promise<Map<string, number>> {
  const scrape = await gateway.metrics();
  const drops = new Map([['by the kernel', sumOf(scrape, 'link_kernel_drops_total', { link: 'inside' })]]);
  for (const reason of DROP_REASONS) drops.set(reason, sumOf(scrape, 'bundles_dropped_total', { reason }));
  return drops;
}

/** Milliseconds, or Infinity without a good answer in time. */
async function timeStatus({ url, token }: GatewayProcess): Promise<number> {
  const start = performance.now();
  try {
    const headers = { authorization: `Bearer ${token}` };
    const response = await fetch(`${url}/api/v1/status`, {
      headers,
      signal: AbortSignal.timeout(API_PATIENCE * 1000),
    });
    await response.arrayBuffer();
    return response.ok ? performance.now() - start : Infinity;
  } catch {
    return Infinity;
  }
}
