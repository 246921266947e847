import { Backlog } from '../../src/modules/backlog/backlog';
import { Ledger } from '../../src/modules/backlog/ledger';
import { Neighbour } from '../../src/modules/egress/neighbour';
import { Replicas } from '../../src/modules/replicas/replicas';
import { scriptOf } from '../../src/modules/store/script';
import { parseEid } from '../../src/protocol/eid';
import { VirtualStore } from '../support/virtual-store';
import { useVirtualWorlds } from '../support/virtual-world';
import { type Scenario, scenarioOf } from './scenario';
import { Simulation } from './simulation';

const rig = useVirtualWorlds();
const MOST_SEEDS = 12;

const STORMY: Partial<Scenario> = {
  roundTrip: 200,
  beat: 1000,
  maxTimeout: 15_000,
  loss: 0.35,
  window: 4,
  replicas: 1,
  lostReplies: 0,
  levels: [{ brm: true, fragment: 'outer' }],
  faults: ['site-paused', 'site-paused', 'redis-away', 'outage'],
};

/** Runs every script with one passage changed. */
function rewriteScripts(passage: string, replacement: string): void {
  const { run } = VirtualStore.prototype;
  jest.spyOn(VirtualStore.prototype, 'run').mockImplementation(function (
    this: VirtualStore,
    script,
    ...rest
  ) {
    return run.call(this, scriptOf(script.name, script.source.replace(passage, replacement)), ...rest);
  });
}

function signalBeforeTheWrite(): void {
  const { offer } = Backlog.prototype;
  jest.spyOn(Backlog.prototype, 'offer').mockImplementation(function (this: Backlog, consignments) {
    if (this.id.name !== 'site') return offer.call(this, consignments);
    rig.world.time.after(50, () => void offer.call(this, consignments));
    return Promise.resolve();
  });
}

function nameAPreviousNode(): void {
  jest.spyOn(Neighbour.prototype as any, 'previousNode', 'get').mockReturnValue(parseEid('ipn:7.0'));
}

afterEach(() => jest.restoreAllMocks());

describe('the simulation notices an engine that', () => {
  it.each<[string, RegExp, () => unknown]>([
    [
      'releases a bundle without its acceptance',
      /^promise 1/,
      () => rewriteScripts('cover(lap + first,', 'cover(lap + first - 1,'),
    ],
    ['signals before the write', /^promise 2/, signalBeforeTheWrite],
    [
      'does not remember what it accepted',
      /^promise 3/,
      () => rewriteScripts("ARGV[5] ~= '' and", 'false and'),
    ],
    ['adds a block that nobody asked for', /^promise 4/, nameAPreviousNode],
    [
      'drops a bundle without counting it',
      /^promise 6/,
      () => jest.spyOn(Ledger.prototype, 'deleted').mockReturnValue(),
    ],
    ['ignores its window', /^promise 7/, () => rewriteScripts('return window -', 'return 100 + window -')],
    [
      'uses a transmission ID twice',
      /^the transmission ID/,
      () => rewriteScripts('return count - howMany + 1', 'return math.max(count - howMany, 1)'),
    ],
    [
      'uses a timestamp twice',
      /^the timestamp/,
      () => jest.spyOn(Replicas.prototype, 'nextSequence').mockReturnValue(1),
    ],
  ])('%s', async (_, violation, sabotage) => {
    sabotage();
    const found: string[] = [];
    for (let seed = 1; seed <= MOST_SEEDS && !found.some((each) => violation.test(each)); seed++) {
      rig.world = rig.newWorld();
      found.push(...(await new Simulation(rig.world, { ...scenarioOf(seed), ...STORMY }).run()));
    }
    expect(found).toContainEqual(expect.stringMatching(violation));
  });
});

it('finds nothing in those runs when the engine is left alone', async () => {
  for (const seed of [1, 2]) {
    const simulation = new Simulation(rig.newWorld(), { ...scenarioOf(seed), ...STORMY });
    expect(await simulation.run()).toEqual([]);
    expect(simulation.witness.acceptancesChecked).toBeGreaterThan(20);
  }
});
