import { DIALECTS } from '../../src/protocol/bibe/dialects';
import { parseEid } from '../../src/protocol/eid';
import { EVERY_ID, facingPeer, ScriptedPeer } from '../support/virtual-peer';
import { PORT, useVirtualWorlds } from '../support/virtual-world';

const rig = useVirtualWorlds();
process.env.CLOSED_TEST_KEY = '11'.repeat(32);
const SECURED = { keys: { k1: { env: 'CLOSED_TEST_KEY' } }, tunnel: { security: { bib: { keys: ['k1'] } } } };

describe('closed by default', () => {
  it.each([
    ['from another node', 'no-tunnel', PORT.transitA, { source: parseEid('ipn:21.0') }, {}],
    ['on another link', 'no-tunnel', PORT.insideA, {}, {}],
    ['for another endpoint', 'no-tunnel', PORT.transitA, { destination: parseEid('ipn:10.5') }, {}],
    ['without the security', 'security-missing', PORT.transitA, {}, SECURED],
  ])('a BPDU or signal %s changes no state and gets no reply', async (_, reason, port, envelope, options) => {
    const { world, gateway, peer, run } = await facingPeer(rig.world, { ...options, statusReports: true });
    world.send(1);
    await run(100);
    const before = [gateway.store.calls, world.network.sent.length];
    world.inject(port, [
      peer.wrapBpdu(1, peer.bundle(), envelope),
      peer.wrap({ kind: 'signal', disposition: 0, scope: [EVERY_ID] }, envelope),
    ]);
    await run(1000);
    expect([gateway.store.calls, world.network.sent.length]).toEqual(before);
    expect(gateway.held('tunnel')).toBe(1);
    expect(await gateway.dropped(reason)).toBe(2);
  });

  it('a tunnel takes its peer on the links that `from` names, and only there', async () => {
    const { world, peer, run } = await facingPeer(rig.world, { tunnel: { from: 'inside' } });
    peer.send(1, peer.bundle());
    world.inject(PORT.insideA, [peer.wrapBpdu(2, peer.bundle())]);
    await run(100);
    expect(peer.answers).toEqual({ 2: 0 });
  });

  it('nothing crosses without a rule, and the first rule that matches wins', async () => {
    const { world, gateway, peer, run } = await facingPeer(rig.world, {
      edit: ({ policy }) => policy.unshift({ name: 'bar', source: 'ipn:1.6', drop: true }),
    });
    world.send(1, { destination: 'ipn:31.1' });
    world.send(1, { source: 'ipn:1.6' });
    world.inject(PORT.transitA, [peer.bundle()]);
    await run(100);
    expect(world.network.sent).toEqual([]);
    expect(gateway.drops.map(({ reason, from, rule }) => [reason, from, rule]).reverse()).toEqual([
      ['no-rule', 'inside', undefined],
      ['policy', 'inside', 'bar'],
      ['no-rule', 'transit', undefined],
    ]);
    expect(gateway.lines.filter(({ message }) => message === 'bundle dropped')).toHaveLength(2);
  });

  it('a record in another dialect is dropped with the dialect to configure', async () => {
    const { world, gateway, peer, run } = await facingPeer(rig.world);
    new ScriptedPeer(world, DIALECTS.ion.name).send(1, peer.bundle());
    await run(100);
    expect(gateway.drops).toMatchObject([
      { reason: 'wrong-dialect', detail: expect.stringContaining('ion') },
    ]);
    expect(world.network.sent).toEqual([]);
  });

  it.each([true, false])('a link with strict: %s judges bare and unwrapped bundles alike', async (strict) => {
    const { world, gateway, peer, run } = await facingPeer(rig.world, {
      edit: ({ links }) => (links.inside.strict = links.transit.strict = strict),
    });
    world.send(1, { crcType: 0 });
    peer.send(1, peer.bundle({ crcType: 0 }));
    await run(100);
    expect([peer.answers[1], peer.ids]).toEqual(strict ? [8, []] : [0, [1]]);
    expect(await gateway.dropped('not-strict')).toBe(strict ? 2 : 0);
    expect(await gateway.metric('deviations_total', { deviation: 'no-primary-crc' })).toBe(strict ? 0 : 2);
  });
});
