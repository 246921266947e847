import fc from 'fast-check';
import { parseEid } from '../../src/protocol/eid';
import { parseEidPattern } from '../../src/protocol/eid-pattern';
import { Refusal } from '../../src/protocol/refusal';

const matches = (pattern: string, eid: string) => parseEidPattern(pattern).matches(parseEid(eid));

test.each([
  ['*', ['ipn:1.1', 'dtn://a/', 'dtn:none'], []],
  ['IPN:30.*', ['ipn:30.0', 'ipn:0.30.9'], ['ipn:3.0', 'ipn:300.1', 'ipn:1.30.1', 'dtn://30/']],
  ['ipn:[30-39, 42].7', ['ipn:30.7', 'ipn:39.7', 'ipn:42.7'], ['ipn:29.7', 'ipn:40.7', 'ipn:30.8']],
  ['ipn:*.7', ['ipn:1.7', 'ipn:977.1.7'], ['ipn:1.8']],
  ['ipn:977.*.*', ['ipn:977.1.1'], ['ipn:977.1']],
  ['ipn:4294967297.1', ['ipn:1.1.1'], ['ipn:1.1']],
  ['ipn:1.18446744073709551615', ['ipn:1.18446744073709551615'], ['ipn:1.18446744073709551614']],
  ['ipn:**', ['ipn:1.1', 'ipn:1.1.1'], ['dtn://a/']],
  ['dtn:none', ['dtn:none', 'ipn:0.0'], ['dtn://none/']],
  ['dtn://ops/**', ['dtn://ops/', 'dtn://ops/a/b'], ['dtn://ops2/a', 'dtn://Ops/a', 'dtn:none']],
  ['dtn://ops/*', ['dtn://ops/', 'dtn://ops/a'], ['dtn://ops/a/b']],
  ['dtn://*.mars/log', ['dtn://a.mars/log'], ['dtn://a/b.mars/log', 'dtn://a-mars/log']],
])('%s', (pattern, inside, outside) => {
  expect([...inside, ...outside].filter((eid) => matches(pattern, eid))).toEqual(inside);
});

test.each([
  '',
  '30.*',
  'ipn:30',
  'ipn:3*.1',
  'ipn:[9-1].1',
  'ipn:[].1',
  'ipn:1.18446744073709551616',
  'ipn:4294967296.1.1',
  'dtn://ops',
  'dtn://*',
  'dtn:///a',
  'dtn://a/***',
  'dtn://a/b c',
])('%j is refused', (text) => {
  expect(() => parseEidPattern(text)).toThrow(Refusal);
});

test('wildcards agree with a regular expression', () => {
  const text = (...units: string[]) => fc.string({ unit: fc.constantFrom(...units), maxLength: 7 });
  const globs = text('a', 'b', '/', '*', '**').filter((glob) => !glob.includes('***'));
  fc.assert(
    fc.property(globs, text('a', 'b', '/'), (glob, demux) => {
      const model = new RegExp(`^${glob.replace(/\*\*?/g, (stars) => (stars === '*' ? '[^/]*' : '.*'))}$`);
      return matches(`dtn://n/${glob}`, `dtn://n/${demux}`) === model.test(demux);
    }),
    { seed: 1, numRuns: 10_000 },
  );
});

test('an ID that would keep a backtracking matcher busy for years gets its answer', () => {
  expect(matches(`dtn://n/${'**a'.repeat(20)}**b**`, `dtn://n/${'a'.repeat(1000)}`)).toBe(false);
});

test('as JSON, a pattern is its text', () => {
  expect(JSON.stringify(parseEidPattern('IPN:30.*'))).toBe('"ipn:30.*"');
});
