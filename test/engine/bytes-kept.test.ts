import { ageOf, hopCountOf, previousNodeOf } from '../../src/protocol/bpv7/extension-blocks';
import { parseBundle } from '../../src/protocol/parse';
import { makeBpv6 } from '../support/bpv6-bundles';
import { ageBlock, hopCountBlock, previousNodeBlock } from '../support/bundles';
import { captures, describeCorpus } from '../support/corpus';
import { hex, PORT, useVirtualWorlds } from '../support/virtual-world';

const rig = useVirtualWorlds();

describe('a bundle that crosses the tunnel', () => {
  it('gains two hops and the time that it waited, once however often it was sent', async () => {
    const { world } = rig;
    await world.pair();
    world.network.path = () => (world.time.elapsed < 5000 ? [] : [0]);
    world.send(1, { creationTime: 0, blocks: [ageBlock(100), hopCountBlock(9, 1)] });
    await world.time.run(10_000);
    const bundle = parseBundle(world.at(PORT.siteB)[0]);
    expect(hopCountOf(bundle)).toEqual({ limit: 9, count: 3 });
    expect(Math.abs(Number(ageOf(bundle)) - 6100)).toBeLessThan(10);
  });

  it('loses its Previous Node block and those that ask for it, and keeps other unknown blocks', async () => {
    const { world } = rig;
    await world.pair();
    const kept = { type: 201, number: 9, data: Buffer.from('kept') };
    const unchanged = world.bundle({ sequence: 1, blocks: [kept] });
    const discarded = { type: 200, flags: 0x10, data: Buffer.of(1) };
    world.send(1, { sequence: 1, blocks: [previousNodeBlock('ipn:1.0'), discarded, kept] });
    await world.time.run(100);
    expect(hex(world.at(PORT.siteB))).toEqual(hex([unchanged]));
  });

  it('names the far gateway as its previous node where the neighbour asks for that', async () => {
    const { world } = rig;
    await world.pair({ site: { previousNode: true } });
    world.send(1, { blocks: [previousNodeBlock('ipn:1.0')] });
    world.send(1);
    await world.time.run(100);
    expect(world.at(PORT.siteB).map((bytes) => previousNodeOf(parseBundle(bytes))?.text)).toEqual([
      'ipn:20.0',
      'ipn:20.0',
    ]);
  });

  it('may be BPv6, and BRM repairs its loss', async () => {
    const { world } = rig;
    const [a] = await world.pair();
    let count = 0;
    world.network.path = () => ([1, 4].includes(++count) ? [] : [1]);
    const bundle = makeBpv6({ creationTime: Math.floor(world.time.now / 1000) });
    world.inject(PORT.insideA, [bundle]);
    await world.time.run(20_000);
    expect(hex(world.at(PORT.siteB))).toEqual(hex([bundle]));
    expect(a.status('tunnel')).toMatchObject({ forwarded: 1, brm: { retransmissions: 2 } });
  });
});

describeCorpus('the captures of ION and µD3TN', () => {
  it('cross with their primary and payload blocks unchanged', async () => {
    const { world } = rig;
    const gateways = await world.pair({
      clock: { stepGrace: '0s' },
      policy: [
        { from: 'inside', to: 'tunnel' },
        { from: 'tunnel', to: 'site' },
      ],
    });
    const kept = (bytes: Buffer) => {
      const { primaryStart, primaryEnd, payloadBlock } = parseBundle(bytes);
      return hex([
        bytes.subarray(primaryStart, primaryEnd),
        bytes.subarray(payloadBlock.start, payloadBlock.end),
      ]);
    };
    const ordinary = captures().filter(({ name }) => /^(ion|ud3tn)-(plain|status|fragment|v6|v7)/.test(name));
    expect(ordinary.length).toBeGreaterThan(20);
    for (const { name, bytes } of ordinary) {
      const { version, creationTime } = parseBundle(bytes);
      const createdAt = Number(creationTime) * (version === 6 ? 1000 : 1);
      for (const { clock } of gateways) clock.skew = createdAt - world.time.now;
      world.network.sent.length = 0;
      world.inject(PORT.insideA, [bytes]);
      await world.time.run(50);
      expect([name, world.at(PORT.siteB).map(kept)]).toEqual([name, [kept(bytes)]]);
    }
  });
});
