import { randomBytes } from 'node:crypto';
import { createSocket } from 'node:dgram';
import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { FragmentCollector, LARGEST_PAYLOAD } from '../../src/cli/traffic/fragment-collector';
import { parseBundle } from '../../src/protocol/parse';
import { makeBundle } from '../support/bundles';
import { bibegw, freeUdpAddress, freeUdpPort } from '../support/gateway-process';
import { eventually, freePort } from '../support/redis';

let cwd: string;
const started: ReturnType<typeof bibegw>[] = [];
beforeEach(() => void (cwd = mkdtempSync(join(tmpdir(), 'bibegw-cli-'))));
afterEach(async () => {
  for (const command of started) command.child.kill('SIGTERM');
  await Promise.all(started.splice(0));
  rmSync(cwd, { recursive: true, force: true, maxRetries: 10 });
});

function run(words: string, options: object = {}) {
  const command = bibegw(words.split(' '), { cwd, ...options });
  started.push(command);
  return command;
}

async function listener(words: string, port = 0) {
  const command = run(`recv --listen 127.0.0.1:${port} ${words}`);
  await eventually(() => command.output.stderr.includes('\n'));
  return { command, address: /listening on (\S+)/.exec(command.output.stderr)![1] };
}

test('init, two gateways, send and recv carry a file unchanged, and status shows it', async () => {
  await run('init');
  const ports: Record<string, number> = { 8080: await freePort(), 8081: await freePort() };
  for (const port of [4556, 4557, 4558, 4559, 5000, 5001]) ports[port] = await freeUdpPort();
  for (const file of ['a.yaml', 'b.yaml'].map((name) => join(cwd, name))) {
    writeFileSync(
      file,
      readFileSync(file, 'utf8').replace(/(?<=127\.0\.0\.1:)\d+/g, (port) => `${ports[port]}`),
    );
  }
  const gateways = [run('run --config a.yaml'), run('run --config b.yaml')];
  await eventually(() => gateways.every(({ output }) => output.stdout.includes('"msg":"ready"')));
  const { command: recv } = await listener('--out got --count 1 --timeout 30s', ports[5001]);
  const content = randomBytes(300_000);
  writeFileSync(join(cwd, 'image.bin'), content);

  const sent = await run(`send --to 127.0.0.1:${ports[4556]} --destination ipn:30.1 image.bin`);
  expect(sent).toMatchObject({ code: 0, stdout: expect.stringMatching(/^sent 1 bundle in 37 fragments/) });
  expect((await recv).code).toBe(0);
  const [name] = readdirSync(join(cwd, 'got'));
  expect(readFileSync(join(cwd, 'got', name)).equals(content)).toBe(true);

  expect((await run('status --config b.yaml')).stdout).toMatch(
    /^ipn:20\.0 is ready[^]*^site +open +0 +0 B +0% +- +37$/m,
  );
  const url = `--url http://127.0.0.1:${ports[8080]}`;
  const token = readFileSync(join(cwd, 'data/a/admin.token'), 'utf8');
  const watch = run(`status ${url} --json --watch`, { env: { BIBEGW_TOKEN: token } });
  await eventually(() => watch.output.stdout.split('\n').length > 2);
  expect(JSON.parse(watch.output.stdout.split('\n')[1])).toMatchObject({ node: 'ipn:10.0', ready: true });
  expect((await run(`status ${url} --token-file data/b/admin.token`)).stderr).toMatch(
    /401: The token is not known/,
  );
});

test('send reads stdin, and keeps to its rate', async () => {
  const { command, address } = await listener('--count 6');
  await run(`send --to ${address} --destination ipn:30.1 --count 6 --rate 10/s -`, { input: 'hello' });
  const times = [...(await command).stdout.matchAll(/^ipn:1\.1 -> ipn:30\.1 (\d+)\.\d: 5 bytes "hello"$/gm)];
  expect(times).toHaveLength(6);
  expect(Number(times[5][1]) - Number(times[0][1])).toBeGreaterThan(350);
});

test('recv keeps traffic out of the terminal and the path, and overwrites nothing', async () => {
  const { command, address } = await listener('--out got --count 2');
  const bundle = makeBundle({
    source: 'dtn://../../../x',
    payload: '\x1b[2J\n\u202e',
    creationTime: 5,
    sequence: 6,
  });
  const socket = createSocket('udp4').unref();
  for (const datagram of [Buffer.from('junk'), bundle, bundle])
    socket.send(datagram, Number(address.split(':')[1]), '127.0.0.1');
  const { code, stdout, stderr } = await command;
  socket.close();
  expect([code, stderr]).toEqual([0, expect.stringContaining('not-a-bundle')]);
  expect(stdout).toContain('"\\u{1b}[2J\\u{a}\\u{202e}"');
  expect(readdirSync(join(cwd, 'got'))).toEqual(['dtn-x_5_6', 'dtn-x_5_6_2']);
});

test.each([
  ['send --to CLOSED --destination ipn:30.1 --text x', /nothing listens there/],
  ['send --to CLOSED --destination 30.1 --text x', /--destination: .*not an endpoint ID/],
  ['send --to CLOSED --destination ipn:30.1', /say what to send/],
  ['send --to CLOSED --destination ipn:30.1 missing', /cannot send missing/],
  ['send --to CLOSED --destination ipn:30.1 --text x --rate 5M', /--rate: .*bits or bytes/],
  ['recv --listen CLOSED --count 1 --timeout 50ms', /received 0 of 1/],
  ['status --url http://127.0.0.1:1', /found no token/],
])('%s fails with one line', async (words, message) => {
  const { code, stderr } = await run(words.replace('CLOSED', await freeUdpAddress()));
  expect([code, stderr]).toEqual([1, expect.stringMatching(/^(listening.*\n)?bibegw: .+\n$/)]);
  expect(stderr).toMatch(message);
});

test('fragments are joined in any order, within bounds', () => {
  const givenUp: string[] = [];
  const collector = new FragmentCollector((identity) => givenUp.push(identity));
  const add = (sequence: number, offset: number, payload: string, total = 6) =>
    collector
      .add(parseBundle(makeBundle({ creationTime: 1, sequence, payload, fragment: { offset, total } })))
      ?.toString();
  expect([add(1, 4, 'ef'), add(1, 0, 'abc'), add(1, 0, 'abc'), add(1, 2, 'cd')]).toEqual([
    undefined,
    undefined,
    undefined,
    'abcdef',
  ]);
  expect(() => add(2, 0, 'a', LARGEST_PAYLOAD + 1)).toThrow(/out of bounds/);
  for (let sequence = 0; sequence < 1030; sequence++) add(sequence, 0, 'a');
  expect([collector.unfinished, givenUp.length]).toEqual([1024, 6]);
  add(2000, 0, 'a', LARGEST_PAYLOAD);
  expect(collector.unfinished).toBe(1);
});
