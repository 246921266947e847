import { parseEid } from '../../src/protocol/eid';
import { fragment } from '../../src/protocol/fragmentation';
import { parseBundle } from '../../src/protocol/parse';
import { facingPeer } from '../support/virtual-peer';
import { hex, nest, PORT, type SideOptions, useVirtualWorlds } from '../support/virtual-world';

const rig = useVirtualWorlds();

const CUTS: [string, SideOptions][] = [
  ['fragments', { tunnel: { brm: false }, edit: nest({ fragment: 'inner' }) }],
  [
    'bibe-00 segments',
    {
      tunnel: { dialect: 'bibe-00', brm: false, segmentSize: 200 },
      edit: (document) => {
        const {
          node,
          tunnels: { tunnel },
        } = document;
        nest({})(document);
        Object.assign(tunnel, { local: node.replace(/0$/, '1'), peer: tunnel.peer.replace(/0$/, '1') });
      },
    },
  ],
];

/** B has acknowledged the first pieces of one bundle, and the path loses the others until `mend`. */
async function halfWay(options: SideOptions) {
  const { world } = rig;
  const [a, b] = await world.pair({ carrier: { mtu: 600 }, ...options });
  let passed = 0;
  world.network.path = (_, to) => (to === PORT.transitB && ++passed > 2 ? [] : [1]);
  const bundles = world.send(1, { payload: Buffer.alloc(2000, 'x') });
  await world.time.run(500);
  expect(await b.metric('dispositions_sent_total', { tunnel: 'level1', disposition: '0' })).toBe(2);
  expect(await b.metric('reassembly_pending_sets')).toBe(1);
  const mend = async () => {
    world.network.path = () => [1];
    await world.time.run(60_000);
    return hex(world.at(PORT.siteB));
  };
  const warnings = () => b.lines.filter(({ message }) => /acknowledged pieces are stranded/.test(message));
  return { world, a, b, sent: hex(bundles), mend, warnings };
}

const rename = (from: string, to: string) => (document: any) => {
  Object.assign(document, JSON.parse(JSON.stringify(document).replaceAll(`"${from}"`, `"${to}"`)));
};

const STRANDING: [string, (document: any) => void][] = [
  ['deleted', (document) => delete document.tunnels.tunnel && (document.policy = [])],
  ['given another peer', ({ tunnels }) => (tunnels.tunnel.peer = 'ipn:11.1')],
  ['given another local endpoint', ({ tunnels }) => (tunnels.tunnel.local = 'ipn:20.7')],
  ['run over a neighbour', ({ tunnels }) => Object.assign(tunnels.tunnel, { via: 'site' })],
  ['left on a tunnel with another peer', ({ tunnels }) => (tunnels.level1.peer = 'ipn:11.0')],
];

describe.each(CUTS)('acknowledged %s of a nested tunnel', (_, options) => {
  it.each(['tunnel', 'level1'])('are finished after %s is renamed', async (name) => {
    const { b, sent, mend, warnings } = await halfWay(options);
    b.reconfigure(rename(name, 'renamed'));
    expect(await mend()).toEqual(sent);
    expect([await b.metric('reassembly_pending_bytes'), warnings()]).toEqual([0, []]);
  });

  it.each(STRANDING)('are told of when it is %s, and finished when it returns', async (_, change) => {
    const { world, b, sent, mend, warnings } = await halfWay(options);
    const before = structuredClone(b.document);
    b.reconfigure(change);
    await world.time.run(30_000);
    expect(warnings()).toMatchObject([{ level: 'warn', fields: { tunnel: 'tunnel', bundles: 1 } }]);
    b.crash();
    await b.start();
    await world.time.run(100);
    expect([warnings().length, await b.metric('stranded_bundles')]).toEqual([2, 1]);

    b.reconfigure((document) => Object.assign(document, before));
    expect(await b.metric('stranded_bundles')).toBe(0);
    await mend();
    await world.time.run(600_000);
    expect(hex(world.at(PORT.siteB))).toEqual(sent);
  });
});

it.each(['tunnel', 'renamed'])(
  'two tunnels with the same ends share no pieces, one being "%s"',
  async (name) => {
    const { world, gateway, peer, run } = await facingPeer(rig.world, {
      edit: (document) => {
        nest({})(document);
        document.tunnels.level2 = { peer: 'ipn:22.0', via: 'carrier' };
        document.tunnels.rival = { peer: 'ipn:20.0', via: 'level2' };
        document.policy.push({ from: 'rival', to: 'site' });
      },
    });
    const bundle = peer.bundle({ payload: 'x'.repeat(300) });
    const [first, ...rest] = fragment(parseBundle(peer.wrapBpdu(0, bundle)), 200);
    peer.send(1, first);
    await run(100);
    gateway.reconfigure(rename('tunnel', name));
    rest.forEach((piece, i) => peer.send(i + 101, piece, { source: parseEid('ipn:22.0') }));
    await run(100);
    expect([peer.answers[101], world.at(PORT.siteA)]).toEqual([4, []]);
    rest.forEach((piece, i) => peer.send(i + 2, piece));
    await run(100);
    expect(hex(world.at(PORT.siteA))).toEqual(hex([bundle]));
  },
);
