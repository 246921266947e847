import { createHash } from 'node:crypto';
import type { Dialect } from '../../src/protocol/bibe/dialect';
import { DIALECTS } from '../../src/protocol/bibe/dialects';
import { adminRecordType } from '../../src/protocol/bpv7/admin-record';
import { ageOf, findBlock, hopCountOf, previousNodeOf } from '../../src/protocol/bpv7/extension-blocks';
import { buildStatusReport, decodeStatusReport, STATUS_EVENTS } from '../../src/protocol/bpv7/status-report';
import { blockData, type Bundle, payloadOf } from '../../src/protocol/bundle';
import { DTN_EPOCH } from '../../src/protocol/dtn-time';
import { parseEid } from '../../src/protocol/eid';
import { checkForwardable, forwardedBytes } from '../../src/protocol/forwarding';
import { reassembled } from '../../src/protocol/fragmentation';
import { parseBundle } from '../../src/protocol/parse';
import { Refusal } from '../../src/protocol/refusal';
import { makeBundle, makeEnvelope } from '../support/bundles';
import { capture, captures, cases, describeCorpus } from '../support/corpus';
import { outcomeOf } from '../support/refusals';

const BY_RECORD_TYPE: Record<number, Dialect> = { 3: DIALECTS.ud3tn, 7: DIALECTS.ion, 8: DIALECTS.ion };
const DEVIATIONS: Record<string, string> = {
  'extension blocks are numbered 0': 'block-number-zero',
  'primary block has no CRC and the bundle has no BIB': 'no-primary-crc',
  'a dtn EID is not of the form dtn://node/demux': 'malformed-dtn-eid',
};

/** Every key that the corpus has for BPv7. */
function facts(bundle: Bundle): Record<string, any> {
  const payload = payloadOf(bundle);
  return {
    ...bundle,
    source: bundle.source.text,
    destination: bundle.destination.text,
    reportTo: bundle.reportTo.text,
    blockTypes: bundle.blocks.map(({ type }) => type),
    blockNumbers: bundle.blocks.map(({ number }) => number),
    crcTypes: [bundle, ...bundle.blocks].map(({ crcType }) => crcType),
    crcValid: true,
    payloadLength: payload.length,
    payloadSha256: createHash('sha256').update(payload).digest('hex'),
    previousNode: previousNodeOf(bundle)?.text,
    age: ageOf(bundle),
    hopLimit: hopCountOf(bundle)?.limit,
    hopCount: hopCountOf(bundle)?.count,
    adminRecordType: adminRecordType(bundle),
    ...(bundle.isFragment ? {} : recordFacts(bundle)),
  };
}

function recordFacts(bundle: Bundle) {
  const type = Number(adminRecordType(bundle));
  if (type === 1) return reportFacts(bundle);
  const record = BY_RECORD_TYPE[type]?.unwrap(bundle);
  if (record?.kind !== 'bpdu') return record;
  const time = Number(record.retransmissionTime);
  const bpdu = {
    transmissionId: record.transmissionId,
    retransmissionTime: time && (time + DTN_EPOCH) / 1000,
    innerHex: record.bundles[0].toString('hex'),
    inner: facts(parseBundle(record.bundles[0])),
  };
  return { ...bpdu, bpdu };
}

function reportFacts(bundle: Bundle) {
  const { assertions, reasonCode, source, creationTime, sequence } = decodeStatusReport(bundle);
  const statusInfo = STATUS_EVENTS.map((name) => {
    const found = assertions.find(({ event }) => event === name);
    return found?.at === undefined ? [found !== undefined] : [true, found.at];
  });
  const subjectSource = source.text;
  const subject = { subjectSource, subjectCreationTime: creationTime, subjectSequence: sequence };
  return {
    statusInfo,
    reasonCode,
    subjectSource,
    subjectTimestamp: [creationTime, sequence],
    statusReport: { assertions: statusInfo, reason: reasonCode, ...subject },
  };
}

describeCorpus('the BPv7 corpus', () => {
  const all = captures().filter((entry) => entry.expect.version === 7);
  const named = (name: string) => parseBundle(capture(name).bytes);

  test.each(all)('$name decodes', ({ bytes, expect: expected, deviations = [] }) => {
    const bundle = parseBundle(bytes);
    expect(facts(bundle)).toMatchObject(expected);
    expect([...bundle.deviations].sort()).toEqual(
      deviations.flatMap((text) => DEVIATIONS[text] ?? []).sort(),
    );
  });

  test.each(all)(
    '$name is forwarded with its primary, payload and security blocks unchanged',
    ({ bytes }) => {
      const essence = (bundle: Bundle) => [
        bundle.bytes.subarray(0, bundle.primaryEnd),
        ...bundle.blocks
          .filter(({ type }) => [1, 11, 12].includes(Number(type)))
          .map(({ start, end }) => bundle.bytes.subarray(start, end)),
      ];
      const bundle = parseBundle(bytes);
      checkForwardable(bundle);
      expect(essence(parseBundle(forwardedBytes(bundle, 250, parseEid('ipn:10.0'))))).toEqual(
        essence(bundle),
      );
    },
  );

  test.each(cases())('$name: $verdict', ({ bytes, verdict }) => {
    const outcome = outcomeOf(() => parseBundle(bytes));
    expect(outcome instanceof Refusal ? 'refuse' : outcome.deviations.length ? 'tolerate' : 'accept').toBe(
      verdict,
    );
  });

  test.each(all.filter((entry) => entry.expect.adminRecordType in BY_RECORD_TYPE))(
    'our record equals that of $name',
    ({ bytes, expect: { adminRecordType: type } }) => {
      const theirs = parseBundle(bytes);
      const dialect = BY_RECORD_TYPE[type];
      expect(payloadOf(parseBundle(dialect.wrap(makeEnvelope(), dialect.unwrap(theirs))))).toEqual(
        payloadOf(theirs),
      );
    },
  );

  test.each(all.filter((entry) => entry.expect.adminRecordType === 1))(
    'our report equals that of $name',
    ({ bytes }) => {
      const theirs = parseBundle(bytes);
      const { assertions, reasonCode, source, creationTime, sequence } = decodeStatusReport(theirs);
      const [{ event, at }] = assertions;
      const subject = parseBundle(
        makeBundle({ source: source.text, creationTime, sequence, flags: at ? 0x40 : 0 }),
      );
      const ours = buildStatusReport(makeEnvelope(), subject, event, Number(reasonCode), Number(at ?? 0));
      expect(payloadOf(parseBundle(ours))).toEqual(payloadOf(theirs));
    },
  );

  const joined = (prefix: string) => {
    const pieces = all.filter(({ name }) => name.startsWith(prefix)).map(({ bytes }) => parseBundle(bytes));
    return parseBundle(reassembled(pieces[0], Buffer.concat(pieces.map(payloadOf))));
  };

  test.each([
    ['ion-fragment-', 1024],
    ['ion-bpdu-fragment-', 1108],
    ['ud3tn-v7-fragment-', 400],
  ])('%s* reassembles', (prefix, payloadLength) => {
    expect(facts(joined(prefix))).toMatchObject({ isFragment: false, payloadLength });
  });

  test("ION's reassembled BPDU holds a bundle", () => {
    expect(facts(joined('ion-bpdu-fragment-')).inner.version).toBe(7);
  });

  test("ION's fragment takes a Previous Node block with a number of its own", () => {
    const after = facts(parseBundle(forwardedBytes(named('ion-fragment-2'), 5, parseEid('ipn:10.0'))));
    expect(after).toMatchObject({ previousNode: 'ipn:10.0', blockNumbers: [2, 0, 0, 1] });
  });

  test.each([
    'hardy-pics_2_5-outgoing',
    'demo-agent-interop-confidentiality-full',
    'demo-agent-interop-integrity-full',
  ])('the secured age of %s passes untouched', (name) => {
    const age = (bundle: Bundle) => blockData(bundle, findBlock(bundle, 7)!);
    expect(age(parseBundle(forwardedBytes(named(name), 250)))).toEqual(age(named(name)));
  });
});
