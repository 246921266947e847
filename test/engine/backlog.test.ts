import { parseBundle } from '../../src/protocol/parse';
import { facingPeer, secondTunnel } from '../support/virtual-peer';
import { hex, PORT, useVirtualWorlds } from '../support/virtual-world';

const rig = useVirtualWorlds();
const KILOBYTE = { payload: Buffer.alloc(1000) };
const seconds = (heard: { at: number }[]) => heard.map(({ at }) => Math.round(at / 1000));

describe('a backlog', () => {
  it.each([
    ['with BRM', { window: 7 }],
    ['without BRM', false],
  ])('drains by priority and then in order once it is resumed, %s', async (_, brm) => {
    const priorities = ['expedited', 'normal', 'bulk'];
    const { world, gateway, peer, run } = await facingPeer(rig.world, {
      tunnel: { paused: true, brm },
      policy: priorities.map((priority, i) => ({ destination: `ipn:30.${i}`, to: 'tunnel', priority })),
    });
    peer.answerAll();
    const sent: Buffer[][] = [[], [], []];
    for (let i = 0; i < 30; i++) {
      const rank = 2 - (i % 3);
      sent[rank].push(...world.send(i, { destination: `ipn:30.${rank}` }));
      await run(1000);
    }
    expect(gateway.status('tunnel')).toMatchObject({ state: 'paused', held: { byState: { waiting: 435 } } });
    gateway.reconfigure(({ tunnels }) => (tunnels.tunnel.paused = false));
    await run(1000);
    expect(hex(peer.inners)).toEqual(hex(sent.flat()));
  });

  it.each([
    [{ window: 5 }, 5],
    [{ windowBytes: '3000B' }, 3],
  ])('keeps to %j', async (brm, most) => {
    const { world, peer, run } = await facingPeer(rig.world, { tunnel: { brm } });
    world.send(20, KILOBYTE);
    await run(100);
    expect(peer.ids).toHaveLength(most);
    peer.signal(0, [[2, 2]]);
    await run(100);
    expect(peer.ids).toHaveLength(most + 2);
  });

  it.each([
    ['a tunnel without BRM', { brm: false }],
    ['another peer', { peer: 'ipn:21.0' }],
  ])('that is stuck does not delay %s', async (_, settings) => {
    const { world, peer, run } = await facingPeer(rig.world, {
      tunnel: { brm: { window: 2 } },
      edit: secondTunnel(settings),
    });
    world.send(100);
    await run(100_000);
    const bundles = world.send(3, { destination: 'ipn:31.1' });
    await run(5);
    expect(hex(peer.inners.slice(-3))).toEqual(hex(bundles));
  });

  it('drops what is past its quota, keeps draining, and recovers', async () => {
    const { world, gateway, peer, run } = await facingPeer(rig.world, { tunnel: { quota: '5500B' } });
    const first = world.send(8, KILOBYTE);
    await run(100);
    expect(await gateway.dropped('quota')).toBe(3);
    peer.signal(0, [[1, 5]]);
    await run(100);
    const second = world.send(2, KILOBYTE);
    await run(100);
    expect(hex(peer.inners)).toEqual(hex([...first.slice(0, 5), ...second]));
    expect(await gateway.unaccounted()).toBe(0);
  });

  it('at the far gateway that is full holds the sender back, and nothing is lost', async () => {
    const { world } = rig;
    const [a, b] = await world.pair({}, { site: { quota: '10kB', paused: true } });
    const bundles = world.send(100, KILOBYTE);
    await world.time.run(20_000);
    expect([a.held('tunnel'), b.held('site')]).toEqual([91, 9]);
    b.reconfigure(({ neighbours }) => (neighbours.site.paused = false));
    await world.time.run(60_000);
    expect(hex(world.at(PORT.siteB))).toEqual(hex(bundles));
  });
});

describe('contacts', () => {
  it('hold bundles until a window opens, and no timer burns between two', async () => {
    const contacts = [
      { start: '2026-01-01T00:01:00Z', end: '2026-01-01T00:01:01Z' },
      { start: '2026-01-01T00:10:00Z', duration: '3s' },
    ];
    const { world, gateway, peer, run } = await facingPeer(rig.world, { carrier: { contacts } });
    world.send(1);
    await run(100_000);
    expect(gateway.status('tunnel')).toMatchObject({
      state: 'out-of-contact',
      nextContact: world.time.now - Math.floor(world.time.elapsed) + 600_000,
    });
    await run(900_000);
    expect(seconds(peer.bpdus)).toEqual([60, 601]);
    expect(gateway.status('tunnel')).toMatchObject({ nextContact: undefined, held: { bundles: 1 } });
  });

  it('repeat until their end', async () => {
    const contacts = [
      { start: '2026-01-01T00:00:30Z', duration: '5s', every: '1m', until: '2026-01-01T00:03:00Z' },
    ];
    const { world, gateway, peer, run } = await facingPeer(rig.world, { tunnel: { contacts } });
    peer.answerAll();
    for (let i = 0; i < 5; i++) {
      world.send(1);
      await run(60_000);
    }
    expect(seconds(peer.bpdus)).toEqual([30, 90, 150]);
    expect(gateway.held('tunnel')).toBe(2);
  });

  it('of the next hop get code 7 only for a bundle that expires before them', async () => {
    const { world, peer, run } = await facingPeer(rig.world, {
      site: { contacts: [{ start: '2026-01-01T00:01:00Z', duration: '1s' }] },
    });
    peer.send(1, peer.bundle({ lifetime: 59_000 }));
    peer.send(2, peer.bundle({ lifetime: 61_000 }));
    await run(70_000);
    expect(peer.answers).toEqual({ 1: 7, 2: 0 });
    expect(seconds(world.network.sentTo(PORT.siteA))).toEqual([60]);
  });
});

describe("a neighbour's rate", () => {
  async function shares(priority: string) {
    const { world, gateway, peer, run } = await facingPeer(rig.world, {
      carrier: { rate: '200kB/s' },
      tunnel: { brm: { timeout: '1m' } },
      edit: secondTunnel({ brm: false }),
    });
    gateway.reconfigure(({ policy }) => (policy.at(-1).priority = priority));
    world.send(300, KILOBYTE);
    world.send(300, { ...KILOBYTE, destination: 'ipn:31.1' });
    await run(1000);
    const bytes = world.at(PORT.transitB).reduce((sum, { length }) => sum + length, 0);
    expect(Math.abs(bytes / 200_000 - 1)).toBeLessThan(0.03);
    return (
      peer.inners.filter((inner) => parseBundle(inner).destination.text === 'ipn:31.1').length /
      peer.inners.length
    );
  }

  it('is shared by its tunnels', async () => expect(await shares('normal')).toBeCloseTo(0.5, 1));
  it('goes to the more urgent first', async () => expect(await shares('expedited')).toBeGreaterThan(0.95));
  it('goes to the less urgent last', async () => expect(await shares('bulk')).toBeLessThan(0.05));
});
