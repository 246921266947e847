import { execFileSync, spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { DIALECTS } from '../../src/protocol/bibe/dialects';
import { buildStatusReport } from '../../src/protocol/bpv7/status-report';
import { parseEid } from '../../src/protocol/eid';
import { forwardedBytes } from '../../src/protocol/forwarding';
import { fragment } from '../../src/protocol/fragmentation';
import { parseBundle } from '../../src/protocol/parse';
import { ageBlock, hopCountBlock, makeBundle, makeEnvelope } from '../support/bundles';
import { pcapOfDatagrams } from '../support/capture-files';

const FIELDS = {
  crcs: 'bpv7.crc_status',
  source: 'bpv7.primary.src_uri',
  recordType: 'bpv7.admin_rec.type_code',
  offset: 'bpv7.primary.frag_offset',
  age: 'bpv7.bundle_age.time',
  hops: 'bpv7.hop_count.current',
  previous: 'bpv7.previous_node.uri',
  reason: 'bpv7.status_rep.reason_code',
  malformed: '_ws.malformed',
};

function dissected(bundles: Buffer[]) {
  const folder = mkdtempSync(join(tmpdir(), 'bibegw-tshark-'));
  try {
    writeFileSync(join(folder, 'ours.pcap'), pcapOfDatagrams(bundles));
    const args = [
      '-nr',
      'ours.pcap',
      '-T',
      'fields',
      ...Object.values(FIELDS).flatMap((field) => ['-e', field]),
    ];
    const lines = execFileSync('tshark', args, { cwd: folder, encoding: 'utf8', stdio: 'pipe' }).split('\n');
    return lines.slice(0, -1).map((line) => {
      const values = line.split('\t');
      return Object.fromEntries(Object.keys(FIELDS).map((key, index) => [key, values[index]]));
    });
  } finally {
    rmSync(folder, { recursive: true });
  }
}

const isInstalled = spawnSync('tshark', ['--version']).status === 0;

(isInstalled ? test : test.skip)(
  `tshark reads our bundles with good CRCs${isInstalled ? '' : ' (not installed)'}`,
  () => {
    const dialect = DIALECTS['bibect-05'];
    const blocks = [ageBlock(20), hopCountBlock(9, 1)].map((block) => ({ ...block, crcType: 1 as const }));
    const inner = parseBundle(makeBundle({ blocks, payload: Buffer.alloc(2000, 1) }));
    const bpdu = {
      kind: 'bpdu',
      transmissionId: 7,
      retransmissionTime: 2 ** 40,
      bundles: [inner.bytes],
    } as const;
    const ours = { crcs: '1,1', source: 'ipn:10.0', malformed: '' };
    expect(
      dissected([
        dialect.wrap(makeEnvelope(), bpdu),
        dialect.wrap(makeEnvelope({ primaryCrc: 1, payloadCrc: 1, source: parseEid('dtn://gw-a/') }), bpdu),
        dialect.wrap(makeEnvelope(), { kind: 'signal', disposition: 0, scope: [[1, 300]] }),
        ...fragment(parseBundle(dialect.wrap(makeEnvelope(), bpdu)), 1400),
        buildStatusReport(makeEnvelope(), inner, 'deleted', 6, 0),
        forwardedBytes(inner, 500, parseEid('ipn:10.0')),
      ]),
    ).toMatchObject([
      { ...ours, recordType: '64443' },
      { ...ours, recordType: '64443', source: 'dtn://gw-a/' },
      { ...ours, recordType: '64444' },
      { ...ours, offset: '0' },
      { ...ours, recordType: '64443' },
      { ...ours, recordType: '1', reason: '6' },
      { crcs: '1,1,1,1,1', age: '520', hops: '2', previous: 'ipn:10.0', malformed: '' },
    ]);
  },
);
