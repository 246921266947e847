import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { requireAddon, ROW } from '../../src/modules/links/addon';
import type { NativeSocket } from '../../src/modules/links/native-socket';
import { openUdpSocket, type UdpOptions } from '../../src/modules/links/udp-socket';
import { describeWithAddon } from './built-addon';
import { numbered, until } from './link-rig';

const ROOT = join(__dirname, '..', '..');

test('without a compiler the install script says so and succeeds', () => {
  const env = { ...process.env, CC: 'no-such-compiler' };
  const build = (...flags: string[]) =>
    spawnSync(process.execPath, [join(ROOT, 'scripts', 'build-addon.js'), ...flags], {
      env,
      encoding: 'utf8',
    });
  expect(build()).toMatchObject({ status: 0, stderr: expect.stringMatching(/not built.*\nUDP links work/) });
  expect(build('--required').status).toBe(1);
});

describeWithAddon('the addon', () => {
  const sockets: { close(): void }[] = [];
  afterEach(() => sockets.splice(0).forEach((socket) => socket.close()));

  async function open(options: Partial<UdpOptions> = {}) {
    const socket = await openUdpSocket({ host: '127.0.0.1', port: 0, ...options });
    sockets.push(socket);
    return socket;
  }

  test('is what `auto` takes', async () => {
    expect((await open()).driver).toBe('native');
  });

  test.each([
    ['small', Array.from({ length: 3000 }, (_, index) => 2 + (index % 100)), 1024 + 32],
    ['large', Array(100).fill(60_000), 80],
  ])('bounds a turn of %s datagrams, and their slabs', async (_, sizes, most) => {
    const batches: Buffer[][] = [];
    const receiver = await open({ receive: (datagrams) => batches.push(datagrams) });
    expect(await (await open()).route('127.0.0.1', receiver.port).send(numbered(sizes))).toBe(sizes.length);
    // Without privilege the buffer may be too small for them all.
    await until(() => batches.flat().length + 2 * receiver.kernelDrops() >= sizes.length);
    expect(Math.max(...batches.map((batch) => batch.length))).toBeLessThanOrEqual(most);
    const largestSlab = Math.max(...batches.flat().map((datagram) => datagram.buffer.byteLength));
    expect(largestSlab).toBeLessThanOrEqual(sizes[0] < 100 ? Buffer.poolSize : 65_536);
  });

  test('survives a close from within its own callback', async () => {
    let turns = 0;
    const socket = await open({ receive: () => void (turns++, socket.close()) });
    const route = socket.route('127.0.0.1', socket.port);
    await route.send(numbered([10, 10]));
    await until(() => turns === 1);
    expect([await route.send(numbered([10])), route.error]).toEqual([0, 'EBADF']);
  });

  test('refuses arguments that would take it outside a buffer', async () => {
    const addon = requireAddon('the test');
    const { fd, port } = (await open()) as unknown as NativeSocket & { port: number };
    const address = addon.udpAddress('127.0.0.1', port);
    const send = (length: number, count: number) => () =>
      addon.send(fd, address, Buffer.alloc(10), new Int32Array(ROW).fill(length, 0, 1), count);
    expect(send(10, 1)()).toBe(1);
    for (const call of [send(11, 1), send(-1, 1), send(5, 2), send(5, -1)]) expect(call).toThrow(/range/i);
    expect(addon.receive(fd, Buffer.alloc(100), new Int32Array(ROW), Buffer.alloc(0))).toBe(0);
    expect(() => (addon.send as any)(fd, 'text')).toThrow(/wrong type/);
    expect(() => addon.udpAddress('x'.repeat(500), 1)).toThrow(/invalid/i);
    expect(() => addon.packetAddress(1, 1, Buffer.alloc(2))).toThrow(/invalid/i);
    expect(addon.describeInterface(fd, 'x'.repeat(500))).toBeUndefined();
    expect(() => addon.close(-1)).toThrow(/descriptor/);
  });

  test('lets a worker thread end with a socket open', () => {
    const file = process.env.BIBEGW_ADDON ?? join(ROOT, 'native', 'build', 'bibegw.node');
    const inWorker = `const addon = require(${JSON.stringify(file)});
      const fd = addon.openUdp('127.0.0.1', 0);
      addon.watch(fd, () => {});
      addon.want(fd, 1);
      require('node:worker_threads').parentPort.postMessage('open');`;
    const script = `const worker = new (require('node:worker_threads').Worker)(process.argv[1], { eval: true });
      worker.on('message', () => worker.terminate().then(() => console.log('ended')));`;
    const run = spawnSync(process.execPath, ['-e', script, inWorker], { encoding: 'utf8', timeout: 30_000 });
    expect(run).toMatchObject({ status: 0, stdout: 'ended\n' });
  });
});
