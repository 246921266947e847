import type { OutletView, StatusView } from '../../modules/admin/routes/views';
import { printable } from '../../modules/log/printable';

type Row = readonly (string | number)[];

const OUTLET_HEADS = ['STATE', 'HELD', 'SIZE', 'OF QUOTA', 'OLDEST', 'FORWARDED'];

export function renderStatus(status: StatusView): string {
  const { node, version, ready, uptime, replicas, redis, links, neighbours, tunnels, stranded } = status;
  const durability = redis.durability === 'unknown' ? 'durability unknown' : redis.durability;
  const store = redis.ready ? durability : 'AWAY';
  const summary = [
    `${node} is ${ready ? 'ready' : 'NOT READY'}`,
    `up ${span(uptime)}`,
    `Redis ${store}${redis.full ? ', FULL' : ''}`,
    ...(replicas > 1 ? [`${replicas} replicas`] : []),
    `bibegw ${version}`,
  ];
  const sections = [
    [summary.join(', ')],
    table(
      ['LINK', 'STATE', 'TYPE', 'ADDRESS', 'KERNEL DROPS'],
      links.map((link) => [link.name, link.up ? 'up' : 'down', link.type, link.address, link.kernelDrops]),
    ),
    table(['NEIGHBOUR', ...OUTLET_HEADS], neighbours.map(outletRow)),
    table(['TUNNEL', ...OUTLET_HEADS, 'IN FLIGHT', 'PARKED', 'RESENT', 'ROUND TRIP'], tunnels.map(tunnelRow)),
    table(
      ['STRANDED', 'PEER', 'HELD', 'SIZE', 'OLDEST'],
      stranded.map(({ id, peer, held }) => [
        id,
        peer ?? '-',
        held.bundles,
        size(held.bytes),
        span(held.oldestAge),
      ]),
    ),
    table(['DROPPED', 'BUNDLES'], Object.entries(status.dropped)),
    overlayNotes(status),
  ];
  return sections
    .filter((lines) => lines.length > 0)
    .map((lines) => lines.map(printable).join('\n'))
    .join('\n\n');
}

function outletRow({ name, state, nextContact, held, quota, forwarded }: OutletView): Row {
  return [
    name,
    nextContact ? `${state} until ${nextContact.replace(/\.\d+Z$/, 'Z')}` : state,
    held.bundles,
    size(held.bytes),
    `${Math.round((100 * held.bytes) / quota)}%`,
    held.bundles > 0 ? span(held.oldestAge) : '-',
    forwarded,
  ];
}

function tunnelRow(tunnel: OutletView): Row {
  const { brm, held } = tunnel;
  const roundTrip = brm?.roundTrip === undefined ? '-' : span(brm.roundTrip);
  return [
    ...outletRow(tunnel),
    held.byState['in-flight'],
    held.byState.parked,
    brm?.retransmissions ?? '-',
    roundTrip,
  ];
}

function overlayNotes({ overlay: { hides, adds, problem } }: StatusView): string[] {
  const changed = [...hides, ...adds];
  return [
    ...(changed.length > 0 ? [`Changed through the API: ${changed.join(', ')}`] : []),
    ...(problem ? [`The latest changes made through the API are NOT IN FORCE: ${problem}`] : []),
  ];
}

function table(heads: Row, rows: readonly Row[]): string[] {
  if (rows.length === 0) return [];
  const cells = [heads, ...rows].map((row) => row.map(String));
  const widths = heads.map((_, column) => Math.max(...cells.map((row) => row[column].length)));
  return cells.map((row) =>
    row
      .map((cell, column) => cell.padEnd(widths[column]))
      .join('  ')
      .trimEnd(),
  );
}

function size(bytes: number): string {
  const power = Math.min(Math.floor(Math.log2(Math.max(bytes, 1)) / 10), 4);
  return power === 0 ? `${bytes} B` : `${(bytes / 1024 ** power).toFixed(1)} ${' KMGT'[power]}iB`;
}

function span(milliseconds: number): string {
  if (milliseconds < 1000) return `${Math.round(milliseconds)}ms`;
  if (milliseconds < 60_000) return `${(milliseconds / 1000).toFixed(1)}s`;
  const minutes = Math.floor(milliseconds / 60_000);
  if (minutes < 60) return `${minutes}m${Math.floor(milliseconds / 1000) % 60}s`;
  const hours = Math.floor(minutes / 60);
  return hours < 48 ? `${hours}h${minutes % 60}m` : `${Math.floor(hours / 24)}d${hours % 24}h`;
}
