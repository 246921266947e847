import { DIALECTS } from '../../src/protocol/bibe/dialects';
import { parseEid } from '../../src/protocol/eid';
import { EVERY_ID, facingPeer, secondTunnel } from '../support/virtual-peer';
import { hex, PORT, useVirtualWorlds } from '../support/virtual-world';

const rig = useVirtualWorlds();
const TO_SECOND = { destination: 'ipn:31.1' };
const countKey = async () => (await rig.server.call('keys', `${rig.world.name}-*peer*:count`))[0];

describe('a BPDU', () => {
  it('has ID and time 0 without BRM, and its bundle is not held', async () => {
    const { world, gateway, peer, run } = await facingPeer(rig.world, { tunnel: { brm: false } });
    const bundles = world.send(3);
    await run(60_000);
    expect(peer.bpdus.map(({ id, retransmissionTime }) => [id, retransmissionTime])).toEqual(
      Array(3).fill([0, 0]),
    );
    expect(hex(peer.inners)).toEqual(hex(bundles));
    expect(gateway.status('tunnel')).toMatchObject({ forwarded: 3, held: { bundles: 0 } });
  });

  it('has IDs from 1 with BRM, and its bundle is held until accepted', async () => {
    const { world, gateway, peer, run } = await facingPeer(rig.world);
    world.send(3);
    await run(100);
    expect(peer.ids).toEqual([1, 2, 3]);
    expect(gateway.status('tunnel')).toMatchObject({ forwarded: 0, held: { bundles: 3 } });
    peer.signal(0, [
      [1, 1],
      [3, 1],
    ]);
    await run(100);
    expect(gateway.status('tunnel')).toMatchObject({ forwarded: 2, held: { bundles: 1 } });
  });

  it('is repeated under a new ID at the retransmission time that it states', async () => {
    const { world, peer, run } = await facingPeer(rig.world);
    const [bundle] = world.send(1);
    await run(3000);
    expect(peer.ids).toEqual([1, 2]);
    expect(hex(peer.inners)).toEqual(hex([bundle, bundle]));
    const [first, second] = peer.bpdus;
    expect(Math.abs(Number(second.outer.creationTime) - Number(first.retransmissionTime))).toBeLessThan(5);
    expect(second.at - first.at).toBeGreaterThan(1995);
  });

  it('expires with its content, and copies nothing else from it', async () => {
    const { world, peer, run } = await facingPeer(rig.world);
    const creationTime = world.time.now - 500;
    world.send(1, { creationTime, lifetime: 9000, flags: 0x7_4044, reportTo: 'ipn:1.9' });
    await run(100);
    const { outer } = peer.bpdus[0];
    expect(Number(outer.creationTime) + Number(outer.lifetime)).toBe(creationTime + 9000);
    expect([outer.flags, outer.blocks.map(({ flags }) => flags)]).toEqual([2, [0]]);
    expect([outer.source, outer.destination, outer.reportTo].map(({ text }) => text)).toEqual([
      'ipn:10.0',
      'ipn:20.0',
      'dtn:none',
    ]);
  });
});

describe('transmission IDs', () => {
  it('count for each peer node, across its tunnels and across a crash', async () => {
    const { world, gateway, peer, run } = await facingPeer(rig.world, { edit: secondTunnel() });
    gateway.reconfigure(({ tunnels, policy }) => {
      tunnels.elsewhere = { peer: 'ipn:21.0', via: 'carrier' };
      policy.push({ from: 'inside', to: 'elsewhere' });
    });
    for (const destination of ['ipn:30.1', 'ipn:31.1', 'ipn:32.1', 'ipn:30.1']) {
      world.send(2, { destination });
      await run(10);
    }
    gateway.crash();
    await gateway.start();
    world.send(1, TO_SECOND);
    await run(10);
    expect(peer.ids).toEqual([1, 2, 3, 4, 1, 2, 5, 6, 7]);
  });

  it('jump once when the store may have lost writes', async () => {
    const { world, gateway, peer, run } = await facingPeer(rig.world);
    for (const doubts of [0, 1, 1]) {
      gateway.weather.doubts = doubts;
      world.send(1);
      await run(10);
    }
    const [first, second, third] = peer.ids as number[];
    expect([first, second > 2 ** 26, third - second]).toEqual([1, true, 1]);
  });

  it('jump further if the jump itself is lost, and the gateway with it', async () => {
    const { world, gateway, peer, run } = await facingPeer(rig.world);
    world.send(1);
    await run(10);
    for (let life = 0; life < 2; life++) {
      gateway.crash();
      await rig.server.call('set', await countKey(), 1);
      gateway.weather.doubts = 1;
      await gateway.start();
      world.send(100);
      await run(10);
    }
    expect(new Set(peer.ids).size).toBe(201);
  });

  it.each([
    ['the same tunnel', {}],
    ['another tunnel to that node', TO_SECOND],
  ])('jump when the count is below one already sent, for %s', async (_, options) => {
    const { world, peer, run } = await facingPeer(rig.world, { edit: secondTunnel() });
    world.send(5);
    await run(10);
    await rig.server.call('set', await countKey(), 2);
    world.send(1, options);
    await run(10);
    expect(peer.ids.at(-1)).toBeGreaterThan(2 ** 26);
  });

  it('go round at 32 bits for ION, skipping 0, and signals follow them', async () => {
    const { world, gateway, peer, run } = await facingPeer(rig.world, {
      tunnel: { dialect: 'ion', brm: { timeout: '12s' } },
    });
    const last = DIALECTS.ion.maxTransmissionId;
    world.send(1);
    await run(10);
    await rig.server.call('set', await countKey(), last - 2);
    world.send(4);
    await run(10);
    expect(peer.ids).toEqual([1, last - 1, last, 1, 2]);
    peer.signal(0, [
      [last, 1],
      [1, 1],
    ]);
    await run(10);
    expect(gateway.held('tunnel')).toBe(3);
    await run(13_000);
    expect(hex(peer.inners.slice(5))).toEqual(hex([0, 1, 4].map((i) => peer.inners[i])));
  });
});

describe('a signal', () => {
  it('releases a bundle by an earlier ID', async () => {
    const { world, gateway, peer, run } = await facingPeer(rig.world);
    world.send(1);
    await run(60_000);
    expect(peer.ids.length).toBeGreaterThan(3);
    peer.signal(0, [[1, 1]]);
    await run(10);
    expect(gateway.status('tunnel')).toMatchObject({ forwarded: 1, held: { bundles: 0 } });
  });

  it('still finds an ID after hundreds of retransmissions within one round trip', async () => {
    const { world, gateway, peer } = await facingPeer(rig.world, {
      tunnel: { brm: { timeout: '100ms', maxTimeout: '100ms' } },
    });
    peer.answerAll(0, 25_000);
    world.send(1);
    expect(await world.time.run(30_000, () => gateway.status('tunnel').forwarded === 1)).toBe(true);
    expect(peer.ids.length).toBeGreaterThan(200);
  });

  it('acts only on the tunnel that it arrived on', async () => {
    const { world, gateway, peer, run } = await facingPeer(rig.world, { edit: secondTunnel() });
    world.send(2);
    world.send(3, TO_SECOND);
    await run(10);
    peer.signal(0, [EVERY_ID], { destination: parseEid('ipn:10.2') });
    await run(10);
    expect([gateway.held('tunnel'), gateway.held('second')]).toEqual([2, 0]);
  });

  it.each([0, 0.1, 0.3, 0.6])('for every ID never applies to one sent %d ms after it came', async (gap) => {
    const { world, gateway, peer, run } = await facingPeer(rig.world, { tunnel: { brm: { window: 2 } } });
    world.send(1);
    await run(10);
    world.send(4);
    await run(gap);
    const sentBefore = world.at(PORT.transitB).length;
    peer.signal(0, [EVERY_ID]);
    await run(100);
    expect(gateway.status('tunnel').forwarded).toBe(sentBefore);
  });

  it('for IDs that were never sent changes nothing', async () => {
    const { world, gateway, peer, run } = await facingPeer(rig.world);
    peer.signal(0, [EVERY_ID]);
    await run(10);
    world.send(2);
    await run(10);
    peer.signal(0, [
      [0, 1],
      [3, 2n ** 63n],
      [2n ** 64n - 1n, 1],
    ]);
    await run(10);
    expect(gateway.held('tunnel')).toBe(2);
  });
});
