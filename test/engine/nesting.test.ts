import { hex, nest, PORT, seededRandom, useVirtualWorlds } from '../support/virtual-world';

const rig = useVirtualWorlds();

describe('nested tunnels', () => {
  it('repeat nothing that still waits in the tunnel below, however long it waits', async () => {
    const { world } = rig;
    const tunnel = { brm: { timeout: '1s', maxTimeout: '1s' } };
    const [a] = await world.pair({ tunnel, carrier: { rate: '80kbit' }, edit: nest({}) });
    const bundles = world.send(100, { payload: Buffer.alloc(1000) });
    await world.time.run(20_000);
    expect(hex(world.at(PORT.siteB))).toEqual(hex(bundles));
    expect(await a.metric('retransmissions_total')).toBe(0);
  });

  it.each([
    ['each with BRM', {}, [{}, {}]],
    ['with BRM only outermost', { brm: false }, [{ brm: false }, {}]],
    ['with BRM only innermost', {}, [{ brm: false }, { brm: false }]],
    ['of three dialects', { dialect: 'irtf-04' }, [{ dialect: 'ud3tn' }, {}]],
  ])('three deep, %s, lose nothing on a path that loses 30%%', async (_, tunnel, levels) => {
    const { world } = rig;
    const [a, b] = await world.pair({ tunnel, edit: nest(...levels) });
    const random = seededRandom(2);
    world.network.path = () => (random() < 0.3 ? [] : [10]);
    const bundles = world.send(200);
    await world.time.run(1_800_000);
    expect(hex(world.at(PORT.siteB)).sort()).toEqual(hex(bundles).sort());
    expect([await a.metric('held_bundles'), await a.unaccounted(), await b.unaccounted()]).toEqual([0, 0, 0]);
  });

  it.each([
    ['whole', {}, [{}]],
    ['two levels down', {}, [{ brm: false }, {}]],
    ['cut into pieces', { mtu: 500 }, [{ fragment: 'inner' }]],
  ])(
    'pass the refusal of a bundle without BRM, %s, to the tunnel that retains it',
    async (_, carrier, levels) => {
      const { world } = rig;
      const options = { carrier, tunnel: { brm: false }, edit: nest(...levels) };
      const [a, b] = await world.pair(options, { ...options, site: { paused: true, quota: '1B' } });
      world.network.path = () => [1, 1];
      const bundles = world.send(2, { payload: Buffer.alloc(1000) });
      await world.time.run(10_000);
      expect(await a.metric('held_bundles')).toBe(2);
      b.reconfigure(({ neighbours }) => (neighbours.site.paused = false));
      await world.time.run(60_000);
      expect(hex(world.at(PORT.siteB))).toEqual(hex(bundles));
      expect(await a.metric('held_bundles')).toBe(0);
    },
  );

  it.each([
    [3, 1],
    [2, 0],
  ])('three deep under maxNesting %d deliver %d', async (maxNesting, delivered) => {
    const { world } = rig;
    const [, b] = await world.pair({ edit: nest({}, {}) });
    b.reconfigure((document) => {
      document.limits = { maxNesting };
      // Only what arrives is nested, so that the configuration itself stays within the limit.
      for (const name of ['tunnel', 'level1']) {
        Object.assign(document.tunnels[name], { from: document.tunnels[name].via, via: 'carrier' });
      }
    });
    world.send(1);
    await world.time.run(1000);
    expect([world.at(PORT.siteB).length, await b.dropped('too-deep')]).toEqual([delivered, 1 - delivered]);
  });
});

describe('a routing loop dies out', () => {
  async function quietAfter(duration: number) {
    const { world } = rig;
    world.send(1);
    await world.time.run(duration);
    const { length } = world.network.sent;
    await world.time.run(600_000);
    expect(world.network.sent).toHaveLength(length);
    expect(length).toBeLessThan(20);
  }

  it('where each gateway sends what it unwraps back', async () => {
    const [, b] = await rig.world.pair({ policy: [{ to: 'tunnel' }] });
    await quietAfter(1000);
    expect(await b.dropped('duplicate')).toBe(1);
  });

  it('where each gateway wraps what the other sends', async () => {
    const astray = (peer: string) => ({ tunnel: { peer, brm: false }, policy: [{ to: 'tunnel' }] });
    const [a] = await rig.world.pair(astray('ipn:98.0'), astray('ipn:99.0'));
    await quietAfter(1000);
    expect(await a.dropped('too-deep')).toBe(1);
  });

  it('where the carrier hands our own BPDU back', async () => {
    const [a] = await rig.world.pair(
      { tunnel: { peer: 'ipn:98.0', brm: false }, policy: [{ to: 'tunnel' }] },
      { policy: [{ to: 'carrier' }] },
    );
    await quietAfter(1000);
    expect(await a.dropped('routing-loop')).toBe(1);
  });
});
