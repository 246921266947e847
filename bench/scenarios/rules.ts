import { atMost, figure, measurementTable, type Section } from '../report';
import type { Stage } from '../stage';
import type { Subject } from '../subjects/subject';
import { compare } from '../trial';
import { pause } from '../waiting';

const CROWD = { rules: 1000, tunnels: 200 };

export async function rules(stage: Stage): Promise<Section> {
  const { seconds, repeats } = stage.options;
  const subjects = [undefined, CROWD].map((crowd) => stage.gateways({ mode: 'BRM', transit: 'UDP', crowd }));
  const measurements = await compare(await stage.lanes(subjects, 1024), { seconds }, repeats);
  const [base, crowded] = measurements;
  const idle = await Promise.all(subjects.map((subject) => idleShares(subject, 5 * seconds)));
  const busier = Math.max(...['A', 'B'].map((side) => idle[1][`gateway ${side}`] + idle[1][`Redis ${side}`]));
  return {
    title: 'Many rules and tunnels',
    notes: [
      `Both gateways have them. The last rule matches, and one tunnel carries the traffic. Idle is the ${figure(5 * seconds)} s after the load.`,
    ],
    tables: [
      measurementTable(measurements),
      [
        ['Idle, % of a core', ...Object.keys(idle[0])],
        ...subjects.map(({ name }, i) => [name, ...Object.values(idle[i]).map(figure)]),
      ],
    ],
    targets: [
      atMost('1,000 rules and 200 tunnels: more CPU', 100 * (crowded.cpu / base.cpu - 1), 25, '%'),
      atMost('1,000 rules and 200 tunnels: an idle gateway with its Redis', busier, 2, '% of a core'),
    ],
    measurements,
  };
}

/** In percent of a core, by process. */
async function idleShares(subject: Subject, seconds: number): Promise<Record<string, number>> {
  const before = subject.usage();
  await pause(seconds);
  const after = Object.entries(subject.usage());
  return Object.fromEntries(after.map(([name, { cpu }]) => [name, (cpu - before[name].cpu) / seconds / 1e4]));
}
