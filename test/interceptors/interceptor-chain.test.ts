import { OperatorError } from '../../src/modules/log/operator-error';
import { Stage } from '../../src/modules/interceptors/stage';
import { type Bundle, payloadOf } from '../../src/protocol/bundle';
import { makeBundle } from '../support/bundles';
import { type ChainOptions, startChain } from '../support/chain-rig';

const PASS = { action: 'pass' };
const text = (bundle: Bundle) => payloadOf(bundle).toString();
const bundles = (...payloads: string[]) => payloads.map((payload) => makeBundle({ payload }));

/** Each site's module hands back its options, so that a test can give its hooks there. */
function withSites(sites: { hooks: object; tunnels?: string[] }[], options: ChainOptions = {}) {
  const interceptors = sites.map(({ hooks, tunnels }, index) => ({
    name: `site${index}`,
    module: 'site.js',
    options: hooks,
    ...(tunnels && { tunnels }),
  }));
  return startChain({
    ...options,
    files: { ...options.files, 'site.js': 'module.exports = (hooks) => hooks;' },
    settings: { ...options.settings, interceptors },
  });
}

const withHook = (outgoing: (bundle: Bundle, context: any) => unknown, options?: ChainOptions) =>
  withSites([{ hooks: { outgoing } }], options);

const SECURED = {
  files: { 'k.hex': '11'.repeat(32) },
  security: { bcb: { keys: ['k'] } },
  settings: { keys: { k: { file: 'k.hex' } } },
};

test('passes, replaces and refuses index for index, with no promise', async () => {
  const replacement = makeBundle({ payload: 'new' });
  const verdicts: any = {
    a: PASS,
    b: { action: 'replace', bytes: replacement },
    c: { action: 'refuse', reason: 'not today' },
  };
  const { run } = await withHook((bundle) => verdicts[text(bundle)]);
  const [a, b, c] = run('outgoing', bundles('a', 'b', 'c'));
  replacement.fill(0);
  expect([text(a), text(b)]).toEqual(['a', 'new']);
  expect(c).toEqual({ reason: 'interceptor-refused', detail: 'site0: not today' });
});

test('runs only at its points and for its tunnels, and tells which', async () => {
  const incoming = jest.fn(() => PASS);
  const { chain, tunnel, run } = await withSites([{ hooks: { incoming }, tunnels: ['t'] }]);
  expect(chain.has('incoming', tunnel())).toBe(true);
  expect(chain.has('outgoing', tunnel())).toBe(false);
  expect(chain.has('incoming', tunnel('other'))).toBe(false);
  expect(run('incoming', bundles('a'), 'other').map(text)).toEqual(['a']);
  run('incoming', bundles('b'));
  expect(incoming.mock.calls).toEqual([
    [expect.anything(), { point: 'incoming', tunnel: 't', local: 'ipn:10.0', peer: 'ipn:20.0' }],
  ]);
});

test('goes in order on the way out and in reverse on the way in, with BPSec nearest the wire', async () => {
  const seen: string[] = [];
  const sites = ['first', 'second'].map((name) => {
    const hook = (bundle: Bundle, { point }: any) => (seen.push(`${point} ${name} ${text(bundle)}`), PASS);
    return { hooks: { outgoing: hook, incoming: hook } };
  });
  const a = await withSites(sites, SECURED);
  const b = await withSites(sites, { ...SECURED, node: 'ipn:20.0', peer: 'ipn:10.0' });
  const sent = a.runOne('outgoing', makeBundle({ source: 'ipn:10.0', payload: 'clear' }));
  expect(text(sent)).not.toBe('clear');
  b.runOne('incoming', sent.bytes);
  expect(seen).toEqual([
    'outgoing first clear',
    'outgoing second clear',
    'incoming second clear',
    'incoming first clear',
  ]);
});

const throwing = (value: unknown) => () => {
  throw value;
};

test.each([
  ['throws', throwing(new Error('boom')), /site0: boom/],
  ['throws what has no text', throwing(Object.create(null)), /no text/],
  ['rejects', () => Promise.reject(new Error('late')), /site0: late/],
  ['forgets to return', () => undefined, /none of pass/],
  ['returns true', () => true, /none of pass/],
  ['resolves to null', () => Promise.resolve(null), /none of pass/],
  ['refuses with no reason', () => ({ action: 'refuse' }), /none of pass/],
  ['replaces with text', () => ({ action: 'replace', bytes: 'abc' }), /none of pass/],
  ['replaces with no bundle', () => ({ action: 'replace', bytes: Buffer.from('abc') }), /is no bundle/],
  [
    'replaces with too much',
    () => ({ action: 'replace', bytes: makeBundle({ payload: Buffer.alloc(70_000) }) }),
    /maxBundleSize/,
  ],
])('a hook that %s stops the bundle', async (_, hook, detail) => {
  const { run, clock } = await withHook(hook, { settings: { limits: { maxBundleSize: '64KiB' } } });
  expect(await run('outgoing', bundles('a'))).toEqual([
    { reason: 'interceptor-failed', detail: expect.stringMatching(detail) },
  ]);
  expect(clock.timers.size).toBe(0);
});

test('keeps the order of a batch whose verdicts come out of order', async () => {
  const answers: (() => void)[] = [];
  const slow = (bundle: Bundle) =>
    text(bundle) === 'b' ? PASS : new Promise((resolve) => answers.unshift(() => resolve(PASS)));
  const thenable = () => ({ then: (resolve: any) => resolve(PASS) });
  const { run } = await withSites([{ hooks: { outgoing: slow } }, { hooks: { outgoing: thenable } }]);
  const outcomes = run('outgoing', bundles('a', 'b', 'c'));
  for (const answer of answers) answer();
  expect((await outcomes).map(text)).toEqual(['a', 'b', 'c']);
});

test('a timeout fails only the late bundles, and their late verdicts go no further', async () => {
  let answer!: (verdict: object) => void;
  const slow = (bundle: Bundle) =>
    text(bundle) === 'late' ? new Promise((resolve) => (answer = resolve)) : Promise.resolve(PASS);
  const next = jest.fn(() => PASS);
  const { run, clock } = await withSites([{ hooks: { outgoing: slow } }, { hooks: { outgoing: next } }]);
  const pending = run('outgoing', bundles('late', 'prompt'));
  await new Promise(setImmediate);
  clock.advance(1000);
  const outcomes = await pending;
  answer(PASS);
  await new Promise(setImmediate);
  expect(outcomes[0]).toEqual({ reason: 'interceptor-failed', detail: 'site0: no verdict within 1000 ms' });
  expect(text(outcomes[1])).toBe('prompt');
  expect(next).toHaveBeenCalledTimes(1);
});

test('finds a Nest provider that is a stage', async () => {
  class Closed extends Stage {
    name = 'closed';
    secures = false;
    stepFor = () => () => ({ reason: 'policy' as const });
  }
  const { runOne } = await startChain({ providers: [Closed] });
  expect(runOne('afterDecapsulation', makeBundle())).toEqual({ reason: 'policy' });
});

test('a tunnel with security stays closed where nothing provides it', async () => {
  const { chain, tunnel, runOne } = await startChain({ ...SECURED, withoutBpsec: true });
  for (const point of ['outgoing', 'incoming'] as const) {
    expect(chain.has(point, tunnel())).toBe(true);
    expect(runOne(point, makeBundle()).reason).toBe('interceptor-failed');
  }
});

describe("a site's module", () => {
  const load = (source: string | undefined) =>
    startChain({
      files: source ? { 'guard.js': source } : {},
      settings: { interceptors: [{ module: 'guard.js', options: { word: 'no' } }] },
    });

  test('may export an asynchronous factory as its default, whose object keeps its `this`', async () => {
    const { runOne } = await load(`exports.default = async ({ word }) => ({
      word, incoming() { return { action: 'refuse', reason: this.word }; } });`);
    expect(runOne('incoming', makeBundle()).detail).toBe('guard: no');
  });

  test.each([
    ['is missing', undefined, /cannot load .*guard\.js/],
    ['throws as it loads', 'throw new Error("broken")', /cannot load .*broken/],
    ['exports no function', 'module.exports = {}', /must export a factory/],
    ['has a factory that throws', 'module.exports = () => { throw new Error("bad option") }', /bad option/],
    ['gives nothing', 'module.exports = () => {}', /one of beforeEncapsulation/],
    ['misspells its only point', 'module.exports = () => ({ incomming() {} })', /one of beforeEncapsulation/],
    ['has a point that is no function', 'module.exports = () => ({ incoming: true })', /must be a function/],
  ])('that %s stops the start', async (_, source, message) => {
    const error = await load(source).catch((thrown) => thrown);
    expect(error).toBeInstanceOf(OperatorError);
    expect(error.message).toMatch(/^interceptor guard: /);
    expect(error.message).toMatch(message);
  });
});
