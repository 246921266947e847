import { hopCountBlock } from '../support/bundles';
import { facingPeer, SPARE_PORT, spareNeighbour } from '../support/virtual-peer';
import { hex, PORT, useVirtualWorlds } from '../support/virtual-world';

const rig = useVirtualWorlds();

describe('the duplicate filter', () => {
  it('lets a bundle through once: in one batch, later, and after a crash', async () => {
    const { world, gateway, peer, run } = await facingPeer(rig.world);
    const bundle = peer.bundle();
    peer.send(1, bundle);
    peer.send(2, bundle);
    await run(100);
    peer.send(3, bundle);
    await run(100);
    expect(await gateway.dropped('duplicate')).toBe(2);
    gateway.crash();
    await gateway.start();
    peer.send(4, bundle);
    await run(100);
    expect(peer.answers).toEqual({ 1: 0, 2: 3, 3: 3, 4: 3 });
    expect(hex(world.at(PORT.siteA))).toEqual(hex([bundle]));
  });

  it('knows a bundle whose extension blocks have changed', async () => {
    const { peer, run } = await facingPeer(rig.world);
    for (const hops of [1, 2])
      peer.send(hops, peer.bundle({ sequence: 1, blocks: [hopCountBlock(9, hops)] }));
    await run(100);
    expect(peer.answers).toEqual({ 1: 0, 2: 3 });
  });

  it.each([
    ['anonymous bundles', { source: 'dtn:none', flags: 4 }, { payload: 'one' }, { payload: 'two' }],
    ['bundles of one identity', {}, { payload: 'one' }, { payload: 'two' }],
    [
      'large bundles of one identity',
      {},
      { payload: 'x'.repeat(20_000) + 1 },
      { payload: 'x'.repeat(20_000) + 2 },
    ],
    ['fragments', {}, { fragment: { offset: 0, total: 18 } }, { fragment: { offset: 9, total: 18 } }],
  ])('tells two %s apart, and still knows each', async (_, shared, first, second) => {
    const { peer, run } = await facingPeer(rig.world);
    [first, second, first, second].forEach((own, i) =>
      peer.send(i + 1, peer.bundle({ sequence: 0, ...shared, ...own })),
    );
    await run(100);
    expect(peer.answers).toEqual({ 1: 0, 2: 0, 3: 3, 4: 3 });
  });

  it('forgets the oldest at duplicateMemory, and counts that', async () => {
    const { gateway, peer, run } = await facingPeer(rig.world, { tunnel: { duplicateMemory: 3 } });
    const bundles = Array.from({ length: 5 }, () => peer.bundle());
    bundles.forEach((bundle, i) => peer.send(i + 1, bundle));
    await run(100);
    expect(await gateway.metric('duplicate_memory_evictions_total')).toBe(2);
    expect(await gateway.metric('duplicate_memory_bundles')).toBe(3);
    peer.send(12, bundles[1]);
    peer.send(13, bundles[2]);
    await run(100);
    expect(peer.answers).toMatchObject({ 12: 0, 13: 3 });
  });

  it('says "redundant" until the clock tolerance after expiry, then forgets without counting', async () => {
    const { gateway, peer, run } = await facingPeer(rig.world);
    const bundle = peer.bundle({ lifetime: 1000 });
    for (const id of [1, 2, 3]) {
      peer.send(id, bundle);
      await run(400_000);
    }
    expect(peer.answers).toEqual({ 1: 0, 2: 3, 3: 1 });
    expect(await gateway.metric('duplicate_memory_bundles')).toBe(0);
    expect(await gateway.metric('duplicate_memory_evictions_total')).toBe(0);
  });

  it('does not remember a refused bundle', async () => {
    const { world, gateway, peer, run } = await facingPeer(rig.world);
    const bundle = peer.bundle({ destination: 'ipn:2.1' });
    peer.send(1, bundle);
    await run(100);
    gateway.reconfigure(({ policy }) => policy.push({ from: 'tunnel', to: 'site' }));
    peer.send(2, bundle);
    await run(100);
    expect(peer.answers).toEqual({ 1: 6, 2: 0 });
    expect(hex(world.at(PORT.siteA))).toEqual(hex([bundle]));
  });

  it.each([[['site', 'spare']], [['spare', 'site']]])(
    'gives each of %j one copy, although the spare refuses at first and the list is reordered',
    async (to) => {
      const { world, gateway, peer, run } = await facingPeer(rig.world, {
        edit: spareNeighbour({ paused: true, quota: '10B' }),
        policy: [{ from: 'tunnel', to }],
      });
      const bundle = peer.bundle();
      for (const id of [1, 2, 3]) {
        peer.send(id, bundle);
        await run(100);
        gateway.reconfigure(spareNeighbour());
        gateway.reconfigure(({ policy }) => policy[0].to.reverse());
      }
      expect(peer.answers).toEqual({ 1: 4, 2: 0, 3: 3 });
      expect(hex([...world.at(PORT.siteA), ...world.at(SPARE_PORT)])).toEqual(hex([bundle, bundle]));
      expect(await gateway.unaccounted()).toBe(0);
    },
  );
});

describe('the memory of a tunnel that is gone', () => {
  const HOUR = 3_600_000;
  const memoryKeys = async () =>
    (await rig.server.call('keys', `${rig.world.name}-*`)).filter((key: string) =>
      /:(accepted|batches|claims)$/.test(key),
    );
  const remove = (document: any) => Object.assign(document, { tunnels: {}, policy: [] });

  async function remembering() {
    const facing = await facingPeer(rig.world);
    const bundle = facing.peer.bundle({ lifetime: HOUR });
    facing.peer.send(1, bundle);
    await facing.run(100);
    return { ...facing, bundle };
  }

  it.each<[string, (document: any) => unknown, boolean]>([
    ['deleted', remove, false],
    ['given another peer', ({ tunnels }) => (tunnels.tunnel.peer = 'ipn:21.0'), false],
    ['deleted during a restart', remove, true],
    ['idle since a restart', () => undefined, true],
  ])('leaves Redis once it has expired, the tunnel being %s', async (_, change, restart) => {
    const { gateway, run } = await remembering();
    if (restart) {
      gateway.crash();
      change(gateway.document);
      await gateway.start();
    } else gateway.reconfigure(change);
    await run(HOUR);
    expect(await memoryKeys()).toHaveLength(2);
    await run(HOUR);
    expect(await memoryKeys()).toEqual([]);
  });

  it('still stops a duplicate if the tunnel is made again', async () => {
    const { world, gateway, peer, run, bundle } = await remembering();
    const before = structuredClone(gateway.document);
    gateway.reconfigure(remove);
    await run(HOUR / 2);
    gateway.reconfigure((document) => Object.assign(document, before));
    peer.send(2, bundle);
    await run(100);
    expect([peer.answers, world.at(PORT.siteA).length]).toEqual([{ 1: 0, 2: 3 }, 1]);
  });

  it.each([false, true])('goes with the batch that was in hand; a crash: %s', async (crash) => {
    const { world, gateway, peer, run } = await facingPeer(rig.world);
    await run(100);
    Object.assign(gateway.weather, { shared: true, latency: 50 });
    peer.send(1, peer.bundle({ lifetime: 1000 }));
    await run(75);
    expect(await memoryKeys()).toEqual([expect.stringMatching(/claims$/)]);
    gateway.reconfigure(remove);
    if (crash) {
      gateway.crash();
      await gateway.start();
    }
    await world.time.run(HOUR / 4);
    expect(await memoryKeys()).toEqual([]);
  });
});
