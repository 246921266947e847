import { readFileSync } from 'node:fs';
import { join } from 'node:path';

const read = (path: string) => readFileSync(join(__dirname, '../..', path), 'utf8');
const page = read('docs/conformance.md');
const CITATION = /`([\w-]+\/[\w-]+)` ((?:"[^"]+"(?:, )?)+)/g;

const citations = [...page.matchAll(CITATION)].flatMap(([, file, titles]) =>
  [...titles.matchAll(/"([^"]+)"/g)].map(([, title]) => ({ file, title })),
);

test('every test that docs/conformance.md cites exists', () => {
  const missing = citations.filter(({ file, title }) => {
    const source = read(`test/${file}.test.ts`);
    return !source.includes(`'${title}'`) && !source.includes(`"${title}"`);
  });
  expect(missing).toEqual([]);
});

test('every requirement of docs/conformance.md cites a test, and nothing else', () => {
  const [requirements] = page.split('## Departures');
  const cells = [...requirements.matchAll(/^\| \d[^|]*\|[^|]+\|([^|]+)\|$/gm)].map(([, tests]) =>
    tests.trim(),
  );
  expect(cells.length).toBeGreaterThan(50);
  expect(cells.filter((cell) => cell === '' || /[^; ]/.test(cell.replace(CITATION, '')))).toEqual([]);
});
