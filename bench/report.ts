import type { Measurement } from './trial';

/** The first row is the head. */
export type Table = string[][];

export interface Target {
  readonly what: string;
  readonly target: string;
  readonly measured: string;
  /** Undefined where it could not be measured. */
  readonly met: boolean | undefined;
}

export interface Section {
  readonly title: string;
  readonly notes: string[];
  readonly tables: Table[];
  readonly targets: Target[];
  readonly measurements?: Measurement[];
}

/** Three significant digits, or all those before the point. */
export function figure(value: number): string {
  if (!Number.isFinite(value)) return '–';
  const digits = Math.abs(value) < 100 ? { maximumSignificantDigits: 3 } : { maximumFractionDigits: 0 };
  return value.toLocaleString('en-US', digits);
}

export function megabytes(bytes: number): string {
  return figure(bytes / 1e6);
}

export function sizeName(bytes: number): string {
  if (bytes % 1024 === 0) return `${bytes / 1024} KiB`;
  return bytes < 1000 ? `${bytes} B` : `${bytes / 1000} KB`;
}

export function megabitsOf({ rate, payload }: Measurement): number {
  return (rate * payload * 8) / 1e6;
}

export function atMost(what: string, value: number, limit: number, unit: string): Target {
  return targetOf(what, `at most ${figure(limit)}${unit}`, value, unit, value <= limit);
}

export function atLeast(what: string, value: number, limit: number, unit: string): Target {
  return targetOf(what, `at least ${figure(limit)}${unit}`, value, unit, value >= limit);
}

function targetOf(what: string, target: string, value: number, unit: string, met: boolean): Target {
  if (Number.isNaN(value)) return { what, target, measured: '–', met: undefined };
  return { what, target, measured: figure(value) + unit, met };
}

const COLUMNS: [head: string, cell: (measurement: Measurement) => string][] = [
  ['Subject', ({ name }) => name],
  ['Payload', ({ payload }) => sizeName(payload)],
  ['Window', ({ window }) => figure(window)],
  ['Bundles/s', ({ rate }) => figure(rate)],
  ['Mbit/s', (measurement) => figure(megabitsOf(measurement))],
  ['CPU µs', ({ cpu }) => figure(cpu || NaN)],
  ['CPU µs by process', ({ cpuByProcess }) => Object.values(cpuByProcess).map(figure).join(' + ')],
  ['Generator µs', ({ generatorCpu }) => figure(generatorCpu)],
  ['Machine µs', ({ machineCpu }) => figure(machineCpu)],
  ['Peak MB by process', ({ peakByProcess }) => Object.values(peakByProcess).map(megabytes).join(', ')],
  ['p50 ms', ({ p50 }) => figure(p50)],
  ['p99 ms', ({ p99 }) => figure(p99)],
  ['Lost, damaged, repeated', ({ lost, damaged, repeated }) => [lost, damaged, repeated].join(', ')],
];

export function measurementTable(measurements: Measurement[]): Table {
  return [COLUMNS.map(([head]) => head), ...measurements.map((one) => COLUMNS.map(([, cell]) => cell(one)))];
}

export function targetTable(targets: Target[]): Table {
  const verdict = (met?: boolean): string => (met === undefined ? 'not measured' : met ? 'yes' : '**no**');
  const rows = targets.map(({ what, target, measured, met }) => [what, target, measured, verdict(met)]);
  return [['Measure', 'Target', 'Measured', 'Met'], ...rows];
}

export function markdown({ title, notes, tables }: Omit<Section, 'targets'>): string {
  return `${[`## ${title}`, ...notes, ...tables.map(tableText)].join('\n\n')}\n`;
}

function tableText([head, ...rows]: Table): string {
  const widths = head.map((_, i) => Math.max(3, ...[head, ...rows].map((row) => row[i].length)));
  const line = (row: string[]): string => `| ${row.map((cell, i) => cell.padEnd(widths[i])).join(' | ')} |`;
  return [head, widths.map((width) => '-'.repeat(width)), ...rows].map(line).join('\n');
}
