// `npm run fixture` writes the fixture of the present format. It runs under jest, which compiles decorators.
import { writeFileSync } from 'node:fs';
import { EMPTY_OVERLAY, overlaid } from '../../src/modules/admin/overlay/overlay';
import { NO_REVISION } from '../../src/modules/admin/overlay/overlay-store';
import { FORMAT_VERSION } from '../../src/modules/store/format';
import { DTN_EPOCH } from '../../src/protocol/dtn-time';
import { parseEid } from '../../src/protocol/eid';
import { fragment } from '../../src/protocol/fragmentation';
import { parseBundle } from '../../src/protocol/parse';
import { TestRedis } from '../support/redis';
import { ScriptedPeer, secondTunnel, spareNeighbour } from '../support/virtual-peer';
import { hex, PORT, side } from '../support/virtual-world';
import { type Fixture, fixtureFile, openWorld } from './fixture';
import { dumpKeyspace } from './keyspace';

const file = side('A', { redis: { prefix: 'gw-a' }, tunnel: { brm: { timeout: '1m' } } });
spareNeighbour({ paused: true })(file);
file.tunnels.nested = { peer: 'ipn:21.0', via: 'tunnel', brm: false };
file.policy.unshift(
  { from: 'inside', destination: 'ipn:30.2', to: 'tunnel', priority: 'expedited' },
  { from: 'inside', destination: 'ipn:30.3', to: 'tunnel', priority: 'bulk' },
  { from: 'inside', destination: 'ipn:40.*', to: 'spare' },
  { from: 'nested', to: 'site' },
);

const overlay = {
  ...EMPTY_OVERLAY,
  neighbours: { added: { link: 'inside', address: '127.0.0.1:3001' } },
  paused: { tunnel: true },
  policy: [...file.policy, { name: 'rest', drop: true }],
};

test(`a store of format ${FORMAT_VERSION} is written`, async () => {
  const redis = await TestRedis.start({ durable: false });
  const { store, overlays, world } = await openWorld(redis, file);
  try {
    const earlierFile = structuredClone(file);
    secondTunnel({ peer: 'ipn:22.0', paused: true })(earlierFile);
    const gateway = await world.add(earlierFile).start();
    const peer = new ScriptedPeer(world);
    const settle = () => world.time.run(100);
    const send = async (destination: string, ...payloads: string[]) => {
      const bundles = payloads.map((payload) => world.bundle({ destination, payload }));
      world.inject(PORT.insideA, bundles);
      await settle();
      return hex(bundles);
    };

    const stranded = await send('ipn:31.1', 'stranded', 'stranded too');
    const sent = await send('ipn:30.1', 'deferred', 'parked', 'released', 'in flight', 'in flight too');
    peer.signal(1, [[1, 1]]);
    peer.signal(6, [[2, 1]]);
    peer.signal(0, [[3, 1]]);
    await settle();

    const changedAt = world.time.now + DTN_EPOCH;
    await overlays.replace(NO_REVISION, { id: 'first', changedAt, overlay });
    gateway.document = overlaid(file, overlay);
    gateway.reconfigure(() => undefined);
    const [bulk] = await send('ipn:30.3', 'bulk, and large enough to be deposited. '.repeat(210));
    const [normal] = await send('ipn:30.1', 'normal');
    const [expedited] = await send('ipn:30.2', 'expedited');
    const forNeighbour = await send('ipn:40.1', 'for a neighbour', 'for a neighbour too');

    const accepted = peer.bundle({ payload: 'accepted' });
    const large = peer.bundle({ payload: 'in pieces '.repeat(15) });
    const pieces = fragment(parseBundle(peer.wrapBpdu(0, large, { source: parseEid('ipn:21.0') })), 150);
    const lastFragment = pieces.pop()!;
    [accepted, ...pieces].forEach((bundle, i) => peer.send(i + 1, bundle));
    await settle();

    expect(pieces.length).toBeGreaterThan(0);
    expect(Object.values(peer.answers)).toEqual([accepted, ...pieces].map(() => 0));
    expect(world.at(PORT.siteA)).toEqual([accepted]);
    expect([gateway.drops, world.errors]).toEqual([[], []]);
    gateway.crash();

    const fixture: Fixture = {
      elapsed: world.time.elapsed,
      file,
      overlay,
      lastId: Math.max(...peer.ids),
      inFlight: [4, 5].map((id) => ({ id, bundle: sent[id - 1] })),
      deferred: sent[0],
      parked: sent[1],
      waiting: [expedited, normal, bulk],
      forNeighbour,
      stranded,
      accepted: accepted.toString('hex'),
      reassembly: { lastFragment: lastFragment.toString('hex'), bundle: large.toString('hex') },
      keys: await dumpKeyspace(redis),
    };
    writeFileSync(fixtureFile(FORMAT_VERSION), JSON.stringify(fixture, null, 2));
  } finally {
    await store.close();
    await redis.stop();
  }
});
