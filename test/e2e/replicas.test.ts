import { eventually, TestRedis } from '../support/redis';
import { TestCluster } from '../support/redis-cluster';
import { TestSentinel } from '../support/redis-sentinel';
import { Domains, reaches } from './domains';
import { Load } from './load';
import { WireAudit } from './wire-audit';

jest.setTimeout(300_000);

const WINDOW = 64;
const LOSS = 0.1;
const TUNNEL = { brm: { timeout: '150ms', maxTimeout: '2s', window: WINDOW } };

let domains: Domains, load: Load, audit: WireAudit;

/** Two replicas on each side. The sides share the servers, under prefixes that the manual's ACL rule allows. */
async function startOn(redis: object, tunnels = ['main']): Promise<void> {
  domains = new Domains({
    replicas: 2,
    tunnels: Object.fromEntries(tunnels.map((name) => [name, TUNNEL])),
    carrier: { mtu: 1400 },
    a: { redis: { ...redis, prefix: 'gw-a' } },
    b: { redis: { ...redis, prefix: 'gw-a:far' } },
  });
  await domains.start();
}

function prepare(tunnels = ['main']): void {
  domains.from.a.loss = domains.from.b.loss = LOSS;
  load = new Load(domains, tunnels);
  audit = new WireAudit(domains);
}

/** Only `unconfirmed` bundles that were never on the wire may be missing: they may not have reached Redis. */
async function conclude(title: string, unconfirmed: number[] = []): Promise<void> {
  await load.finish(unconfirmed);
  await eventually(() => [...audit.carried].every((number) => load.arrived.has(number)));
  expect(audit.reused).toEqual([]);
  expect(audit.transmissions).toBeGreaterThan(load.arrived.size);
  const neverHeld = load.sent.length - load.arrived.size;
  process.stdout.write(
    `${title}: ${load.arrived.size} arrived, ${load.repeats} repeats, ${neverHeld} never held\n`,
  );
}

const written = (nodes: { host: string; port: number }[]) => nodes.map(({ host, port }) => `${host}:${port}`);

afterEach(() => load?.stop());

describe('replicas on one Redis', () => {
  let redis: TestRedis;

  beforeAll(async () => startOn({ url: (redis = await TestRedis.start()).url }));
  beforeEach(() => prepare());
  afterAll(async () => {
    await domains.stop();
    await redis.stop();
  });

  test('the window holds for the group, and any replica takes any fragment or signal', async () => {
    domains.from.b.loss = 1;
    await load.start();
    await eventually(async () => (await domains.a.metric('held_bundles')) > 2 * WINDOW);

    domains.from.b.loss = LOSS;
    await load.advances(300);
    await conclude('No fault');
    expect(audit.mostInFlight).toBeLessThanOrEqual(WINDOW);
    expect(audit.mostInFlight).toBeGreaterThan(WINDOW / 2);
    expect([audit.senders.size, load.repeats]).toEqual([2, 0]);
    for (const gateway of domains.gateways.b)
      expect(await gateway.metric('reassembled_total')).toBeGreaterThan(0);
  });

  test('the rate holds for the group', async () => {
    // So low that even a busy machine would exceed it, were each replica to take the whole rate.
    const bytesPerMs = 20;
    const setRate = async (rate?: string) => {
      for (const gateway of domains.gateways.a) {
        gateway.config.neighbours.carrier.rate = rate;
        expect(await gateway.reload()).toMatchObject({ msg: 'reloaded the file' });
      }
    };
    await setRate(`${bytesPerMs}kB/s`);
    try {
      const [before, startedAt] = [domains.from.a.received.length, performance.now()];
      await load.start();
      await load.advances(50);
      const bytes = Buffer.concat(domains.from.a.received.slice(before)).length;
      // Each replica may have saved up 20 ms of its share, and may overdraw it by one datagram.
      expect(bytes).toBeLessThan((performance.now() - startedAt + 20) * bytesPerMs + 2 * 1400);
      expect(audit.senders.size).toBe(2);
    } finally {
      await setRate(undefined);
    }
    await conclude('Paced');
  });

  test('a rolling restart loses nothing and repeats nothing', async () => {
    await load.start();
    for (const turn of [0, 1]) {
      const [sender, receiver] = [domains.gateways.a[turn], domains.gateways.b[turn]];
      await load.advances();
      await load.withdraw(sender, 'read');
      expect(await Promise.all([sender.stop(), receiver.stop()])).toEqual([0, 0]);
      domains.aim();
      await load.advances();
      await Promise.all([sender, receiver].map((gateway) => gateway.start()));
      await domains.regrouped();
      await load.enlist(sender);
    }
    await load.advances();
    await conclude('Rolling restart');
    expect(load.repeats).toBe(0);
    expect(audit.mostInFlight).toBeLessThanOrEqual(WINDOW);
  });

  test("after kill -9 of a sender and of a receiver, the survivors finish the others' work", async () => {
    const { a: sender, b: receiver } = domains;
    await load.start();
    await load.advances();
    await load.withdraw(sender, 'held');
    const confirmed = load.sent.length;
    await load.enlist(sender);
    await load.advances();
    load.targets = domains.gateways.a.slice(1);
    const unconfirmed = load.sentTo(sender).filter((number) => number >= confirmed);
    await Promise.all([sender.kill(), receiver.kill()]);
    domains.aim();
    await load.advances();
    await conclude('kill -9', unconfirmed);
    // The receiver can have had no more in hand than was in flight.
    expect(load.repeats).toBeLessThanOrEqual(WINDOW);
    expect(audit.mostInFlight).toBeLessThanOrEqual(WINDOW);
    await domains.regrouped();
  });
});

describe('replicas on Sentinel, waiting for a Redis replica', () => {
  let redis: TestSentinel;

  beforeAll(async () => {
    const { sentinel, ...login } = (redis = await TestSentinel.start()).options;
    await startOn({
      ...login,
      sentinel: { ...sentinel, nodes: written(sentinel.nodes) },
      waitForReplicas: 1,
    });
  });
  afterAll(async () => {
    await domains.stop();
    await redis.stop();
  });

  test('a failover under load loses nothing', async () => {
    prepare();
    await load.start();
    await load.advances();
    const master = await redis.master();
    await master.kill();
    await eventually(async () => (await redis.master()) !== master);
    for (const gateway of domains.all) await reaches(gateway, 'ready', 1);
    await load.advances(300);
    // What arrived meanwhile waited in the gateways, so none is excused.
    await conclude('Sentinel failover');
  });
});

describe('replicas on a Cluster of three shards', () => {
  const tunnels = ['one', 'two', 'three', 'four', 'five', 'six'];
  let redis: TestCluster;

  beforeAll(async () => {
    const { cluster, ...login } = (redis = await TestCluster.start()).options;
    await startOn({ ...login, cluster: { nodes: written(cluster.nodes) } }, tunnels);
  });
  afterAll(async () => {
    await domains.stop();
    await redis.stop();
  });

  test('tunnels spread over the shards, and lose nothing when one shard crashes', async () => {
    prepare(tunnels);
    await load.start();
    await load.advances(200);
    for (const master of redis.masters) expect(await master.call('keys', '*ipn:*')).not.toEqual([]);
    await redis.masters[2].restart();
    await load.advances(300);
    await conclude('Cluster');
    for (const to of tunnels) {
      const counts = await Promise.all(
        domains.gateways.a.map((a) => a.metric('bundles_forwarded_total', { to })),
      );
      expect(counts[0] + counts[1]).toBeGreaterThan(0);
    }
  });
});
