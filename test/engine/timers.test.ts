import { facingPeer } from '../support/virtual-peer';
import { hex, PORT, useVirtualWorlds } from '../support/virtual-world';

const rig = useVirtualWorlds();

describe('the wait for a signal', () => {
  it('settles on a round trip of 600 ms from a timeout of 100 ms, and repeats under 1%', async () => {
    const { world } = rig;
    const [a] = await world.pair({ tunnel: { brm: { timeout: '100ms' } } });
    world.network.path = () => [300];
    const traffic = async (rounds: number) => {
      for (let i = 0; i < rounds; i++) {
        world.send(10);
        await world.time.run(50);
      }
      return a.status('tunnel').brm!.retransmissions;
    };
    const whileSettling = await traffic(40);
    const settled = (await traffic(200)) - whileSettling;
    expect(settled / 2000).toBeLessThan(0.01);
    expect(a.status('tunnel').brm!.roundTrip).toBeGreaterThan(600);
    expect(a.status('tunnel').brm!.roundTrip).toBeLessThan(650);
  });

  it('doubles while the peer is silent, up to maxTimeout', async () => {
    const { world, peer, run } = await facingPeer(rig.world, { tunnel: { brm: { maxTimeout: '20s' } } });
    world.send(1);
    await run(71_000);
    const gaps = peer.bpdus.slice(1).map(({ at }, i) => Math.round((at - peer.bpdus[i].at) / 1000));
    expect(gaps).toEqual([2, 4, 8, 16, 20, 20]);
  });

  it('does not grow with a peer that signals ten seconds before the stated time', async () => {
    const { world, gateway, peer, run } = await facingPeer(rig.world, {
      tunnel: { dialect: 'ion', brm: { timeout: '12s' } },
    });
    peer.onBpdus = ([{ id, retransmissionTime }]) => {
      const poll = 1000 - (world.time.now % 1000);
      const held = Math.max(0, Number(retransmissionTime) - 10_000 - world.time.now);
      world.time.after(held + poll, () => peer.signal(0, [[id, 1]]));
    };
    for (let i = 0; i < 60; i++) {
      world.send(1);
      await run(3300);
    }
    expect(gateway.status('tunnel')).toMatchObject({
      forwarded: 60,
      brm: { timeout: 12_000, retransmissions: 0 },
    });
  });

  it('does not take an outage of Redis for a round trip', async () => {
    const { world, gateway, peer, run } = await facingPeer(rig.world);
    peer.answerAll(0, 50);
    world.send(1);
    await run(10);
    gateway.weather.away = true;
    await run(300_000);
    gateway.weather.away = false;
    await run(1000);
    expect(gateway.status('tunnel')).toMatchObject({
      forwarded: 1,
      brm: { timeout: 2000, retransmissions: 0 },
    });
  });
});

describe('a silent peer', () => {
  async function silenced() {
    const scene = await facingPeer(rig.world);
    scene.world.send(500);
    await scene.run(300_000);
    return scene;
  }

  it('is probed with a few BPDUs, and gets the rest as soon as one is answered', async () => {
    const { gateway, peer, world } = await silenced();
    expect(gateway.status('tunnel').state).toBe('silent');
    expect(peer.ids.length - 500).toBe(7 * 8);
    peer.answerAll();
    const probed = peer.ids.length;
    await world.time.run(600_000, () => peer.ids.length > probed);
    expect(await world.time.run(100, () => gateway.held('tunnel') === 0)).toBe(true);
    expect(gateway.status('tunnel').state).toBe('open');
  });

  it('is tried again within seconds when it sends something itself', async () => {
    const { gateway, peer, run } = await silenced();
    peer.answerAll();
    peer.send(1, peer.bundle());
    await run(4500);
    expect(gateway.held('tunnel')).toBe(0);
  });

  it('is tried again within seconds when the link comes back', async () => {
    const { gateway, peer, run } = await silenced();
    gateway.links.setUp(false);
    await run(1000);
    expect(gateway.status('tunnel').state).toBe('down');
    peer.answerAll();
    gateway.links.setUp(true);
    await run(4500);
    expect(gateway.held('tunnel')).toBe(0);
  });

  it.each([
    ['arrive later', false],
    ['were tried during an outage', true],
  ])(
    'is not probed only with bundles that the path swallows, while others that %s wait',
    async (_, outage) => {
      const { world } = rig;
      await world.pair();
      const swallowsLarge = ({ length }: Buffer) => (length > 1500 ? [] : [5]);
      world.network.path = outage ? () => [] : swallowsLarge;
      world.send(20, { payload: Buffer.alloc(40_000) });
      await world.time.run(outage ? 10 : 100_000);
      const small = world.send(5);
      await world.time.run(100_000);
      world.network.path = swallowsLarge;
      await world.time.run(600_000);
      expect(hex(world.at(PORT.siteB)).sort()).toEqual(hex(small).sort());
    },
  );
});
