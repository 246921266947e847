import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { GatewayProcess } from '../support/gateway-process';
import { PORTS, Testbed } from './testbed';

let bed: Testbed;

beforeEach(() => (bed = new Testbed()).start());
afterEach(() => bed.remove());

const sendBothWays = (count: number, size?: number) =>
  Promise.all([bed.ourSite.send(count, size), bed.ionSite.send(count, size)]);

const brmOf = async (gateway: GatewayProcess) => (await gateway.get('tunnels/to-ion')).status.brm;

test('5,000 bundles each way through 10% loss all arrive, and neither side retains one', async () => {
  const gateway = await bed.startGateway();
  bed.loss = 0.1;
  await sendBothWays(5000);
  await bed.drained();

  expect([bed.ourSite.arrived.size, bed.ionSite.arrived.size]).toEqual([5000, 5000]);
  expect(Math.min(bed.toIon.lost, bed.fromIon.lost)).toBeGreaterThan(400);
  expect(Math.min(...bed.toIon.transmissionIds, ...bed.fromIon.transmissionIds)).toBe(1);
  expect((await brmOf(gateway)).retransmissions).toBeGreaterThan(400);
  // The other site does get some twice: ION forwards a retransmission as if it were new.
  expect(bed.ourSite.duplicates).toBe(0);
});

test('fragmented BPDUs pass both ways, with and without loss', async () => {
  const gateway = await bed.startGateway();
  await sendBothWays(10, 5000);
  await bed.drained();
  expect(Math.min(bed.toIon.fragments, bed.fromIon.fragments)).toBeGreaterThanOrEqual(40);

  bed.loss = 0.1;
  await sendBothWays(50, 3000);
  await bed.arrived();
  // ION keeps the pieces of each BPDU that lost one until they expire. Nothing else may stay.
  const sourcesAtIon = async () =>
    (await bed.ion.run('bplist; true')).match(/(?<=Source EID +')[^']+/g) ?? [];
  await bed.until(async () => (await gateway.metric('held_bundles')) === 0);
  await bed.until(async () => (await sourcesAtIon()).every((source) => source === 'ipn:10.1'));
  expect(await sourcesAtIon()).toContain('ipn:10.1');
  expect([bed.ourSite.duplicates, bed.ourSite.damaged, bed.ionSite.damaged]).toEqual([0, 0, 0]);
});

test('kill -9 of the gateway loses nothing that it held', async () => {
  const gateway = await bed.startGateway();
  await gateway.api('POST', 'neighbours/site/pause');
  await bed.ionSite.send(500);
  await bed.until(async () => (await gateway.metric('held_bundles', { to: 'site' })) === 500);
  await bed.until(async () => (await bed.ion.retained()) === 0);
  bed.loss = 1;
  await bed.ourSite.send(500);
  await bed.until(async () => (await gateway.metric('held_bundles', { to: 'to-ion' })) === 500);

  // The gateway now has the only copy of all 1,000.
  await gateway.kill();
  expect([bed.ourSite.arrived.size, bed.ionSite.arrived.size]).toEqual([0, 0]);
  bed.loss = 0.1;
  await gateway.start();
  await gateway.api('POST', 'neighbours/site/resume');

  // And once more, in the middle of ION's traffic.
  const sending = bed.ionSite.send(1000);
  await bed.until(() => bed.ourSite.arrived.size > 500);
  await gateway.restart();
  await sending;
  await bed.drained();
  expect([bed.ourSite.arrived.size, bed.ionSite.arrived.size]).toEqual([1500, 500]);
  expect(new Set(bed.toIon.transmissionIds).size).toBe(bed.toIon.transmissionIds.length);
});

test('ION starts afresh with IDs from 1: its bundles are new, and ours waited for it', async () => {
  const gateway = await bed.startGateway();
  await sendBothWays(100);
  await bed.drained();
  await bed.ion.stop();
  await bed.ourSite.send(100);
  await bed.until(async () => (await gateway.metric('held_bundles')) === 100);

  await bed.ion.start();
  await bed.ionSite.send(100);
  await bed.drained();
  expect(bed.fromIon.transmissionIds.filter((id) => id === 1)).toHaveLength(2);
  expect([bed.ourSite.arrived.size, bed.ionSite.arrived.size]).toEqual([200, 200]);
});

test('ION keeps asking for custody after the documented restart of its daemons', async () => {
  await bed.startGateway();
  await sendBothWays(10);
  await bed.drained();
  const starts = () => bed.ion.log().match(/bibeclo is now transmitting|udpcl[io] is running/g)!.length;
  const before = starts();
  await bed.ion.run('sh -e restart.sh >restart.log 2>&1');
  await bed.until(() => starts() === 2 * before);

  await sendBothWays(10);
  await bed.drained();
  expect(bed.fromIon.transmissionIds).not.toContain(0);
});

test('the timer stays level, also while ION sends without a pause', async () => {
  const gateway = await bed.startGateway();
  const least = (await brmOf(gateway)).timeout;
  for (let step = 0; step < 200; step++) {
    await bed.ionSite.send(1);
    if (step % 10 === 0) await bed.ourSite.send(1);
    await sleep(40);
  }
  await bed.drained();
  const { roundTrip, timeout, retransmissions } = await brmOf(gateway);
  expect(roundTrip).toBeLessThan(1500);
  expect(timeout).toBeLessThan(least * 1.5);
  expect(retransmissions).toBe(0);
});

test('a timeout beyond ten seconds does not make ION hold its signal', async () => {
  const config = bed.documentedConfig('ion.yaml');
  config.tunnels['to-ion'].brm = { timeout: '5m' };
  const gateway = await bed.startGateway(config);
  await bed.ourSite.send(10);
  await bed.drained();
  expect((await brmOf(gateway)).roundTrip).toBeLessThan(3000);
});

test("one gateway joins ION's tunnel to an encrypted bibect-05 tunnel, both ways", async () => {
  const files = { 'k1.hex': randomBytes(32).toString('hex') };
  const relay = bed.documentedConfig('relay.yaml');
  const [near, tapped] = [relay.links.wide.listen, relay.neighbours.carrier.address].map((address) =>
    Number(address.split(':')[1]),
  );
  const far = 14_561;
  const seen: Buffer[] = [];
  const tap = await bed.socket(tapped);
  tap.on('message', (bytes, from) => {
    seen.push(bytes);
    tap.send(bytes, from.port === near ? far : near, '127.0.0.1');
  });
  await bed.startGateway(relay, files);
  await bed.startGateway(
    {
      node: 'ipn:20.0',
      links: {
        inside: { type: 'udp', listen: `127.0.0.1:${PORTS.inside}` },
        wide: { type: 'udp', listen: `127.0.0.1:${far}` },
      },
      neighbours: {
        site: { link: 'inside', address: `127.0.0.1:${PORTS.ourSite}` },
        carrier: { link: 'wide', address: `127.0.0.1:${tapped}` },
      },
      keys: relay.keys,
      tunnels: { 'to-a': { peer: 'ipn:10.0', via: 'carrier', security: { bcb: { keys: ['k1'] } } } },
      policy: [
        { from: 'inside', to: 'to-a' },
        { from: 'to-a', to: 'site' },
      ],
    },
    files,
  );

  bed.loss = 0.1;
  await sendBothWays(500);
  await bed.drained();
  expect([bed.ourSite.arrived.size, bed.ionSite.arrived.size]).toEqual([500, 500]);
  expect(bed.ourSite.duplicates).toBe(0);
  expect(seen.length).toBeGreaterThan(1000);
  expect(seen.filter((bytes) => bytes.includes('plain text'))).toEqual([]);
});
