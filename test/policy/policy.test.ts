import { Test } from '@nestjs/testing';
import fc from 'fast-check';
import type { RuleConfig } from '../../src/modules/config/config';
import { LiveConfig } from '../../src/modules/config/live-config';
import type { BundleFacts } from '../../src/modules/policy/explain';
import { Policy } from '../../src/modules/policy/policy';
import { PolicyModule } from '../../src/modules/policy/policy.module';
import type { Bundle } from '../../src/protocol/bundle';
import { parseEid } from '../../src/protocol/eid';
import { parseEidPattern } from '../../src/protocol/eid-pattern';
import { parseBundle } from '../../src/protocol/parse';
import { resolved } from '../config/rig';
import { makeBundle } from '../support/bundles';

const base = resolved();
const policyOf = (policy: RuleConfig[]) => new Policy(new LiveConfig({ ...base, policy }));
const bundleOf = (facts: BundleFacts) =>
  ({ ...facts, isAdminRecord: facts.adminRecord, bytes: Buffer.alloc(facts.size) }) as unknown as Bundle;
const facts = (destination: string): BundleFacts => ({
  source: parseEid('ipn:1.1'),
  destination: parseEid(destination),
  version: 7,
  size: 100,
  adminRecord: false,
});

test('it is closed by default, and follows the configuration', async () => {
  const live = new LiveConfig(base);
  const globals = {
    module: class Globals {},
    global: true,
    providers: [{ provide: LiveConfig, useValue: live }],
    exports: [LiveConfig],
  };
  const policy = (await Test.createTestingModule({ imports: [globals, PolicyModule] }).compile()).get(Policy);
  const bundle = parseBundle(makeBundle({ destination: 'ipn:30.1' }));
  expect(policy.match('inside', bundle)?.name).toBe('out');
  expect(policy.match('transit', bundle)).toBeUndefined();
  live.replace(resolved({ policy: [] }));
  expect(policy.match('inside', bundle)).toBeUndefined();
});

test('explain gives every condition that an earlier rule failed', () => {
  const picky = { from: 'local', source: 'ipn:2.*', version: 6, maxSize: 99, adminRecord: true, drop: true };
  const { policy } = resolved({ policy: [picky, { destination: 'dtn:**', drop: true }, { to: 'site' }] });
  expect(policyOf([...policy]).explain('inside', facts('ipn:30.1'))).toEqual({
    rule: policy[2],
    skipped: [
      {
        rule: 'rule-1',
        reasons: [
          'from is inside, not local',
          'source does not match ipn:2.*',
          'version is 7, not 6',
          'adminRecord is false, not true',
          'size is 100, above maxSize 99',
        ],
      },
      { rule: 'rule-2', reasons: ['destination does not match dtn:**'] },
    ],
  });
});

test('each of 1,000 rules is found, also once the cache has overflowed', () => {
  const rules = Array.from({ length: 1000 }, (_, i) => ({ destination: `ipn:${i + 1}.*`, to: 'site' }));
  const policy = policyOf([...resolved({ policy: rules }).policy]);
  const wrong = Array.from({ length: 10_000 }, (_, i) => i).filter((i) => {
    const node = (i % 1000) + 1;
    return policy.match('inside', bundleOf(facts(`ipn:${node}.${i}`)))?.name !== `rule-${node}`;
  });
  expect(wrong).toEqual([]);
});

test('match and explain agree with trying each rule in turn', () => {
  const part = fc.constantFrom('1', '2', '3', '*', '[1-2]', '[1,3]');
  const pattern = fc
    .oneof(
      fc.array(part, { minLength: 2, maxLength: 3 }).map((parts) => `ipn:${parts.join('.')}`),
      fc.constantFrom('*', 'ipn:*', 'dtn:none', 'ipn:0.1.1', 'ipn:4294967297.*'),
      fc.constantFrom(
        'dtn://a/**',
        'dtn://a/x',
        'dtn://*/x',
        'dtn://b/*',
        'dtn://**',
        'dtn://*/**/y',
        'dtn://a/',
        'dtn://b**',
      ),
    )
    .map(parseEidPattern);
  const eid = fc
    .oneof(
      fc.array(fc.nat(3), { minLength: 2, maxLength: 3 }).map((parts) => `ipn:${parts.join('.')}`),
      fc.constantFrom('dtn:none', 'dtn://a/', 'dtn://a/x', 'dtn://b/x', 'dtn://b/x/y'),
    )
    .map(parseEid);
  const origin = fc.constantFrom('a', 'b', 'c', 'local');
  const version = fc.constantFrom(6 as const, 7 as const);
  const maybe = <T>(value: fc.Arbitrary<T>) => fc.option(value, { nil: undefined, freq: 3 });
  const some = <T>(value: fc.Arbitrary<T>) => maybe(fc.array(value, { minLength: 1, maxLength: 2 }));
  const rule = fc.record({
    from: some(origin),
    source: some(pattern),
    destination: some(pattern),
    version: maybe(version),
    maxSize: maybe(fc.nat(8)),
    adminRecord: maybe(fc.boolean()),
  });
  const bundle = fc.record({
    source: eid,
    destination: eid,
    version,
    size: fc.nat(9),
    adminRecord: fc.boolean(),
  });
  const arrivals = fc.array(fc.tuple(origin, bundle), { minLength: 40, maxLength: 40 });

  fc.assert(
    fc.property(fc.array(rule, { maxLength: 120, size: 'max' }), arrivals, (conditions, arrived) => {
      const rules = conditions.map((one, i): RuleConfig => ({
        ...one,
        name: `${i}`,
        to: [],
        priority: 'bulk',
      }));
      const policy = policyOf(rules);
      return arrived.every(([from, it]) => {
        const expected = rules.find(
          (one) =>
            (!one.from || one.from.includes(from)) &&
            (!one.source || one.source.some((p) => p.matches(it.source))) &&
            (!one.destination || one.destination.some((p) => p.matches(it.destination))) &&
            (one.version === undefined || one.version === it.version) &&
            (one.maxSize === undefined || it.size <= one.maxSize) &&
            (one.adminRecord === undefined || one.adminRecord === it.adminRecord),
        );
        return policy.match(from, bundleOf(it)) === expected && policy.explain(from, it).rule === expected;
      });
    }),
    { seed: 1, numRuns: 200 },
  );
});
