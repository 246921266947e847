import { createSocket, type Socket } from 'node:dgram';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { buildGenerator, Generator } from '../../bench/generator/generator';
import { payloadOf } from '../../src/protocol/bundle';
import { parseBundle } from '../../src/protocol/parse';
import { freeUdpPort } from '../support/gateway-process';
import { eventually } from '../support/redis';

const onLinux = process.platform === 'linux' ? describe : describe.skip;

onLinux("the benchmark's generator", () => {
  let folder: string, program: string, relay: Socket, generator: Generator;

  beforeAll(() => (program = buildGenerator((folder = mkdtempSync(join(tmpdir(), 'bibegw-'))))));
  afterAll(() => rmSync(folder, { recursive: true }));
  afterEach(async () => {
    relay.close();
    await generator.remove();
  });

  /** Takes `count` bundles from the source, and lets the test say what reaches the sink. */
  async function intercept(payload: number, count: number, keepsBytes: boolean) {
    relay = createSocket('udp4');
    await once(relay.bind(0, '127.0.0.1'), 'listening');
    const exit = { port: await freeUdpPort() };
    const bundles: Buffer[] = [];
    relay.on('message', (bytes) => bundles.push(bytes));
    generator = new Generator(program, payload, { entry: relay.address(), exit, keepsBytes });
    await generator.start({ count, seconds: 30 });
    await eventually(() => bundles.length === count);

    async function deliver(datagrams: Buffer[]) {
      for (const datagram of datagrams) relay.send(datagram, exit.port, '127.0.0.1');
      await eventually(async () => {
        const { intact, damaged, repeated } = await generator.counts();
        return intact + damaged + repeated === datagrams.length;
      });
      return generator.counts();
    }
    return { bundles, deliver };
  }

  const flipped = (bytes: Buffer, at: number) =>
    Buffer.from(bytes.map((byte, i) => (i === at ? byte ^ 1 : byte)));

  test.each([100, 1024, 60_000])('makes valid, distinct bundles with %i bytes of payload', async (size) => {
    const parsed = (await intercept(size, 2, true)).bundles.map((bytes) => parseBundle(bytes));
    expect(parsed.map((bundle) => payloadOf(bundle).length)).toEqual([size, size]);
    expect(parsed[0].deviations).toEqual([]);
    expect(parsed[0].sequence).not.toEqual(parsed[1].sequence);
  });

  test('counts no bundle that is lost, repeated, cut, lengthened or changed in any byte', async () => {
    const { bundles, deliver } = await intercept(24, 5, true);
    const [first, second, spoilt, , last] = bundles;
    const changed = [...spoilt.keys()].map((at) => flipped(spoilt, at));
    const resized = [spoilt.subarray(0, -1), Buffer.concat([spoilt, Buffer.of(0)])];
    expect(await deliver([last, first, first, ...changed, ...resized, second, last])).toMatchObject({
      sent: 5,
      intact: 3,
      repeated: 2,
      damaged: spoilt.length + 2,
    });
  });

  test('goes by the payload alone for a subject that rewrites blocks', async () => {
    const { bundles, deliver } = await intercept(24, 2, false);
    const start = bundles[1].indexOf(payloadOf(parseBundle(bundles[1])));
    const changed = Array.from({ length: 24 }, (_, i) => flipped(bundles[1], start + i));
    const rewritten = Buffer.concat([Buffer.alloc(9), bundles[0]]);
    expect(await deliver([rewritten, bundles[0], ...changed])).toMatchObject({
      intact: 1,
      repeated: 1,
      damaged: 24,
    });
  });
});
