import type { GatewayProcess } from '../../test/support/gateway-process';
import { atLeast, atMost, figure, megabytes, type Section } from '../report';
import type { Lane, Stage } from '../stage';
import { A } from '../subjects/gateway-config';
import type { Gateways } from '../subjects/gateways';
import { roomIn } from '../subjects/subject';
import { outcome } from '../trial';
import { waitUntil } from '../waiting';

const PAYLOAD = 1024;

interface Backlog {
  readonly count: number;
  readonly bytes: number;
  readonly usedMemory: number;
  /** Of gateway A, over filling and draining. */
  readonly peak: number;
  readonly secondsToReady: number;
  readonly drainRate: number;
  readonly faults: number[];
}

export async function scale(stage: Stage): Promise<Section> {
  const { held } = stage.options;
  const gateways = stage.gateways({ mode: 'BRM', transit: 'UDP', holding: { quota: 4 * held * PAYLOAD } });
  const lane = await stage.lane(gateways, PAYLOAD);
  const tenth = Math.round(held / 10);
  const warmUp = await holdAndDrain(gateways, lane, tenth, { restart: false });
  const few = await holdAndDrain(gateways, lane, tenth, { restart: false });
  const many = await holdAndDrain(gateways, lane, held, { restart: true });

  const rows: [string, (backlog: Backlog) => string][] = [
    ['Held', ({ count }) => figure(count)],
    ["The bundles' bytes, MB", ({ bytes }) => megabytes(bytes)],
    ['Redis used_memory, MB', ({ usedMemory }) => megabytes(usedMemory)],
    ['Peak of the gateway, MB', ({ peak }) => megabytes(peak)],
    ['Ready after kill -9, s', ({ secondsToReady }) => figure(secondsToReady)],
    ['Drain, bundles/s', ({ drainRate }) => figure(drainRate)],
    ['Lost, damaged, repeated', ({ faults }) => faults.join(', ')],
  ];
  const label = `${figure(held)} held`;
  return {
    title: 'A large backlog',
    notes: [
      'Bundles of 1 KiB wait in a paused tunnel. Gateway A has an outside Redis, which syncs every write and runs on through the restart.',
    ],
    tables: [rows.map(([name, cell]) => [name, cell(few), cell(many)])],
    targets: [
      atMost(`${label}: peak resident memory of the gateway`, many.peak / 1e6, 250, ' MB'),
      atMost(`${label}: Redis, against the bundles' bytes`, many.usedMemory / many.bytes, 1.5, ' ×'),
      atMost(`${label}: ready after a restart`, many.secondsToReady, 5, ' s'),
      atLeast(
        `${label}: drain rate, against ${figure(tenth)}`,
        (100 * many.drainRate) / few.drainRate,
        80,
        '%',
      ),
      atMost(`${label}: bundles lost`, warmUp.faults[0] + few.faults[0] + many.faults[0], 0, ''),
    ],
  };
}

async function holdAndDrain(
  gateways: Gateways,
  lane: Lane,
  count: number,
  { restart }: { restart: boolean },
): Promise<Backlog> {
  const { a } = gateways;
  const receivedBytes = (): Promise<number> => a.metric('link_received_bytes_total', { link: 'inside' });
  const [first, bytesBefore] = [await lane.generator.counts(), await receivedBytes()];
  await order(a, 'pause');
  await fill(a, lane, count);
  const bytes = (await receivedBytes()) - bytesBefore;
  const [usedMemory] = await gateways.redisInfo('memory', 'used_memory');
  const peakWhileFilling = gateways.usage()['gateway A'].peak;
  const secondsToReady = restart ? await timeRestart(a) : NaN;

  const { now: resumedAt } = await lane.generator.counts();
  await order(a, 'resume');
  const { last, usage } = await outcome(lane, first);
  const intact = last.intact - first.intact;
  return {
    count,
    bytes,
    usedMemory,
    peak: Math.max(peakWhileFilling, usage['gateway A'].peak),
    secondsToReady,
    drainRate: (intact * 1e6) / (last.arrivedAt - resumedAt),
    faults: [count - intact, last.damaged - first.damaged, last.repeated - first.repeated],
  };
}

/** Nothing reaches the sink yet, so the gateway's own gauge closes the loop. */
async function fill(gateway: GatewayProcess, { subject, generator }: Lane, count: number): Promise<void> {
  for (let sent = 0; sent < count;) {
    const step = Math.min(roomIn(subject, PAYLOAD), count - sent);
    await generator.start({ count: step, seconds: 60 });
    sent += step;
    const isHeld = async (): Promise<boolean> => (await gateway.metric('held_bundles')) >= sent;
    await waitUntil(`${sent} bundles were held`, { interval: 0.02, limit: 60 }, isHeld);
  }
}

async function timeRestart(gateway: GatewayProcess): Promise<number> {
  await gateway.kill();
  const start = performance.now();
  await gateway.start();
  const isReady = async (): Promise<boolean> => (await gateway.api('GET', '/readyz')).status === 200;
  await waitUntil('the gateway was ready', { interval: 0.01, limit: 60 }, isReady);
  return (performance.now() - start) / 1000;
}

async function order(gateway: GatewayProcess, verb: 'pause' | 'resume'): Promise<void> {
  const { status, bytes } = await gateway.api('POST', `tunnels/${A.tunnel}/${verb}`);
  if (status >= 300) throw new Error(`${verb} gave ${status}: ${bytes.toString()}`);
}
