import type { HeldBundle, HeldBundles, HeldState } from '../../src/modules/gateway/operations';
import { facingPeer, SPARE_PORT, spareNeighbour } from '../support/virtual-peer';
import { hex, useVirtualWorlds } from '../support/virtual-world';

const rig = useVirtualWorlds();
const finish = <T>(promise: Promise<T>) => rig.world.time.finish(promise);
const bytesOf = (held: HeldBundle[]) => hex(held.map(({ bundle }) => bundle.bytes));

async function everyPage(held: HeldBundles, state?: HeldState) {
  const pages: HeldBundle[][] = [];
  let after: string | undefined;
  do {
    const { bundles, next } = await finish(held.page(after, state));
    pages.push(bundles);
    after = next;
  } while (after);
  return pages;
}

async function holding(count: number, options = {}) {
  const scene = await facingPeer(rig.world, {
    tunnel: { brm: { window: 10 } },
    edit: spareNeighbour(),
    ...options,
  });
  const bundles = scene.world.send(count);
  await scene.run(100);
  return { ...scene, bundles, held: scene.gateway.operations.held('tunnel')! };
}

describe('an operator', () => {
  it('pages through what is held, in order of arrival, by state, or from a handle', async () => {
    const { held, bundles } = await holding(700);
    const pages = await everyPage(held);
    expect(pages.length).toBeGreaterThan(2);
    expect(bytesOf(pages.flat())).toEqual(hex(bundles));
    expect(bytesOf((await everyPage(held, 'in-flight')).flat())).toEqual(hex(bundles.slice(0, 10)));
    for (const i of [5, 63]) {
      const { handle } = pages[0][i];
      expect(bytesOf((await finish(held.page(handle))).bundles)[0]).toBe(hex(bundles)[i + 1]);
      expect(bytesOf([(await finish(held.find(handle)))!])).toEqual(hex([bundles[i]]));
    }
    expect(await finish(held.count())).toMatchObject({
      bundles: 700,
      byState: { waiting: 690, 'in-flight': 10 },
    });
  });

  it('removes bundles, which is counted, and handles that name none do nothing', async () => {
    const { gateway, held, peer, run } = await holding(300);
    const [[{ handle }]] = await everyPage(held);
    expect(await finish(held.remove([handle, handle, 'nonsense', '1.1']))).toBe(1);
    expect(await finish(held.retry([handle, handle.replace(/\d+$/, '99')]))).toBe(0);
    await run(10);
    expect(peer.ids).toHaveLength(11);
    expect(await finish(held.removeAll())).toBe(299);
    expect([gateway.held('tunnel'), await gateway.dropped('operator')]).toEqual([0, 300]);
    expect(gateway.operations.held('nowhere')).toBeUndefined();
  });

  it('moves everything elsewhere, and what does not fit stays', async () => {
    const { gateway, held, world, bundles, run } = await holding(600, {
      edit: spareNeighbour({ paused: true, quota: '5kB' }),
    });
    const moved = await finish(held.moveAll('spare'));
    expect([moved > 0, gateway.held('spare'), gateway.held('tunnel')]).toEqual([true, moved, 600 - moved]);
    gateway.reconfigure(spareNeighbour());
    expect(await finish(held.moveAll('tunnel'))).toBe(0);
    expect(await finish(held.moveAll('spare'))).toBe(600 - moved);
    await run(100);
    expect(hex(world.at(SPARE_PORT))).toEqual(hex(bundles));
    expect(await gateway.unaccounted()).toBe(0);
  });

  it('flushes: pending signals go, and whatever was sent is sent again now', async () => {
    const { gateway, peer, run } = await holding(4, { tunnel: { brm: { signalDelay: '1m' } } });
    peer.signal(4, [[1, 1]]);
    peer.signal(6, [[2, 1]]);
    peer.signal(7, [[3, 1]]);
    peer.send(9, peer.bundle());
    await run(10);
    await finish(gateway.operations.flush('tunnel'));
    await run(10);
    expect([peer.ids.length, peer.answers]).toEqual([8, { 9: 0 }]);
  });
});

describe('bundles are stranded, and stay held,', () => {
  it('when their tunnel is removed, across a restart, until it is restored', async () => {
    const { gateway, peer, run } = await holding(30);
    const { tunnels, policy } = gateway.document;
    gateway.reconfigure((document) => Object.assign(document, { tunnels: {}, policy: [] }));
    gateway.crash();
    await gateway.start();
    await run(60_000);
    expect(gateway.operations.stranded()).toMatchObject([
      { name: 'tunnel', peer: 'ipn:20.0', held: { bundles: 30 } },
    ]);
    expect(await gateway.metric('held_bundles', { to: 'tunnel' })).toBe(30);
    expect(gateway.lines.some(({ message }) => message.includes('stranded'))).toBe(true);
    peer.answerAll();
    gateway.reconfigure((document) => Object.assign(document, { tunnels, policy }));
    await run(10_000);
    expect([gateway.status('tunnel').forwarded, gateway.operations.stranded()]).toEqual([30, []]);
  });

  it('when their tunnel gets another peer, until they are moved', async () => {
    const { gateway, peer, run } = await holding(8);
    gateway.reconfigure(({ tunnels }) => (tunnels.tunnel.peer = 'ipn:21.0'));
    await run(60_000);
    expect(peer.ids).toHaveLength(8);
    const [{ id }] = gateway.operations.stranded();
    expect(await finish(gateway.operations.held(id)!.moveAll('tunnel'))).toBe(8);
    await run(10);
    expect(peer.bpdus.slice(8).map(({ outer }) => outer.destination.text)).toEqual(Array(8).fill('ipn:21.0'));
  });

  it('until they expire', async () => {
    const { gateway, run } = await holding(3);
    gateway.reconfigure((document) => Object.assign(document, { tunnels: {}, policy: [] }));
    await run(3_700_000);
    expect([gateway.operations.stranded(), await gateway.dropped('expired')]).toEqual([[], 3]);
  });
});

it('stops discarding stranded bundles when their tunnel returns, and so spares its new ones', async () => {
  const { world, gateway, run } = await facingPeer(rig.world, { tunnel: { paused: true } });
  world.send(1000);
  await run(100);
  const { tunnels, policy } = gateway.document;
  gateway.reconfigure((document) => Object.assign(document, { tunnels: {}, policy: [] }));
  const [{ id }] = gateway.operations.stranded();
  const discarding = gateway.operations.held(id)!.removeAll();
  await run(1);
  gateway.reconfigure((document) => Object.assign(document, { tunnels, policy }));
  world.send(10);
  const discarded = await world.time.finish(discarding);
  await run(100);
  expect(discarded).toBeLessThan(1000);
  expect(gateway.held('tunnel')).toBe(1010 - discarded);
});
