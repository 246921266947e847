import { nest, seededRandom, side } from '../support/virtual-world';

export const FAULTS = ['outage', 'link-down', 'crash', 'stop', 'redis-away', 'site-paused'] as const;

export const SITE_QUOTA = 12_000;
export const ARRIVAL_BUFFER = 2 ** 20;
const LONGEST_ROUND_TRIP = 40 * 60_000;

process.env.SIMULATION_KEY = '5a'.repeat(32);

/** Everything about a run that its seed decides beforehand. Times are milliseconds. */
export interface Scenario {
  seed: number;
  roundTrip: number;
  /** What the lengths of the run and of its faults are multiples of. */
  beat: number;
  loss: number;
  duplication: number;
  /** A datagram is delayed by up to this share of its usual time. */
  jitter: number;
  lostReplies: number;
  replicas: number;
  dialect: string;
  window: number;
  maxTimeout: number;
  mtu: number | undefined;
  security: 'bcb' | 'bib' | undefined;
  /** From the inside out. At least one has BRM. */
  levels: { brm: boolean; fragment: 'outer' | 'inner' }[];
  faults: (typeof FAULTS)[number][];
}

export function scenarioOf(seed: number): Scenario {
  const random = seededRandom(seed);
  const pick = <T>(...choices: T[]) => choices[Math.floor(random() * choices.length)];
  const roundTrip = pick(1, LONGEST_ROUND_TRIP, ...Array(6).fill(Math.ceil(LONGEST_ROUND_TRIP ** random())));
  const beat = Math.max(roundTrip, 1000);
  const brms = pick([true], [true], [true], [true, true], [false, true], [true, false], [true, false, true]);
  const faults = Array.from({ length: pick(2, 5, 9) }, () => pick(...FAULTS));
  return {
    seed,
    roundTrip,
    beat,
    loss: pick(0, 0.05, 0.2, 0.35, 0.5),
    duplication: pick(0, 0.05, 0.3),
    jitter: pick(0, 0.1, 2),
    lostReplies: pick(0, 0.02, 0.15),
    // Their heartbeats would make a run of many hours slow.
    replicas: roundTrip < 2000 ? pick(1, 1, 2) : 1,
    dialect: pick('bibect-05', 'bibect-05', 'ion', 'dtnme'),
    window: pick(4, 32, 4096),
    maxTimeout: Math.ceil(roundTrip < 60_000 ? 15 * beat : pick(0.25, 4) * beat),
    mtu: pick(undefined, undefined, 1400),
    // Keys are polled every few seconds, which would do the same.
    security: roundTrip < 60_000 ? pick(undefined, 'bcb', 'bib') : undefined,
    levels: brms.map((brm) => ({ brm, fragment: pick('outer', 'inner') })),
    faults,
  };
}

export const tunnelName = (level: number) => (level === 0 ? 'tunnel' : `level${level}`);

/** Level n runs between the endpoints ipn:10.n and ipn:20.n, so a record's envelope tells its level. */
export function configOf(which: 'A' | 'B', scenario: Scenario): any {
  const { levels, dialect, window, maxTimeout, security, mtu } = scenario;
  const [own, other] = which === 'A' ? [10, 20] : [20, 10];
  const [tunnel, ...around] = levels.map(({ brm, fragment }, level) => ({
    local: `ipn:${own}.${level}`,
    peer: `ipn:${other}.${level}`,
    dialect,
    fragment,
    brm: brm && { window, timeout: '500ms', maxTimeout: `${maxTimeout}ms` },
    ...(security && level === levels.length - 1 && { security: { [security]: { keys: ['k1'] } } }),
  }));
  return side(which, {
    tunnel,
    carrier: mtu ? { mtu } : {},
    site: { quota: SITE_QUOTA },
    keys: security ? { k1: { env: 'SIMULATION_KEY' } } : {},
    limits: { arrivalBuffer: ARRIVAL_BUFFER },
    edit: nest(...around),
  });
}
