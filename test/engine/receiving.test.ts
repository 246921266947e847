import { parseEid } from '../../src/protocol/eid';
import { hopCountBlock } from '../support/bundles';
import { facingPeer, type ScriptedPeer } from '../support/virtual-peer';
import { hex, PORT, useVirtualWorlds } from '../support/virtual-world';

const rig = useVirtualWorlds();

/** The destination's scheme code becomes 1, dtn, over the body of an ipn ID. */
function withUnreadableDestination(peer: ScriptedPeer): Buffer {
  const bytes = peer.bundle({ crcType: 0 });
  bytes[bytes.indexOf(parseEid('ipn:1.1').encoded) + 1] = 1;
  return bytes;
}

describe('a received BPDU', () => {
  it('is delivered, and answered only if it asks for BRM, whether or not we do', async () => {
    const { world, peer, run } = await facingPeer(rig.world, { tunnel: { brm: false } });
    const bundles = [peer.bundle(), peer.bundle(), peer.bundle()];
    [0, 7, 2n ** 64n - 1n].forEach((id, i) => peer.send(id, bundles[i]));
    await run(100);
    expect(hex(world.at(PORT.siteA))).toEqual(hex(bundles));
    expect(peer.signals).toMatchObject([{ disposition: 0 }]);
    expect(peer.signals[0].scope.join(' ')).toBe('7,1 18446744073709551615,1');
  });

  it.each<[number, string, (peer: ScriptedPeer) => Buffer, object?]>([
    [1, 'expired', (peer) => peer.bundle({ creationTime: 1000 })],
    [4, 'quota', (peer) => peer.bundle(), { paused: true, quota: '10B' }],
    [5, 'bad-destination', withUnreadableDestination],
    [6, 'no-rule', (peer) => peer.bundle({ destination: 'ipn:2.1' })],
    [6, 'hop-limit', (peer) => peer.bundle({ blocks: [hopCountBlock(3, 3)] })],
    [6, 'must-not-fragment', (peer) => peer.bundle({ flags: 4, payload: Buffer.alloc(300) }), { mtu: 200 }],
    [
      7,
      'no-contact',
      (peer) => peer.bundle(),
      { contacts: [{ start: '2026-01-02T00:00:00Z', duration: '1h' }] },
    ],
    [8, 'truncated', (peer) => peer.bundle().subarray(0, 30)],
    [
      8,
      'unsupported-block',
      (peer) => peer.bundle({ blocks: [{ type: 200, flags: 4, data: Buffer.of(0) }] }),
    ],
  ])('is refused with code %d for %s, each time that it comes', async (code, reason, make, site = {}) => {
    const { world, gateway, peer, run } = await facingPeer(rig.world, { site });
    const bundle = make(peer);
    peer.send(1, bundle);
    peer.send(2, bundle);
    await run(100);
    peer.send(3, bundle);
    await run(100);
    expect(peer.answers).toEqual({ 1: code, 2: code, 3: code });
    expect(world.at(PORT.siteA)).toEqual([]);
    expect(await gateway.dropped(reason)).toBe(3);
    expect(await gateway.metric('dispositions_sent_total', { disposition: String(code) })).toBe(3);
    expect(await gateway.unaccounted()).toBe(0);
  });

  it('is accepted once its bundle is held for a paused next hop, and a crash loses nothing', async () => {
    const { world, gateway, peer, run } = await facingPeer(rig.world, { site: { paused: true } });
    const bundle = peer.bundle();
    peer.send(1, bundle);
    await world.time.run(100, () => world.at(PORT.transitB).length > 0);
    gateway.crash();
    gateway.document.neighbours.site.paused = false;
    await gateway.start();
    await run(100);
    expect(peer.answers).toEqual({ 1: 0 });
    expect(hex(world.at(PORT.siteA))).toEqual(hex([bundle]));
  });
});

describe('signals', () => {
  it('gather for signalDelay, one for each disposition, with ranges merged', async () => {
    const { peer, run } = await facingPeer(rig.world, { tunnel: { brm: { signalDelay: '200ms' } } });
    for (const id of [2, 1, 3, 6, 4]) {
      peer.send(id, peer.bundle(id === 4 ? { destination: 'ipn:2.1' } : {}));
      await run(30);
    }
    expect(peer.signals).toEqual([]);
    await run(60);
    expect(peer.signals.map(({ disposition, scope }) => [disposition, scope])).toEqual([
      [
        0,
        [
          [1, 3],
          [6, 1],
        ],
      ],
      [6, [[4, 1]]],
    ]);
  });

  it('are administrative records for the node that sent the BPDU', async () => {
    const { peer, run } = await facingPeer(rig.world);
    peer.send(1, peer.bundle(), { source: parseEid('ipn:20.7') });
    await run(100);
    expect(peer.signals).toMatchObject([
      { outer: { isAdminRecord: true, source: { text: 'ipn:10.0' }, destination: { text: 'ipn:20.0' } } },
    ]);
  });

  it('are split to fit the path', async () => {
    const { world, peer, run } = await facingPeer(rig.world, { carrier: { mtu: 300 } });
    for (let i = 0; i < 400; i++) peer.send(2 ** 40 + 2 * i, peer.bundle());
    await run(100);
    expect(Object.keys(peer.answers)).toHaveLength(400);
    expect(peer.signals).toHaveLength(world.at(PORT.transitB).length);
    expect(Math.max(...world.at(PORT.transitB).map(({ length }) => length))).toBeLessThanOrEqual(300);
  });

  it('wait while the carrier is paused, but not for a paused tunnel', async () => {
    const { gateway, peer, run } = await facingPeer(rig.world, {
      tunnel: { paused: true },
      carrier: { paused: true },
    });
    peer.send(5, peer.bundle());
    await run(10_000);
    expect(peer.signals).toEqual([]);
    gateway.reconfigure(({ neighbours }) => (neighbours.carrier.paused = false));
    await run(10);
    expect(peer.answers).toEqual({ 5: 0 });
  });

  it('pass a full window and a backlog behind the rate', async () => {
    const { world, peer, run } = await facingPeer(rig.world, {
      tunnel: { brm: { window: 50 } },
      carrier: { rate: '100kB/s' },
    });
    world.send(200, { payload: Buffer.alloc(1000) });
    for (const id of [1, 2]) {
      await run(id * 300);
      peer.send(id, peer.bundle());
      await run(60);
      expect(peer.answers[id]).toBe(0);
    }
  });

  it('pass between the fragments of a large bundle on a slow path', async () => {
    const { world, peer, run } = await facingPeer(rig.world, { carrier: { rate: '100kB/s', mtu: 600 } });
    world.send(1, { payload: Buffer.alloc(200_000) });
    await run(300);
    peer.send(1, peer.bundle());
    await run(60);
    expect(peer.answers).toEqual({ 1: 0 });
  });
});

describe('a peer that starts again from ID 1, as ION does,', () => {
  it('has its new bundles delivered', async () => {
    const { world, peer, run } = await facingPeer(rig.world, { tunnel: { dialect: 'ion' } });
    for (const id of [1, 2, 1, 2]) {
      peer.send(id, peer.bundle());
      await run(100);
    }
    expect(world.at(PORT.siteA)).toHaveLength(4);
    expect(peer.signals.map(({ disposition }) => disposition)).toEqual([0, 0, 0, 0]);
  });

  it('is not told that IDs of its earlier life were accepted', async () => {
    const { gateway, peer, run } = await facingPeer(rig.world, {
      tunnel: { dialect: 'ion' },
      carrier: { paused: true },
    });
    for (const id of [2, 3, 1]) {
      peer.send(id, peer.bundle());
      await run(1000);
    }
    gateway.reconfigure(({ neighbours }) => (neighbours.carrier.paused = false));
    await run(100);
    expect(peer.answers).toEqual({ 1: 0 });
  });
});
