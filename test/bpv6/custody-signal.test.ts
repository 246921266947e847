import {
  buildCustodySignal,
  custodyRequested,
  wantsCustodySignal,
} from '../../src/protocol/bpv6/custody-signal';
import { payloadOf } from '../../src/protocol/bundle';
import { parseBundle } from '../../src/protocol/parse';
import { type Bpv6Options, makeBpv6 } from '../support/bpv6-bundles';
import { makeBundle, makeEnvelope } from '../support/bundles';

const subject = (options: Bpv6Options = {}) =>
  parseBundle(makeBpv6({ flags: 0x18, custodian: 'ipn:2.0', creationTime: 5, sequence: 6, ...options }));

describe('custody signals', () => {
  test('one is due for a custodial bundle with a singleton destination and a custodian', () => {
    expect(wantsCustodySignal(subject())).toBe(true);
    const others = [
      { flags: 0x10 },
      { flags: 0x08 },
      { flags: 0x1a },
      { custodian: 'dtn:none' },
      { source: 'dtn:none' },
    ];
    expect(others.filter((options) => wantsCustodySignal(subject(options)))).toEqual([]);
  });

  test("ION's use of the same bit in BPv7 asks for none", () => {
    expect(custodyRequested(parseBundle(makeBundle({ flags: 0x08 })))).toBe(false);
  });

  test.each([
    ['a bundle', {}, '2080'],
    ['a fragment', { fragment: { offset: 3, totalLength: 99 } }, '2180' + '0309'],
  ])('the signal for %s goes to its custodian', (_what, options, start) => {
    const signal = parseBundle(buildCustodySignal(makeEnvelope({ createdAt: 100_001 }), subject(options)));
    expect(signal).toMatchObject({ version: 6, isAdminRecord: true, destination: { text: 'ipn:2.0' } });
    expect(custodyRequested(signal)).toBe(false);
    const [time, timestamp, source] = ['64bd8440', '0506', `07${Buffer.from('ipn:1.1').toString('hex')}`];
    expect(payloadOf(signal).toString('hex')).toBe(start + time + timestamp + source);
  });
});
