import { createSecretKey, randomBytes } from 'node:crypto';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Readable, Writable } from 'node:stream';
import { Command } from 'commander';
import fc from 'fast-check';
import { registerInspect } from '../../src/cli/inspect';
import { OperatorError } from '../../src/modules/log/operator-error';
import {
  BcbSource,
  buildStatusReport,
  type DialectName,
  DIALECTS,
  fragment,
  FULL_SCOPE,
  parseBundle,
  parseEid,
  secureBundle,
} from '../../src/protocol';
import { ageBlock, hopCountBlock, makeBundle, makeEnvelope } from '../support/bundles';
import { ethernet, ipv4, ipv6, pcap, pcapng, pcapOfDatagrams, udp } from '../support/capture-files';
import { captures, cases, describeCorpus } from '../support/corpus';

const folder = mkdtempSync(join(tmpdir(), 'bibegw-inspect-'));
afterAll(() => rmSync(folder, { recursive: true }));

function saved(name: string, content: Buffer | string) {
  writeFileSync(join(folder, name), content);
  return join(folder, name);
}

async function run(args: string[], stdin = Buffer.alloc(0)) {
  const output = { stdout: '', stderr: '' };
  const sink = (name: keyof typeof output) =>
    new Writable({
      write(chunk, _, done) {
        output[name] += chunk;
        done();
      },
    });
  const streams = { stdin: Readable.from([stdin]), stdout: sink('stdout'), stderr: sink('stderr') };
  const spies = Object.entries(streams).map(([name, stream]) =>
    jest.spyOn(process, name as 'stdout', 'get').mockReturnValue(stream as any),
  );
  try {
    const program = new Command().exitOverride();
    registerInspect(program);
    await program.parseAsync(['inspect', ...args], { from: 'user' });
    return { ...output, code: process.exitCode ?? 0 };
  } finally {
    spies.forEach((spy) => spy.mockRestore());
    process.exitCode = undefined;
  }
}

const inspect = (input: Buffer | string, ...options: string[]) => run([...options, '-'], Buffer.from(input));

async function json(input: Buffer | string, ...options: string[]) {
  const result = await inspect(input, '--json', ...options);
  return { ...result, value: JSON.parse(result.stdout) };
}

const wrap = (name: DialectName, inner: Buffer, transmissionId = 0) =>
  DIALECTS[name].wrap(makeEnvelope(), {
    kind: 'bpdu',
    transmissionId,
    retransmissionTime: 1000,
    bundles: [inner],
  });

const BUNDLE = makeBundle({
  creationTime: 1000,
  sequence: 4,
  lifetime: 60_000,
  blocks: [ageBlock(7), hopCountBlock(9, 2)],
});
const HEX = BUNDLE.toString('hex');

describe('a bundle', () => {
  test('has the JSON keys of the public interface, and expiry is no error', async () => {
    const { stdout, code } = await run(['--json', saved('bundle', BUNDLE)]);
    expect(code).toBe(0);
    expect(JSON.parse(stdout)).toMatchObject({
      version: 7,
      source: 'ipn:1.1',
      destination: 'ipn:30.1',
      creationTime: 1000,
      sequence: 4,
      lifetime: 60_000,
      expired: true,
      blocks: [{ type: 7, age: 7 }, { type: 10, hopLimit: 9, hopCount: 2 }, { type: 1 }],
      payloadLength: 9,
    });
  });

  test.each([
    ['plain', HEX],
    ['upper case with 0x and CRLF', `0x${HEX.toUpperCase()}\r\n`],
    ['as a C array', HEX.replace(/../g, '0x$&, ')],
    ['with a byte-order mark', `\uFEFF${HEX.replace(/.{32}/g, '$&\n')}`],
    ['UTF-16LE', Buffer.from(`\uFEFF${HEX}\r\n`, 'utf16le')],
    ['UTF-16BE without a mark', Buffer.from(HEX, 'utf16le').swap16()],
  ])('is read from hex: %s', async (_, input) => {
    expect((await inspect(input)).stdout).toMatch(/^BPv7 bundle, \d+ bytes, ipn:1.1 -> ipn:30.1\n/);
  });

  test.each([
    ['', 'standard input is empty'],
    ['9f8', 'has 3 hex digits'],
    ['9f\n8z', 'neither a bundle nor hex: line 2 has "z"'],
  ])('bad input %j says what is wrong', (input, message) => expect(inspect(input)).rejects.toThrow(message));

  test('a missing file is an error for the operator', async () => {
    const failure = run([join(folder, 'absent')]);
    await expect(failure).rejects.toThrow(OperatorError);
    await expect(failure).rejects.toThrow(/absent: no such file/);
  });

  test('a malformed one exits 1 with the reason, also when it is inside another', async () => {
    const cut = BUNDLE.subarray(0, -9);
    expect(await inspect(cut)).toMatchObject({
      code: 1,
      stdout: '',
      stderr: expect.stringMatching(/^truncated: /),
    });
    expect(await json(cut)).toMatchObject({ code: 1, value: { error: { reason: 'truncated' } } });
    expect(await inspect(wrap('ion', cut))).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/encapsulated/),
    });
  });

  test('64-bit integers keep every digit', async () => {
    expect((await json(makeBundle({ sequence: 2n ** 64n - 1n }))).stdout).toContain(
      '"sequence": 18446744073709551615,',
    );
  });

  test('text from traffic cannot drive the terminal', async () => {
    const bytes = makeBundle({ source: 'dtn://a/XXXX', crcType: 0, payload: 'one\rtwo\n' });
    bytes.write('\x1b[2J', bytes.indexOf('XXXX'));
    const { stdout } = await inspect(bytes);
    expect(stdout).toMatch(/^[ -~\n]*$/);
    expect(stdout).toContain('dtn://a/%1B[2J');
    expect(stdout).toContain('"one\\rtwo\\n"');
  });

  test('nested bundles show in every dialect', async () => {
    const names = Object.keys(DIALECTS) as DialectName[];
    let { value } = await json(names.reduceRight((inner, name) => wrap(name, inner), BUNDLE));
    for (const name of names) {
      expect(value.content.dialects).toContain(name);
      value = value.content.bundles[0];
    }
    expect(value).toMatchObject({ source: 'ipn:1.1', content: { startText: 'telemetry' } });
  });

  test('signals and status reports are put into words', async () => {
    const signal = DIALECTS.dtnme.wrap(makeEnvelope(), {
      kind: 'signal',
      disposition: 4,
      scope: [[1, 2n ** 64n - 1n]],
    });
    expect((await inspect(signal)).stdout).toContain(
      'dtnme, depleted storage (4), IDs 1-18446744073709551615',
    );
    const report = buildStatusReport(makeEnvelope(), parseBundle(BUNDLE), 'deleted', 9, 0);
    expect((await inspect(report)).stdout).toContain('deleted: hop limit exceeded (9)');
  });

  test('a key decrypts it, and a wrong one exits 1', async () => {
    const key = randomBytes(32);
    const bcb = new BcbSource({
      bits: 256,
      scope: FULL_SCOPE,
      source: parseEid('ipn:10.0'),
      key: createSecretKey(key),
    });
    const secured = secureBundle(parseBundle(wrap('bibect-05', BUNDLE, 5)), {
      bcb,
      nextIv: () => randomBytes(12),
    });
    const [right, wrong] = [key, randomBytes(32)].map((each, index) =>
      saved(`key${index}`, each.toString('hex')),
    );
    expect(await json(secured)).toMatchObject({ code: 0, value: { content: { kind: 'encrypted' } } });
    expect(await inspect(secured, '--key', wrong)).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/^security-failed/),
    });
    const opened = await json(secured, '--key', wrong, '--key', right);
    expect(opened).toMatchObject({
      code: 0,
      value: { content: { transmissionId: 5, bundles: [{ sequence: 4 }] } },
    });
    expect(opened.stdout).not.toContain(key.toString('hex'));
  });
});

describe('a capture', () => {
  const v4 = ipv4(udp(BUNDLE, 5000));
  const zeros = (length: number) => Buffer.alloc(length);
  const cooked = Buffer.concat([zeros(14), Buffer.of(8, 0), v4]);
  const cooked2 = Buffer.concat([Buffer.of(8, 0), zeros(18), v4]);
  const large = udp(makeBundle({ sequence: 4, payload: zeros(3000) }), 5000);
  const pieces = (ip: typeof ipv6) =>
    [2000, 0, 1000].map((offset) =>
      ip(large.subarray(offset, offset < 2000 ? offset + 1000 : undefined), { offset, more: offset < 2000 }),
    );

  test.each([
    ['Ethernet with a trailer', pcap([Buffer.concat([ethernet(0x0800, v4), zeros(4)])]), '192.0.2.1:5000'],
    ['big-endian pcap', pcap([ethernet(0x0800, v4)], 1, 'BE'), '192.0.2.1:5000'],
    ['pcapng', pcapng([ethernet(0x0800, v4)]), '192.0.2.1:5000'],
    ['IPv6 in two VLANs', pcap([ethernet(0x86dd, ipv6(udp(BUNDLE, 5000)), [5, 6])]), '[2001:db8::1]:5000'],
    [
      'our EtherType, padded',
      pcap([ethernet(0x88b5, Buffer.concat([BUNDLE, zeros(5)]), [5])]),
      '02:00:00:00:00:01',
    ],
    ['Linux cooked', pcap([cooked], 113), '192.0.2.1:5000'],
    ['Linux cooked v2', pcap([cooked2], 276), '192.0.2.1:5000'],
    ['BSD loopback', pcap([Buffer.concat([Buffer.of(2, 0, 0, 0), v4])], 0), '192.0.2.1:5000'],
    ['IPv4 fragments', pcap(pieces(ipv4), 101), '192.0.2.1:5000'],
    ['IPv6 fragments', pcap(pieces(ipv6), 101), '[2001:db8::1]:5000'],
  ])('%s', async (_, file, from) => {
    const sighting = { from, time: '2027-01-15T08:00:00.250Z', bundle: { sequence: 4 } };
    expect(await json(file)).toMatchObject({ code: 0, value: [sighting] });
  });

  test('passes other traffic over, and names the frame of a bad bundle', async () => {
    const { code, stdout, stderr } = await inspect(
      pcapOfDatagrams([zeros(4), BUNDLE, BUNDLE.subarray(0, 20)]),
    );
    expect([code, stdout.match(/^Frame \d/gm)]).toEqual([1, ['Frame 2', 'Frame 3']]);
    expect(stderr).toMatch(/^frame 3: truncated/);
  });

  test('--port and --ether-type choose the traffic', async () => {
    const file = pcap([ethernet(0x0800, v4), ethernet(0x1234, BUNDLE)]);
    expect((await json(file, '--port', '9', '--ether-type', '0x1234')).value).toMatchObject([{ frame: 2 }]);
  });

  test('splits what segmentation offload joined', async () => {
    expect((await json(pcapOfDatagrams([Buffer.concat([BUNDLE, BUNDLE])]))).value).toMatchObject([
      { frame: 1 },
      { frame: 1 },
    ]);
  });

  test('puts bundle fragments together', async () => {
    const { value } = await json(pcapOfDatagrams(fragment(parseBundle(wrap('ion', BUNDLE)), 90).reverse()));
    expect(value.at(-1).reassembled.content.bundles).toMatchObject([{ sequence: 4 }]);
  });

  test('one that is cut short shows what came before', async () => {
    const result = await json(pcapOfDatagrams([BUNDLE, BUNDLE]).subarray(0, -5));
    expect(result).toMatchObject({
      code: 1,
      value: [{ frame: 1 }],
      stderr: expect.stringMatching(/cut short/),
    });
  });

  test('a damaged one still gives JSON, and no crash', async () => {
    const frames = [
      ethernet(0x0800, ipv4(udp(wrap('irtf-04', wrap('ion', BUNDLE))))),
      ...pieces(ipv6).map((ip) => ethernet(0x86dd, ip)),
    ];
    const edits = fc.array(fc.tuple(fc.integer({ min: 4, max: 400 }), fc.nat(255)), {
      minLength: 1,
      maxLength: 4,
    });
    await fc.assert(
      fc.asyncProperty(fc.constantFrom(pcap(frames), pcapng(frames)), edits, async (original, changes) => {
        const file = Buffer.from(original);
        for (const [at, value] of changes) file[at] = value;
        expect(Array.isArray((await json(file)).value)).toBe(true);
      }),
      { seed: 9171, numRuns: 400 },
    );
  });
});

describeCorpus('the corpus', () => {
  test.each(captures())(
    '$name',
    async ({ bytes, expect: { version, source, destination, lifetime, payloadLength } }) => {
      expect(await json(bytes)).toMatchObject({
        code: 0,
        value: { version, source, destination, lifetime, payloadLength },
      });
      expect((await inspect(bytes)).stdout).not.toMatch(/undefined|NaN/);
    },
  );

  test.each(cases())('$name', async ({ bytes, verdict }) => {
    expect((await inspect(bytes)).code).toBe(verdict === 'refuse' ? 1 : 0);
  });
});
