import { ageOf } from '../../src/protocol/bpv7/extension-blocks';
import { parseBundle } from '../../src/protocol/parse';
import { ageBlock } from '../support/bundles';
import { facingPeer, spareNeighbour } from '../support/virtual-peer';
import { hex, PORT, useVirtualWorlds } from '../support/virtual-world';

const rig = useVirtualWorlds();
const HOUR = 3_600_000;

describe('a bundle expires, and is counted,', () => {
  it.each<[string, object, number?]>([
    ['while paused', { tunnel: { paused: true } }],
    ['out of contact', { carrier: { contacts: [{ start: '2027-01-01T00:00:00Z', duration: '1h' }] } }],
    ['in flight and behind the window', { tunnel: { brm: { window: 1 } } }],
    ['backing off', {}, 7],
    ['refused for lack of storage', {}, 4],
    ['parked', {}, 6],
    [
      'on its way to a full fallback',
      { tunnel: { fallback: 'spare' }, edit: spareNeighbour({ paused: true, quota: '1B' }) },
      6,
    ],
  ])('%s', async (_, options, code = 0) => {
    const { world, gateway, peer, run } = await facingPeer(rig.world, { ...options });
    if (code) peer.answerAll(code);
    world.send(2, { lifetime: 10_000 });
    world.send(1);
    await run(9900);
    expect(gateway.held('tunnel')).toBe(3);
    await run(300);
    expect([gateway.held('tunnel'), await gateway.dropped('expired')]).toEqual([1, 2]);
  });

  it.each([
    [70 * 64, 9],
    [50, 100_000],
  ])('while the gateway is down, and is not sent afterwards: %d of %d bytes', async (count, size) => {
    const { world, gateway, peer, run } = await facingPeer(rig.world, { tunnel: { paused: true } });
    world.send(count, { lifetime: 10_000, payload: Buffer.alloc(size) });
    await run(100);
    gateway.crash();
    await run(20_000);
    gateway.document.tunnels.tunnel.paused = false;
    await gateway.start();
    await run(100);
    expect([peer.ids, await gateway.dropped('expired')]).toEqual([[], count]);
  });

  it('while it waits for Redis, and is not sent afterwards', async () => {
    const { world, gateway, peer, run } = await facingPeer(rig.world);
    gateway.weather.away = true;
    world.send(1, { lifetime: 1000 });
    peer.send(0, peer.bundle({ lifetime: 1000 }));
    await run(5000);
    gateway.weather.away = false;
    await run(1000);
    expect([world.network.sent, await gateway.dropped('expired')]).toEqual([[], 2]);
  });

  it('by its age where the source has no clock', async () => {
    const { world, gateway, run } = await facingPeer(rig.world, { tunnel: { paused: true } });
    for (const age of [10_000, 7000])
      world.send(1, { creationTime: 0, lifetime: 10_000, blocks: [ageBlock(age)] });
    await run(2900);
    expect(await gateway.dropped('expired')).toBe(1);
    await run(300);
    expect(await gateway.dropped('expired')).toBe(2);
  });
});

describe('a step of the wall clock', () => {
  it.each([HOUR / 2, -HOUR])('by %d ms moves no timer, and repeats no timestamp', async (step) => {
    const { world, gateway, peer, run } = await facingPeer(rig.world);
    world.send(1);
    await run(1000);
    gateway.clock.skew = step;
    await run(6000);
    expect(peer.bpdus.map(({ at }) => Math.round(at / 1000))).toEqual([0, 2, 6]);
    expect(new Set(peer.bpdus.map(({ outer }) => outer.sequence)).size).toBe(3);
    expect(gateway.lines.filter(({ message }) => message === 'the wall clock stepped')).toHaveLength(1);
  });

  it('forward loses nothing if it is put right within the grace', async () => {
    const { world } = rig;
    const [a] = await world.pair({ tunnel: { paused: true } });
    const bundles = world.send(2);
    await world.time.run(100);
    a.clock.skew = 1000 * HOUR;
    await world.time.run(300_000);
    a.clock.skew = 0;
    await world.time.run(600_000);
    a.reconfigure(({ tunnels }) => (tunnels.tunnel.paused = false));
    await world.time.run(100);
    expect(hex(world.at(PORT.siteB))).toEqual(hex(bundles));
  });

  it('forward is believed after the grace', async () => {
    const { world, gateway, run } = await facingPeer(rig.world, { tunnel: { paused: true } });
    world.send(2);
    await run(100);
    gateway.clock.skew = 2 * HOUR;
    await run(590_000);
    expect(gateway.held('tunnel')).toBe(2);
    await run(140_000);
    expect(await gateway.dropped('expired')).toBe(2);
  });

  it('backward makes no bundle younger', async () => {
    const { world, gateway, peer, run } = await facingPeer(rig.world, { tunnel: { paused: true } });
    world.send(1, { creationTime: 0, blocks: [ageBlock(500)] });
    await run(100);
    gateway.clock.skew = -HOUR;
    gateway.reconfigure(({ tunnels }) => (tunnels.tunnel.paused = false));
    await run(100);
    expect(ageOf(parseBundle(peer.inners[0]))).toBeGreaterThanOrEqual(500);
  });
});

describe('a peer whose clock is minutes off', () => {
  it.each([300_000, -300_000])(
    'by %d ms takes bundles, short-lived clockless ones too, without a repeat',
    async (skew) => {
      const { world } = rig;
      const [a, b] = await world.pair();
      b.clock.skew = skew;
      b.crash();
      await b.start();
      world.send(1);
      world.send(1, { creationTime: 0, lifetime: 5000, blocks: [ageBlock(0)] });
      await world.time.run(10_000);
      expect(world.at(PORT.siteB)).toHaveLength(2);
      expect(a.status('tunnel')).toMatchObject({ forwarded: 2, brm: { retransmissions: 0 } });
    },
  );
});
