import { hex, PORT, useVirtualWorlds } from '../support/virtual-world';

const rig = useVirtualWorlds();

describe('two gateways', () => {
  it.each([
    ['bibect-05', {}],
    ['bibect-05 without BRM', { brm: false }],
    ['ion', { dialect: 'ion' }],
    ['dtnme', { dialect: 'dtnme' }],
    ['ud3tn', { dialect: 'ud3tn' }],
    ['irtf-04', { dialect: 'irtf-04' }],
    ['irtf-04, gathered', { dialect: 'irtf-04', gather: { size: '4KiB', delay: '50ms' } }],
  ])('carry bundles in order, unchanged, over %s', async (_, tunnel) => {
    const [a] = await rig.world.pair({ tunnel });
    const bundles = rig.world.send(300);
    await rig.world.time.run(1000);
    expect(hex(rig.world.at(PORT.siteB))).toEqual(hex(bundles));
    expect(a.held('tunnel')).toBe(0);
    expect(await a.metric('bundles_forwarded_total', { to: 'tunnel' })).toBe(300);
  });

  it('repair a path that loses every third datagram, and repeat nothing downstream', async () => {
    const [a] = await rig.world.pair();
    let count = 0;
    rig.world.network.path = (_, to) => (to !== PORT.siteB && ++count % 3 === 0 ? [] : [30]);
    const bundles = rig.world.send(3000);
    await rig.world.time.run(120_000);
    expect(hex(rig.world.at(PORT.siteB)).sort()).toEqual(hex(bundles).sort());
    expect(a.held('tunnel')).toBe(0);
    expect(a.status('tunnel').brm!.retransmissions).toBeGreaterThan(999);
  });

  it('leave nothing of a delivered bundle in Redis', async () => {
    await rig.world.pair();
    rig.world.send(200, { lifetime: 60_000 });
    await rig.world.time.run(3_600_000);
    const keys: string[] = await rig.server.call('keys', `${rig.world.name}-*:tunnel:*`);
    expect(keys.filter((key) => !/:(totals|receipt:\w+)$/.test(key))).toEqual([]);
  });

  it('keep what is held across a crash of the sender', async () => {
    const [a] = await rig.world.pair();
    rig.world.network.path = () => [];
    const bundles = rig.world.send(500);
    await rig.world.time.run(30_000);
    a.crash();
    rig.world.network.path = () => [5];
    await a.start();
    expect(a.held('tunnel')).toBe(500);
    await rig.world.time.run(30_000);
    expect(hex(rig.world.at(PORT.siteB))).toEqual(hex(bundles));
  });

  it('log the start and the end of a silence, and a flapping one only once a minute', async () => {
    const [a] = await rig.world.pair();
    const told = () => a.lines.filter(({ message }) => message.includes('silent')).map(({ level }) => level);
    const outage = async (length: number) => {
      rig.world.network.path = () => [];
      rig.world.send(1);
      await rig.world.time.run(length);
      expect(a.status('tunnel').state).toBe('silent');
      rig.world.network.path = () => [5];
      await rig.world.time.run(length * 2);
      expect(a.held('tunnel')).toBe(0);
    };
    await outage(8000);
    await outage(8000);
    expect(told()).toEqual(['warn', 'info']);
    await outage(600_000);
    expect(told()).toEqual(['warn', 'info', 'warn', 'info']);
  });

  it('keep to the rate of the carrier and of the site', async () => {
    await rig.world.pair({ carrier: { rate: '8Mbit' } }, { site: { rate: '4Mbit' } });
    const bundles = rig.world.send(2000, { payload: Buffer.alloc(940) });
    await rig.world.time.run(10_000);
    expect(hex(rig.world.at(PORT.siteB))).toEqual(hex(bundles));
    for (const [port, bytesPerMs] of [
      [PORT.transitB, 1000],
      [PORT.siteB, 500],
    ]) {
      const sent = rig.world.network.sentTo(port);
      const rate = sent.reduce((sum, { bytes }) => sum + bytes.length, 0) / (sent.at(-1)!.at - sent[0].at);
      expect(rate / bytesPerMs).toBeGreaterThan(0.95);
      expect(rate / bytesPerMs).toBeLessThan(1.02);
    }
  });

  it.each(['outer', 'inner'])('cut the %s bundle to fit the path', async (fragment) => {
    const [a] = await rig.world.pair({ carrier: { mtu: 1400 }, tunnel: { fragment } });
    const bundles = rig.world.send(5, { payload: Buffer.alloc(60_000, 7) });
    await rig.world.time.run(1000);
    expect(Math.max(...rig.world.at(PORT.transitB).map(({ length }) => length))).toBeLessThanOrEqual(1400);
    if (fragment === 'outer') expect(hex(rig.world.at(PORT.siteB))).toEqual(hex(bundles));
    else expect(rig.world.at(PORT.siteB)).toHaveLength(rig.world.at(PORT.transitB).length);
    expect(a.held('tunnel')).toBe(0);
  });
});
