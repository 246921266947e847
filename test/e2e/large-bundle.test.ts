import { randomBytes } from 'node:crypto';
import { DIALECTS, fragment, parseBundle, payloadOf, reassembled } from '../../src/protocol';
import { LinkRig } from '../links/link-rig';
import { makeBundle, makeEnvelope } from '../support/bundles';
import { freeUdpAddress, GatewayProcess } from '../support/gateway-process';
import { eventually } from '../support/redis';
import { expectDropped, reaches, transitOf } from './domains';
import { Tap } from './path';

const MIB = 2 ** 20;
const LIMIT = 17 * MIB;
const peer = new Tap();
/** A link of the product's own, since it can get a socket buffer that takes the whole bundle. */
const site = new LinkRig({
  type: 'udp',
  driver: 'auto',
  listen: { host: '127.0.0.1', port: 0 },
  socketBuffer: 32 * MIB,
});
let gateway: GatewayProcess;

beforeAll(async () => {
  await Promise.all([peer.open(), site.start()]);
  gateway = new GatewayProcess({
    node: 'ipn:20.0',
    links: { transit: { type: 'udp', listen: await freeUdpAddress() } },
    neighbours: {
      site: { link: 'transit', address: `127.0.0.1:${site.udpPort}`, rate: '200Mbit' },
      carrier: { link: 'transit', address: peer.address },
    },
    tunnels: { 'to-a': { peer: 'ipn:10.0', via: 'carrier' } },
    policy: [{ from: 'to-a', to: 'site' }],
    limits: { maxBundleSize: LIMIT },
  });
  await gateway.start();
});
afterAll(async () => {
  await GatewayProcess.removeAll();
  peer.close();
  await site.links.close();
});

function fragmentsAround(inner: Buffer): Buffer[] {
  const bpdu = { kind: 'bpdu', transmissionId: 7, retransmissionTime: 0, bundles: [inner] } as const;
  return fragment(parseBundle(DIALECTS['bibect-05'].wrap(makeEnvelope(), bpdu)), 60_000);
}

test('one past the size limit is refused by its first fragment, and nothing is kept', async () => {
  const fragments = fragmentsAround(makeBundle({ payload: Buffer.alloc(LIMIT) }));
  await expectDropped(gateway, peer, [fragments[0], fragments.at(-1)!], { reason: 'too-large' });
  expect(await gateway.metric('reassembly_pending_bytes')).toBe(0);
  expect(peer.received).toEqual([]);
});

test('16 MiB in fragments, the last first, come out whole and are acknowledged', async () => {
  const inner = makeBundle({ payload: randomBytes(16 * MIB) });
  const fragments = fragmentsAround(inner).reverse();
  let received = await gateway.metric('bundles_received_total', { from: 'transit' });
  while (fragments.length > 0) {
    const burst = fragments.splice(0, 4);
    peer.send(transitOf(gateway), ...burst);
    await reaches(gateway, 'bundles_received_total', (received += burst.length), { from: 'transit' });
  }

  await reaches(gateway, 'bundles_forwarded_total', 1, { to: 'site' });
  await eventually(() => site.received.reduce((sum, { length }) => sum + length, 0) > inner.length);
  const pieces = site.received.map((bytes) => parseBundle(bytes));
  expect(reassembled(pieces[0], Buffer.concat(pieces.map(payloadOf))).equals(inner)).toBe(true);
  await eventually(() => peer.received.length > 0);
  expect(peer.received.map((bytes) => DIALECTS['bibect-05'].unwrap(parseBundle(bytes)))).toEqual([
    { kind: 'signal', disposition: 0, scope: [[7, 1]] },
  ]);
  await reaches(gateway, 'reassembly_pending_bytes', 0);
});
