import { readFileSync } from 'node:fs';
import { overlaid } from '../../src/modules/admin/overlay/overlay';
import { NO_REVISION } from '../../src/modules/admin/overlay/overlay-store';
import { FORMAT_VERSION } from '../../src/modules/store/format';
import { TestRedis } from '../support/redis';
import { ScriptedPeer, SPARE_PORT } from '../support/virtual-peer';
import { hex, PORT, type VirtualGateway, type VirtualWorld } from '../support/virtual-world';
import { type Fixture, fixtureFile, openWorld } from './fixture';
import { dumpKeyspace, loadKeyspace } from './keyspace';

const VERSIONS = Array.from({ length: FORMAT_VERSION }, (_, i) => i + 1);
const fixtureOf = (version: number): Fixture => JSON.parse(readFileSync(fixtureFile(version), 'utf8'));

let redis: TestRedis;
beforeAll(async () => (redis = await TestRedis.start({ durable: false })));
afterEach(() => redis.call('flushall'));
afterAll(() => redis.stop());

describe.each(VERSIONS)('a store of format %i', (version) => {
  const fixture = fixtureOf(version);
  let opened: Awaited<ReturnType<typeof openWorld>>;
  let world: VirtualWorld;
  let gateway: VirtualGateway;
  let peer: ScriptedPeer;
  const resume = (section: string, name: string) =>
    gateway.reconfigure((document) => (document[section][name].paused = false));

  beforeEach(async () => {
    await loadKeyspace(redis, fixture.keys);
    opened = await openWorld(redis, fixture.file);
    world = opened.world;
    await world.time.run(fixture.elapsed + 10_000);
    const { overlay } = await opened.overlays.read(NO_REVISION);
    peer = new ScriptedPeer(world);
    gateway = await world.add(structuredClone(overlaid(fixture.file, overlay))).start();
  });

  afterEach(async () => {
    await opened.store.close();
    expect(world.errors).toEqual([]);
  });

  test('has its overlay, and every bundle in the state that it had', async () => {
    expect(gateway.store.key('tag', 'name')).toBe(opened.store.key('tag', 'name'));
    expect((await opened.overlays.read(NO_REVISION)).overlay).toEqual(fixture.overlay);
    expect(gateway.status('tunnel')).toMatchObject({
      state: 'paused',
      held: { byState: { waiting: 3, 'in-flight': 2, deferred: 1, parked: 1 } },
    });
    expect(gateway.held('spare')).toBe(2);
    expect(gateway.operations.stranded()).toMatchObject([{ name: 'second', held: { bundles: 2 } }]);
  });

  test('takes a late acceptance, and sends the rest byte for byte under the next IDs', async () => {
    const [answered, unanswered] = fixture.inFlight;
    peer.signal(0, [[answered.id, 1]]);
    await world.time.run(100);
    expect(gateway.held('tunnel')).toBe(6);

    peer.answerAll();
    resume('tunnels', 'tunnel');
    await world.time.run(1000);
    expect(hex(peer.inners)).toEqual(fixture.waiting);
    await world.time.run(300_000);
    expect(hex(peer.inners).slice(3).sort()).toEqual([unanswered.bundle, fixture.deferred].sort());
    await world.time.finish(gateway.operations.flush('tunnel'));
    await world.time.run(1000);
    expect(hex(peer.inners).slice(5)).toEqual([fixture.parked]);
    expect(peer.ids).toEqual([1, 2, 3, 4, 5, 6].map((step) => fixture.lastId + step));
    expect([gateway.held('tunnel'), gateway.drops]).toEqual([0, []]);
  });

  test("gives up a neighbour's bundles and the stranded ones byte for byte", async () => {
    resume('neighbours', 'spare');
    const [{ id }] = gateway.operations.stranded();
    await world.time.finish(gateway.operations.held(id)!.moveAll('site'));
    await world.time.run(1000);
    expect(hex(world.at(SPARE_PORT))).toEqual(fixture.forNeighbour);
    expect(hex(world.at(PORT.siteA))).toEqual(fixture.stranded);
    expect([gateway.held('spare'), gateway.operations.stranded()]).toEqual([0, []]);
  });

  test('knows a duplicate, and finishes a reassembly', async () => {
    peer.send(101, Buffer.from(fixture.accepted, 'hex'));
    peer.send(102, Buffer.from(fixture.reassembly.lastFragment, 'hex'));
    await world.time.run(1000);
    expect(peer.answers).toEqual({ 101: 3, 102: 0 });
    expect(hex(world.at(PORT.siteA))).toEqual([fixture.reassembly.bundle]);
  });
});

test('a store of a newer format is refused, and left as it is', async () => {
  const { keys, file } = fixtureOf(FORMAT_VERSION);
  await loadKeyspace(redis, keys);
  const [record] = await redis.call('keys', '*:format');
  for (const key of Object.keys(keys)) await redis.call('persist', key);
  await redis.call('hset', record, 'version', FORMAT_VERSION + 1);
  const before = await dumpKeyspace(redis);
  await expect(openWorld(redis, file)).rejects.toThrow(
    `has format ${FORMAT_VERSION + 1}, and this release reads format ${FORMAT_VERSION}`,
  );
  expect(await dumpKeyspace(redis)).toEqual(before);
});
