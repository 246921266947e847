import { figure } from './report';
import type { Measurement } from './trial';

const [WIDTH, MARGIN, LABELS, PANEL, BAR, ROW, TOP] = [860, 20, 190, 320, 240, 34, 78];
const [OURS, OTHERS, INK, FAINT] = ['#1f6feb', '#9aa4af', '#1f2328', '#59636e'];

const PANELS: [title: string, read: (measurement: Measurement) => number][] = [
  ['CPU µs for each bundle (less is better)', ({ cpu }) => cpu],
  ['Bundles a second (more is better)', ({ rate }) => rate],
];

/** Bars on linear scales from zero. It has its own background, so that it reads on a dark page too. */
export function chart(measurements: Measurement[], machine: string): string {
  const subjects = measurements.filter(({ cpu }) => cpu > 0);
  const height = TOP + subjects.length * ROW + 36;
  const title = 'Two nodes in a row, 1 KiB payloads; bibegw syncs every write to disk';
  const bars = PANELS.flatMap(([heading, read], panel) => {
    const x = MARGIN + LABELS + panel * PANEL;
    const most = Math.max(...subjects.map(read));
    const rows = subjects.flatMap((subject, row) => {
      const [y, width] = [TOP + row * ROW, Math.max(1, Math.round((BAR * read(subject)) / most))];
      const fill = subject.name.startsWith('bibegw') ? OURS : OTHERS;
      const bar = `<rect x="${x}" y="${y}" width="${width}" height="22" fill="${fill}"/>`;
      return [bar, text(x + width + 6, y + 16, figure(read(subject)))];
    });
    return [text(x, TOP - 14, heading, `fill="${FAINT}"`), ...rows];
  });
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${height}" viewBox="0 0 ${WIDTH} ${height}" role="img" font-family="Helvetica, Arial, sans-serif" font-size="14" fill="${INK}">`,
    `<title>${title}</title>`,
    '<rect width="100%" height="100%" rx="6" fill="#fff"/>',
    text(MARGIN, 30, title, 'font-size="16" font-weight="bold"'),
    ...subjects.map(({ name }, row) => text(MARGIN, TOP + row * ROW + 16, name)),
    ...bars,
    text(MARGIN, height - 14, machine, `font-size="11" fill="${FAINT}"`),
    '</svg>\n',
  ].join('\n');
}

function text(x: number, y: number, content: string, attributes?: string): string {
  const escaped = content.replaceAll('&', '&amp;').replaceAll('<', '&lt;');
  return `<text x="${x}" y="${y}"${attributes ? ` ${attributes}` : ''}>${escaped}</text>`;
}
