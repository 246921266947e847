import { execFileSync, spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { IRTF_04 } from '../../src/protocol/bibe/irtf-04';
import { buildCustodySignal } from '../../src/protocol/bpv6/custody-signal';
import { forwardedBytes } from '../../src/protocol/bpv6/forwarding';
import { fragment } from '../../src/protocol/bpv6/fragmentation';
import { parseBpv6 } from '../../src/protocol/bpv6/parse';
import { parseEid } from '../../src/protocol/eid';
import { makeBpv6 } from '../support/bpv6-bundles';
import { makeEnvelope } from '../support/bundles';

const isInstalled = ['tshark', 'text2pcap'].every((tool) => !spawnSync(tool, ['--version']).error);

/** For each bundle, the `bundle.*` fields that tshark finds in it, and its complaints. */
function dissect(bundles: Buffer[], fields: string[]): Record<string, string>[] {
  const folder = mkdtempSync(join(tmpdir(), 'bibegw-tshark-'));
  try {
    const file = join(folder, 'bundles.pcap');
    const input = bundles.map((bytes) => `0000 ${bytes.toString('hex').replace(/../g, '$& ')}\n`).join('');
    execFileSync('text2pcap', ['-u', '4556,4556', '-', file], { input, stdio: 'pipe' });
    const asked = ['_ws.expert.message', ...fields.map((field) => `bundle.${field}`)];
    const args = ['-r', file, '-T', 'fields', ...asked.flatMap((field) => ['-e', field])];
    const lines = execFileSync('tshark', args, { encoding: 'utf8', stdio: 'pipe' }).split('\n').slice(0, -1);
    const names = ['complaints', ...fields];
    return lines.map((line) =>
      Object.fromEntries(line.split('\t').map((value, index) => [names[index], value])),
    );
  } finally {
    rmSync(folder, { recursive: true });
  }
}

(isInstalled ? test : test.skip)('tshark reads our BPv6 bundles (skipped where it is not installed)', () => {
  const inner = makeBpv6({ sequence: 3, flags: 0x18, custodian: 'ipn:2.0' });
  const fragments = fragment(parseBpv6(makeBpv6({ sequence: 4, payload: Buffer.alloc(300) })), 200);
  const bpdu = { kind: 'bpdu', transmissionId: 0, retransmissionTime: 0, bundles: [inner, inner] } as const;
  const cases: [Buffer, Record<string, string>][] = [
    [
      inner,
      {
        'primary.source': '1.1',
        'primary.destination': '30.1',
        'primary.custodian': '2.0',
        'payload.length': '9',
      },
    ],
    [
      forwardedBytes(parseBpv6(makeBpv6({ source: 'dtn://a/b' })), parseEid('ipn:10.0')),
      { 'primary.source': '//a/b', 'block.previous_hop_eid': '10.0', 'payload.length': '9' },
    ],
    [
      fragments[0],
      { 'primary.fragment_offset': '0', 'primary.total_adu_len': '300', 'payload.length': '173' },
    ],
    [
      fragments[1],
      { 'primary.fragment_offset': '173', 'primary.total_adu_len': '300', 'payload.length': '127' },
    ],
    [
      IRTF_04.wrap(makeEnvelope({ sequence: 2 ** 32 - 1 }), bpdu),
      { 'primary.destination': '20.0', block_type_code: '16', 'payload.length': `${2 * inner.length}` },
    ],
    [
      buildCustodySignal(makeEnvelope(), parseBpv6(inner)),
      {
        'primary.destination': '2.0',
        'admin.record_type': '2',
        'admin.timestamp_seq_num32': '3',
        'admin.endpoint_id': 'ipn:1.1',
      },
    ],
  ];
  const fields = [...new Set(cases.flatMap(([, expected]) => Object.keys(expected)))];
  const found = dissect(
    cases.map(([bytes]) => bytes),
    fields,
  );
  expect(found).toMatchObject(cases.map(([, expected]) => ({ complaints: '', ...expected })));
});
