import { ScriptedPeer } from '../support/virtual-peer';
import { hex, PORT, side, type SideOptions, useVirtualWorlds } from '../support/virtual-world';

const rig = useVirtualWorlds();

async function twoReplicas(options: SideOptions = {}) {
  const { world } = rig;
  const replicas = [world.add(side('A', options)), world.add(side('A', options))];
  for (const replica of replicas) {
    replica.weather.shared = true;
    await replica.start();
  }
  await world.time.run(1500);
  return {
    world,
    replicas,
    peer: new ScriptedPeer(world),
    run: (duration: number) => world.time.run(duration),
  };
}

describe('two replicas', () => {
  it('share the IDs, and one finishes what the other held when it crashed', async () => {
    const { world, replicas, peer, run } = await twoReplicas();
    for (let i = 0; i < 4; i++) {
      world.send(2);
      await run(10);
    }
    replicas[0].crash();
    peer.answerAll();
    await run(10_000);
    expect(peer.ids).toEqual(Array.from({ length: 16 }, (_, i) => i + 1));
    expect(replicas[1].status('tunnel')).toMatchObject({ forwarded: 8, held: { bundles: 0 } });
    expect(replicas[1].operations.replicas).toBe(1);
  });

  it('forward a bundle once when each gets a copy at the same moment', async () => {
    const { world, peer, run } = await twoReplicas();
    const bundle = peer.bundle();
    peer.send(1, bundle);
    await run(0.1);
    peer.send(2, bundle);
    await run(100);
    expect(peer.answers).toEqual({ 1: 0 });
    expect(world.at(PORT.siteA)).toHaveLength(1);
  });

  it('take over a bundle that one had claimed when it crashed', async () => {
    const { world, replicas, peer, run } = await twoReplicas();
    const bundle = peer.bundle();
    peer.send(1, bundle);
    await run(0.3);
    replicas[1].crash();
    for (let id = 2; id < 9; id++) {
      await run(2000);
      peer.send(id, bundle);
    }
    await run(100);
    expect(Object.values(peer.answers).filter((code) => code === 0)).toHaveLength(1);
    expect(hex(world.at(PORT.siteA))).toEqual(hex([bundle]));
  });

  it.each([0, 15, 20])(
    'do not get back the bytes of %i bundles that one removed while the other lost a reply',
    async (removed) => {
      const { world, replicas, peer, run } = await twoReplicas({ tunnel: { paused: true } });
      let other: (typeof replicas)[0] | undefined;
      replicas.forEach(({ weather }, i) => {
        weather.losesReply = ({ name }) => name === 'hold' && !other && Boolean((other = replicas[1 - i]));
      });
      const bundles = world.send(20, { payload: Buffer.alloc(1000, 'large enough to be deposited') });
      await run(20);
      const held = other!.operations.held('tunnel')!;
      const page = await world.time.finish(held.page());
      await world.time.finish(held.remove(page.bundles.slice(0, removed).map(({ handle }) => handle)));
      await run(1000);
      const storedBytes = async () => {
        const keys = await rig.server.call('keys', `${world.name}-*:tunnel:bundles`);
        const fields = keys.length > 0 ? await rig.server.call('hkeys', keys[0]) : [];
        return Promise.all(fields.map((field: string) => rig.server.call('hstrlen', keys[0], field)));
      };
      const left = bundles.slice(removed);
      expect(await storedBytes()).toEqual(left.length > 0 ? [Buffer.concat(left).length] : []);

      peer.answerAll();
      for (const replica of replicas) replica.reconfigure(({ tunnels }) => (tunnels.tunnel.paused = false));
      await run(5000);
      expect([hex(peer.inners), await storedBytes()]).toEqual([hex(left), []]);
    },
  );

  describe.each([0, 1])('do not take an outage of Redis, which replica %d gets back first,', (first) => {
    /** Redis goes away just as a bundle reaches the site. */
    async function outage(
      { world, replicas, run }: Awaited<ReturnType<typeof twoReplicas>>,
      meanwhile = () => {},
    ) {
      world.network.path = (_, to) => {
        if (to === PORT.siteA) for (const { weather } of replicas) weather.away = true;
        return [1];
      };
      await run(30_000);
      world.network.path = () => [1];
      meanwhile();
      await run(30_000);
      replicas[first].weather.away = false;
      await run(1000);
      replicas[1 - first].weather.away = false;
      await run(10_000);
    }

    it('for the death of the one that has claimed a bundle', async () => {
      const scene = await twoReplicas();
      const bundle = scene.peer.bundle();
      scene.peer.send(1, bundle);
      await outage(scene, () => scene.peer.send(2, bundle));
      expect(scene.world.at(PORT.siteA)).toHaveLength(1);
    });

    it('for the death of the one that is sending a held bundle', async () => {
      const scene = await twoReplicas({ site: { paused: true } });
      scene.peer.send(1, scene.peer.bundle());
      await scene.run(3000);
      for (const replica of scene.replicas) {
        replica.reconfigure(({ neighbours }) => (neighbours.site.paused = false));
      }
      await outage(scene);
      expect(scene.world.at(PORT.siteA)).toHaveLength(1);
    });
  });
});
