import { useVirtualWorlds } from '../support/virtual-world';
import { scenarioOf } from './scenario';
import { Simulation } from './simulation';

const rig = useVirtualWorlds();
const { BIBEGW_SEED, BIBEGW_SEEDS } = process.env;

/** BIBEGW_SEED is the first seed, and BIBEGW_SEEDS how many. */
const count = Number(BIBEGW_SEEDS ?? (BIBEGW_SEED ? 1 : 20));
const seeds = Array.from({ length: count }, (_, i) => Number(BIBEGW_SEED ?? 1) + i);

afterEach(() => rig.server.call('flushall'));

it.each(seeds)(
  'keeps the promises with seed %d',
  async (seed) => {
    const scenario = scenarioOf(seed);
    const simulation = new Simulation(rig.world, scenario);
    const violations = await simulation.run();
    if (violations.length > 0) {
      const again = `BIBEGW_SEED=${seed} npx jest test/simulation/promises`;
      throw new Error([again, JSON.stringify(scenario), ...violations.slice(0, 10)].join('\n'));
    }
    expect(simulation.witness.items.length).toBeGreaterThan(0);
  },
  300_000,
);

it('runs the same way twice', async () => {
  const trace = async () => {
    const world = rig.newWorld();
    await new Simulation(world, { ...scenarioOf(1), roundTrip: 50, beat: 1000, replicas: 2 }).run();
    return world.network.sent.map(({ at, to, bytes }) => `${at} ${to} ${bytes.length}`);
  };
  expect(await trace()).toEqual(await trace());
});
