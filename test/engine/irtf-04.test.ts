import { custodyRequested } from '../../src/protocol/bpv6/custody-signal';
import { custodianOf } from '../../src/protocol/bpv6/parse';
import { expiryOf } from '../../src/protocol/forwarding';
import { parseBundle } from '../../src/protocol/parse';
import { bpv6Block, type Bpv6Options, makeBpv6 } from '../support/bpv6-bundles';
import { facingPeer } from '../support/virtual-peer';
import { hex, PORT, useVirtualWorlds } from '../support/virtual-world';

const rig = useVirtualWorlds();
const GATHERING = { tunnel: { dialect: 'irtf-04', gather: { size: '4KiB', delay: '50ms' } } };
const PREVIOUS_HOP = [bpv6Block(5, 0, 'ipn\x002.0\0')];
const made = (options: Bpv6Options = {}) =>
  makeBpv6({ creationTime: Math.floor(rig.world.time.now / 1000), ...options });

describe('an irtf-04 tunnel', () => {
  it('sends from its endpoint to its peer, and outlives every bundle inside', async () => {
    const { world, peer, run } = await facingPeer(rig.world, GATHERING);
    const bundles = [100, 9000, 300].map((lifetime) => made({ lifetime }));
    world.inject(PORT.insideA, bundles);
    await run(100);
    expect(peer.bpdus.map((bpdu) => hex(bpdu.bundles))).toEqual([hex(bundles)]);
    const [{ outer }] = peer.bpdus;
    expect([outer.source.text, outer.destination.text]).toEqual(['ipn:10.0', 'ipn:20.0']);
    expect(outer.creationTime).toBe(Math.floor(world.time.now / 1000));
    expect(expiryOf(outer, 0)).toBe(expiryOf(parseBundle(bundles[1]), 0));
  });

  it('gathers only bundles that agree on custody, and names no custodian', async () => {
    const { world, peer, run } = await facingPeer(rig.world, GATHERING);
    const bundles = [0x18, 0x18, 0x10].map((flags) => made({ flags }));
    world.inject(PORT.insideA, bundles);
    await run(100);
    expect(
      peer.bpdus.map(({ outer, bundles }) => [
        bundles.length,
        custodyRequested(outer),
        custodianOf(outer).text,
      ]),
    ).toEqual([
      [2, true, 'dtn:none'],
      [1, false, 'dtn:none'],
    ]);
  });

  it('removes previous-hop blocks on the way in and on the way out', async () => {
    const { world, peer, run } = await facingPeer(rig.world, GATHERING);
    const [out, back] = [{ sequence: 1 }, { sequence: 2, source: 'ipn:30.1', destination: 'ipn:1.1' }];
    world.inject(PORT.insideA, [made({ ...out, before: PREVIOUS_HOP })]);
    peer.send(0, made({ ...back, before: PREVIOUS_HOP }));
    const expected = hex([made(out), made(back)]);
    await run(100);
    expect(hex([...peer.inners, ...world.at(PORT.siteA)])).toEqual(expected);
  });

  it('treats each bundle that it unwraps as newly received', async () => {
    const { world, gateway, peer, run } = await facingPeer(rig.world, GATHERING);
    const good = made({ destination: 'ipn:1.1' });
    const bundles = [
      made({ destination: 'ipn:2.1' }),
      good,
      made({ destination: 'ipn:1.1', creationTime: 1 }),
    ];
    world.inject(PORT.transitA, [
      peer.wrap({ kind: 'bpdu', transmissionId: 0, retransmissionTime: 0, bundles }),
    ]);
    await run(100);
    expect(hex(world.at(PORT.siteA))).toEqual(hex([good]));
    expect(gateway.drops.map(({ reason }) => reason).sort()).toEqual(['expired', 'no-rule']);
  });
});
