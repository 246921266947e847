import { EVERY_ID, facingPeer, SPARE_PORT, spareNeighbour } from '../support/virtual-peer';
import { hex, useVirtualWorlds } from '../support/virtual-world';

const rig = useVirtualWorlds();

describe('a refusal by the peer', () => {
  it('with code 3 releases the bundle', async () => {
    const { world, gateway, peer, run } = await facingPeer(rig.world);
    peer.answerAll(3);
    world.send(2);
    await run(10_000);
    expect(peer.ids).toEqual([1, 2]);
    expect(gateway.held('tunnel')).toBe(0);
    expect(await gateway.metric('dispositions_received_total', { disposition: '3' })).toBe(1);
  });

  it.each([1, 2, 4, 7, 99, 2n ** 64n - 1n])('with code %s is retried with back-off', async (code) => {
    const { world, gateway, peer, run } = await facingPeer(rig.world);
    peer.onBpdus = ([{ id }]) => peer.signal(code, [[id, 1]]);
    world.send(1);
    await run(20_000);
    expect(peer.bpdus.map(({ at }) => Math.round(at / 1000))).toEqual([0, 2, 6, 14]);
    expect(gateway.status('tunnel')).toMatchObject({ state: 'open', held: { byState: { deferred: 1 } } });
    peer.answerAll();
    await run(20_000);
    expect(gateway.status('tunnel')).toMatchObject({ forwarded: 1, held: { bundles: 0 } });
  });

  it.each([
    [4, 3],
    [7, 10],
  ])('with code %d lets %d of ten bundles through a window of 3', async (code, sent) => {
    const { world, peer, run } = await facingPeer(rig.world, { tunnel: { brm: { window: 3 } } });
    peer.answerAll(code);
    world.send(10);
    await run(1000);
    expect(peer.ids).toHaveLength(sent);
  });

  it.each([5, 6, 8])('with code %d parks the bundle until an operator retries it', async (code) => {
    const { world, gateway, peer, run } = await facingPeer(rig.world);
    peer.answerAll(code);
    world.send(1);
    await run(1_000_000);
    const held = gateway.operations.held('tunnel')!;
    const { bundles } = await world.time.finish(held.page(undefined, 'parked'));
    expect(bundles).toMatchObject([{ state: 'parked', disposition: code, transmissions: 1 }]);
    peer.answerAll();
    expect(await world.time.finish(held.retry([bundles[0].handle]))).toBe(1);
    await run(100);
    expect(peer.ids).toEqual([1, 2]);
    expect(gateway.held('tunnel')).toBe(0);
  });

  it('is logged by the sender, once however many are parked', async () => {
    const { world, gateway, peer, run } = await facingPeer(rig.world);
    peer.answerAll(6);
    for (let i = 0; i < 3; i++) {
      world.send(1);
      await run(100_000);
    }
    expect(gateway.lines.filter(({ message }) => message.includes('parked'))).toMatchObject([
      { level: 'warn', fields: { to: 'tunnel', parked: 1 } },
    ]);
  });

  it.each([5, 6, 8])('with code %d moves the bundle to the fallback', async (code) => {
    const { world, gateway, peer, run } = await facingPeer(rig.world, {
      tunnel: { fallback: 'spare' },
      edit: spareNeighbour(),
    });
    peer.answerAll(code);
    const bundles = world.send(200);
    await run(100);
    expect(hex(world.at(SPARE_PORT))).toEqual(hex(bundles));
    expect(gateway.status('tunnel')).toMatchObject({ forwarded: 0, held: { bundles: 0 } });
    expect(await gateway.unaccounted()).toBe(0);
  });

  it('leaves the bundle held while the fallback is full, and parks it once there is none', async () => {
    const { world, gateway, peer, run } = await facingPeer(rig.world, {
      tunnel: { fallback: 'spare' },
      edit: spareNeighbour({ paused: true, quota: '2500B' }),
    });
    peer.answerAll(6);
    world.send(5, { payload: Buffer.alloc(1000) });
    await run(20_000);
    expect([gateway.held('tunnel'), gateway.held('spare')]).toEqual([3, 2]);
    gateway.reconfigure(({ tunnels }) => delete tunnels.tunnel.fallback);
    await run(5000);
    expect(gateway.status('tunnel').held.byState.parked).toBe(3);
    expect(await gateway.unaccounted()).toBe(0);
  });

  it('counts once however often it is repeated, and a later acceptance overrules it', async () => {
    const { world, gateway, peer, run } = await facingPeer(rig.world);
    world.send(1);
    for (let i = 0; i < 5; i++) {
      await run(10);
      peer.signal(1, [[1, 1]]);
    }
    await run(2100);
    expect(peer.ids).toEqual([1, 2]);
    peer.signal(6, [EVERY_ID]);
    await run(10);
    peer.signal(0, [[1, 1]]);
    await run(10);
    expect(gateway.held('tunnel')).toBe(0);
  });
});
