import { worksInNamespace } from '../../test/support/netns';
import { atLeast, atMost, measurementTable, megabitsOf, type Section, sizeName } from '../report';
import type { Stage } from '../stage';
import { Direct } from '../subjects/direct';
import type { Mode, Transit } from '../subjects/gateway-config';
import { hasIon, Ion } from '../subjects/ion';
import { Relays } from '../subjects/relays';
import type { Subject } from '../subjects/subject';
import { compare, type Measurement } from '../trial';

const PAYLOADS = [100, 1024, 8192, 60_000];
const MODES: Mode[] = ['plain', 'BRM', 'BRM + BCB'];
const NO_NAMESPACES = 'it takes network namespaces, which need root and iproute2';

export async function headline(stage: Stage): Promise<Section> {
  const { seconds, repeats } = stage.options;
  const obstacle = !hasIon() ? 'it is not on the PATH' : canMakeWires() ? undefined : NO_NAMESPACES;
  const subjects: Subject[] = [
    new Direct(),
    new Relays(),
    stage.gateways({ mode: 'BRM', transit: 'UDP' }),
    stage.gateways({ mode: 'BRM + BCB', transit: 'UDP' }),
    ...(obstacle ? [] : [new Ion()]),
  ];
  const measurements = await compare(await stage.lanes(subjects, 1024), { seconds }, repeats);
  const [, relays, brm, bcb, ion = { cpu: NaN, rate: NaN }] = measurements;
  return {
    title: 'Headline: 1 KiB',
    notes: [
      obstacle
        ? `ION was not measured: ${obstacle}.`
        : 'ION keeps its state and its bundles in RAM, and has no rate limit. Its window is what its socket buffers hold. It rewrites blocks, so only its payloads are compared.',
    ],
    tables: [measurementTable(measurements)],
    targets: [
      atMost('CPU with BRM, against the relays', brm.cpu / relays.cpu, 2, ' ×'),
      atMost('CPU with BRM, against ION', brm.cpu / ion.cpu, 0.1, ' ×'),
      atLeast('Rate with BRM, against ION', brm.rate / ion.rate, 10, ' ×'),
      atMost('CPU with BRM and BCB, against the relays', bcb.cpu / relays.cpu, 3, ' ×'),
    ],
    measurements,
  };
}

export async function large(stage: Stage): Promise<Section> {
  const { seconds, repeats } = stage.options;
  const lane = await stage.lane(stage.gateways({ mode: 'BRM + BCB', transit: 'UDP' }), 60_000);
  const measurements = await compare([lane], { seconds }, repeats);
  return {
    title: 'Large bundles',
    notes: [],
    tables: [measurementTable(measurements)],
    targets: [atLeast('60 KB with BRM and BCB', megabitsOf(measurements[0]), 1000, ' Mbit/s')],
    measurements,
  };
}

export async function matrix(stage: Stage): Promise<Section> {
  const { seconds, repeats } = stage.options;
  const transits: Transit[] = canMakeWires() ? ['UDP', 'Ethernet'] : ['UDP'];
  const measurements: Measurement[] = [];
  for (const payload of PAYLOADS) {
    console.error(`  ${sizeName(payload)}`);
    const pairs = transits.flatMap((transit) =>
      MODES.map((mode) => stage.gateways({ mode, transit }, sizeName(payload))),
    );
    const lanes = await stage.lanes([new Direct(), new Relays(), ...pairs], payload);
    measurements.push(...(await compare(lanes, { seconds: seconds / 2 }, repeats)));
    await stage.clear();
  }
  return {
    title: 'Payloads, modes and links',
    notes: [
      `Each repeat here takes ${seconds / 2} s.`,
      transits.includes('Ethernet')
        ? 'Ethernet is a veth pair between the gateways, with an MTU of 65,535. The source and the sink are on UDP.'
        : `Ethernet was not measured: ${NO_NAMESPACES}.`,
    ],
    tables: [measurementTable(measurements)],
    targets: [],
    measurements,
  };
}

function canMakeWires(): boolean {
  return worksInNamespace('link add name one type veth peer name two');
}
