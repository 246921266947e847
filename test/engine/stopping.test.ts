import { facingPeer } from '../support/virtual-peer';
import { hex, PORT, side, useVirtualWorlds } from '../support/virtual-world';

const rig = useVirtualWorlds();

describe('a stop', () => {
  it.each([0, 0.3, 0.6])('%d ms after arrivals holds them, answers them, and repeats none', async (gap) => {
    const { world, gateway, peer, run } = await facingPeer(rig.world, {
      tunnel: { brm: { signalDelay: '1m' } },
    });
    const [outbound, inbound] = [world.send(50), peer.bundle()];
    peer.send(1, inbound);
    await run(gap);
    await gateway.stop();
    await run(5);
    expect([gateway.operations.ready, peer.answers]).toEqual([false, { 1: 0 }]);
    peer.bpdus.length = 0;
    peer.answerAll();
    await gateway.start();
    peer.send(2, inbound);
    await run(70_000);
    expect(hex(peer.inners)).toEqual(hex(outbound));
    expect(hex(world.at(PORT.siteA))).toEqual(hex([inbound]));
  });

  it('lets go of bundles that wait to be gathered', async () => {
    const { world, gateway, run } = await facingPeer(rig.world, {
      tunnel: { dialect: 'irtf-04', gather: { size: '1MB', delay: '1m' } },
    });
    world.send(3);
    await run(10);
    await gateway.stop();
    expect(gateway.held('tunnel')).toBe(3);
  });

  it('ends while Redis is away, acknowledges nothing, and counts what it gives up', async () => {
    const { world, gateway, peer, run } = await facingPeer(rig.world);
    gateway.weather.away = true;
    for (const id of [1, 2]) {
      world.send(2);
      peer.send(id, peer.bundle());
      await run(10);
    }
    await gateway.stop();
    expect([await gateway.dropped('shutdown'), await gateway.unaccounted()]).toEqual([6, 0]);
    await run(1000);
    expect(world.network.sent).toEqual([]);
  });

  it('before Redis has ever answered counts the arrivals', async () => {
    const gateway = rig.world.add(side('A'));
    gateway.weather.away = true;
    await gateway.boot();
    rig.world.send(2);
    await rig.world.time.run(10);
    await gateway.stop();
    expect(await gateway.dropped('shutdown')).toBe(2);
  });

  it('leaves no timer behind, and Nest closes everything', async () => {
    const { world, gateway, peer, run } = await facingPeer(rig.world, {
      carrier: { rate: '100kB/s', contacts: [{ duration: '1h', every: '2h' }] },
    });
    world.send(500);
    peer.send(1, peer.bundle());
    await run(100);
    await gateway.stop();
    await gateway.app.close();
    await run(1000);
    expect(world.time.pending).toBe(0);
  });
});
