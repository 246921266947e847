import { payloadOf } from '../../src/protocol/bundle';
import { parseBundle } from '../../src/protocol/parse';
import { facingPeer } from '../support/virtual-peer';
import { hex, PORT, seededRandom, useVirtualWorlds } from '../support/virtual-world';

const rig = useVirtualWorlds();
const random = seededRandom(1);
const payload = Buffer.from(Array.from({ length: 60_000 }, () => random() * 256));
const largestOnPath = () => Math.max(...rig.world.at(PORT.transitB).map(({ length }) => length));

describe('a bundle over the MTU', () => {
  it('is cut inside the tunnel, and crosses a 1,400-byte path that loses 20%', async () => {
    const { world } = rig;
    const [a, b] = await world.pair({ carrier: { mtu: 1400 }, tunnel: { fragment: 'inner' } });
    world.network.path = () => (random() < 0.2 ? [] : [10]);
    const bundles = world.send(10, { payload });
    await world.time.run(300_000);
    const pieces = world.at(PORT.siteB).map((bytes) => parseBundle(bytes));
    for (const { sequence } of bundles.map((bytes) => parseBundle(bytes))) {
      const own = pieces.filter((piece) => piece.sequence === sequence);
      own.sort((x, y) => Number(x.fragmentOffset) - Number(y.fragmentOffset));
      expect(Buffer.concat(own.map(payloadOf)).equals(payload)).toBe(true);
    }
    expect(largestOnPath()).toBeLessThanOrEqual(1400);
    expect([a.held('tunnel'), await a.unaccounted(), await b.unaccounted()]).toEqual([0, 0, 0]);
  });

  it.each(['outer', 'inner'])(
    'that must not be fragmented crosses whole with fragment: %s',
    async (fragment) => {
      const { world } = rig;
      await world.pair({ carrier: { mtu: 1400 }, tunnel: { fragment } });
      const bundles = world.send(1, { payload, flags: 4 });
      await world.time.run(100);
      expect(hex(world.at(PORT.siteB))).toEqual(hex(bundles));
      expect(largestOnPath()).toBeLessThanOrEqual(1400);
    },
  );

  it('that must not be fragmented is dropped at a neighbour, and another is cut', async () => {
    const { world, gateway, run } = await facingPeer(rig.world, {
      site: { mtu: 1400 },
      policy: [{ to: 'site' }],
    });
    world.send(1, { payload, flags: 4 });
    world.send(1, { payload });
    await run(60_000);
    expect(
      Buffer.concat(world.at(PORT.siteA).map((bytes) => payloadOf(parseBundle(bytes)))).equals(payload),
    ).toBe(true);
    expect([gateway.held('site'), await gateway.dropped('must-not-fragment')]).toEqual([0, 1]);
  });

  it('that was held before the MTU shrank is parked, not retried for ever', async () => {
    const { world, gateway, run } = await facingPeer(rig.world, {
      site: { paused: true },
      policy: [{ to: 'site' }],
    });
    world.send(1, { payload, flags: 4 });
    await run(100);
    gateway.reconfigure(({ neighbours }) => Object.assign(neighbours.site, { paused: false, mtu: 1400 }));
    await run(60_000);
    expect(gateway.status('site').held.byState.parked).toBe(1);
    expect(await gateway.metric('send_failures_total', { reason: 'must-not-fragment' })).toBe(1);
  });

  it('goes in bibe-00 segments, which may come in any order and twice', async () => {
    const { world } = rig;
    const end = (local: number, peer: number) => ({
      carrier: { mtu: 1400 },
      tunnel: { dialect: 'bibe-00', local: `ipn:${local}.1`, peer: `ipn:${peer}.1` },
    });
    await world.pair(end(10, 20), end(20, 10));
    world.network.path = () => [1 + Math.floor(random() * 5), 3];
    const bundles = [...world.send(2, { payload }), ...world.send(1)];
    await world.time.run(100);
    expect(hex(world.at(PORT.siteB)).sort()).toEqual(hex(bundles).sort());
    expect(world.at(PORT.transitB).some((bytes) => parseBundle(bytes).isFragment)).toBe(false);
    expect(largestOnPath()).toBeLessThanOrEqual(1400);
  });

  it('is dropped at once if the peer would find it too large', async () => {
    const { world, gateway, run } = await facingPeer(rig.world, { limits: { maxBundleSize: '60100B' } });
    world.send(1, { payload });
    await run(100);
    expect([world.network.sent, await gateway.dropped('too-large')]).toEqual([[], 1]);
  });
});
