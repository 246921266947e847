import { facingPeer, SPARE_PORT, spareNeighbour } from '../support/virtual-peer';
import { hex, PORT, useVirtualWorlds } from '../support/virtual-world';

const rig = useVirtualWorlds();

describe('while Redis is away', () => {
  it('nothing is acknowledged or sent under BRM, and work resumes by itself', async () => {
    const { world, gateway, peer, run } = await facingPeer(rig.world);
    peer.answerAll();
    gateway.weather.away = true;
    const [outbound, inbound] = [world.send(3), peer.bundle()];
    peer.send(1, inbound);
    await run(60_000);
    expect([gateway.operations.ready, world.network.sent]).toEqual([false, []]);
    gateway.weather.away = false;
    await run(1000);
    expect([gateway.operations.ready, peer.answers]).toEqual([true, { 1: 0 }]);
    expect(hex([...peer.inners, ...world.at(PORT.siteA)])).toEqual(hex([...outbound, inbound]));
  });

  it.each(['after the start', 'from the start'])('%s, arrivals wait in a bounded buffer', async (when) => {
    const { world, gateway, peer, run } = await facingPeer(rig.world, { limits: { arrivalBuffer: '100kB' } });
    peer.answerAll();
    gateway.weather.away = true;
    if (when === 'from the start') {
      gateway.crash();
      await gateway.boot();
    }
    const bundles = world.send(300, { payload: Buffer.alloc(1000) });
    await run(10_000);
    expect(await gateway.metric('arrival_buffer_bytes')).toBeLessThanOrEqual(100_000);
    gateway.weather.away = false;
    await run(1000);
    const dropped = await gateway.dropped('buffer-full');
    expect(dropped).toBeLessThan(260);
    expect(hex(peer.inners)).toEqual(hex(bundles.slice(0, 300 - dropped)));
    expect([await gateway.metric('arrival_buffer_bytes'), await gateway.unaccounted()]).toEqual([0, 0]);
  });
});

describe('at maxmemory', () => {
  afterEach(() => rig.server.call('config', 'set', 'maxmemory', 0));

  it('BPDUs get code 4, other arrivals are counted, what is held drains, and the gateway recovers', async () => {
    const { world, gateway, peer, run } = await facingPeer(rig.world, { site: { paused: true } });
    world.send(100);
    await run(100);
    await rig.server.call('config', 'set', 'maxmemory', 1);
    const inbound = peer.bundle();
    peer.send(1, inbound);
    world.send(5);
    peer.answerAll();
    await run(5000);
    expect([peer.answers, await gateway.dropped('store-full')]).toEqual([{ 1: 4 }, 6]);
    expect(gateway.status('tunnel')).toMatchObject({ forwarded: 100, held: { bundles: 0 } });

    await rig.server.call('config', 'set', 'maxmemory', 0);
    peer.send(2, inbound);
    world.send(5);
    await run(100);
    expect([peer.answers[2], gateway.held('site'), gateway.status('tunnel').forwarded]).toEqual([0, 1, 105]);
    expect(await gateway.unaccounted()).toBe(0);
  });
});

describe('a script that fails', () => {
  const LARGE = { payload: Buffer.alloc(10_000) };

  it.each([
    ['leaves no bytes of the bundles that it dropped', false, 1],
    ['on its second try leaves those that the first one held', true, 2],
  ])('%s', async (_, ranBefore, kept) => {
    const { world, gateway, peer, run } = await facingPeer(rig.world, { tunnel: { paused: true } });
    const bundles = world.send(1, LARGE);
    await run(100);
    const [totals] = await rig.server.call('keys', `${world.name}-*:tunnel:totals`);
    let losses = Number(ranBefore);
    gateway.weather.losesReply = ({ name }) => name === 'hold' && losses-- > 0;
    bundles.push(...world.send(1, LARGE));
    if (ranBefore) await run(50);
    await rig.server.call('rename', totals, `${totals}:away`);
    await rig.server.call('sadd', totals, 'of the wrong type');
    await run(500);
    await rig.server.call('rename', `${totals}:away`, totals);
    expect(await rig.server.call('hlen', totals.replace(/totals$/, 'bundles'))).toBe(kept);
    expect(String(world.errors[0].fields.err)).toContain(totals);
    for (const each of world.gateways) each.lines.length = 0;

    peer.answerAll();
    gateway.reconfigure(({ tunnels }) => (tunnels.tunnel.paused = false));
    await run(5000);
    expect(hex(peer.inners)).toEqual(hex(bundles.slice(0, kept)));
  });
});

describe('a lost reply', () => {
  it.each([
    ['enrol', 1],
    ['enrolled', 1],
    ['hold', 1],
    ['advance', 2],
    ['advance', 3],
    ['mark', 1],
    ['claim', 1],
    ['remember', 1],
    ['retry-all', 1],
    ['list', 1],
  ])(
    'of %s, with %d kept between two, neither doubles nor loses a bundle or its count',
    async (name, every) => {
      const { world } = rig;
      const gateways = await world.pair(
        {
          carrier: { rate: '1Mbit' },
          tunnel: { fallback: 'spare', brm: { window: 16 } },
          edit: spareNeighbour(),
          policy: [{ to: 'tunnel' }],
        },
        { site: { rate: '100kbit' } },
      );
      let lost = 0;
      for (const gateway of gateways) {
        let calls = 0;
        gateway.weather.losesReply = (script) =>
          script.name === name && calls++ % (every + 1) === 0 && ++lost <= 12;
        await gateway.stop();
        await gateway.start();
      }
      const [a, b] = gateways;
      const [accepted, refused] = [world.send(40), world.send(10, { destination: 'ipn:31.1' })];
      await world.time.run(50);
      await world.time.finish(a.operations.held('tunnel')!.page());
      await world.time.run(60_000);
      await world.time.finish(a.operations.flush('tunnel'));
      expect(lost).toBeGreaterThan(0);
      expect(hex(world.at(PORT.siteB)).sort()).toEqual(hex(accepted).sort());
      expect(hex(world.at(SPARE_PORT)).sort()).toEqual(hex(refused).sort());
      expect([a.status('tunnel').forwarded, b.status('site').forwarded]).toEqual([40, 40]);
      expect([await a.unaccounted(), await b.unaccounted()]).toEqual([0, 0]);
    },
  );

  it.each([0, 1])(
    'lets no signal cover the IDs that its own call took, with %d arrivals',
    async (arrivals) => {
      const { world, gateway, peer, run } = await facingPeer(rig.world, { tunnel: { brm: { window: 2 } } });
      const bundles = world.send(4);
      await run(100);
      let losses = 1;
      gateway.weather.losesReply = () => losses-- > 0;
      peer.signal(0, [[1, 2n ** 64n - 1n]]);
      bundles.push(...world.send(arrivals));
      await run(500);
      expect(gateway.status('tunnel')).toMatchObject({ forwarded: 2, held: { bundles: 2 + arrivals } });
      peer.answerAll();
      await run(60_000);
      expect(hex(peer.inners).sort()).toEqual(hex(bundles).sort());
      expect(await gateway.unaccounted()).toBe(0);
    },
  );

  it.each([1, 2])('hides no expiry from the count, %d in a row', async (losses) => {
    const { world, gateway, run } = await facingPeer(rig.world, { tunnel: { paused: true } });
    world.send(3, { lifetime: 1000 });
    world.send(2, { lifetime: 1150 });
    await run(100);
    gateway.weather.losesReply = () => losses-- > 0;
    await run(5000);
    expect([gateway.held('tunnel'), await gateway.dropped('expired')]).toEqual([0, 5]);
  });

  it('is not mistaken for a refusal when the store has filled up meanwhile', async () => {
    const { world, gateway, run } = await facingPeer(rig.world, { tunnel: { paused: true } });
    let losses = 1;
    gateway.weather.losesReply = () => losses-- > 0;
    world.send(3);
    await run(50);
    await rig.server.call('config', 'set', 'maxmemory', 1);
    await run(1000).finally(() => rig.server.call('config', 'set', 'maxmemory', 0));
    expect([gateway.held('tunnel'), await gateway.dropped('store-full')]).toEqual([3, 0]);
  });
});
