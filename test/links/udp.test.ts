import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { networkInterfaces } from 'node:os';
import fc from 'fast-check';
import { OperatorError } from '../../src/modules/log/operator-error';
import { describeEachDriver } from './built-addon';
import { LinkRig, numbered, until } from './link-rig';

const hasIpv6 = Object.values(networkInterfaces()).some((list) => list?.some((a) => a.address === '::1'));
const testIpv6 = hasIpv6 ? test : test.skip;
const testLinux = process.platform === 'linux' ? test : test.skip;
const text = (datagrams: Buffer[]) => datagrams.map((datagram) => datagram.toString('latin1'));

describeEachDriver((driver) => {
  const cleanups: (() => unknown)[] = [];
  afterEach(() => Promise.all(cleanups.splice(0).map((cleanup) => cleanup())));

  function rig(host = '127.0.0.1', settings: object = {}, port = 0) {
    const made = new LinkRig({ type: 'udp', driver, listen: { host, port }, ...settings });
    cleanups.push(() => made.links.close());
    return made;
  }
  const open = (host?: string, settings?: object) => rig(host, settings).start();
  const at = (other: LinkRig, host = '127.0.0.1') => ({ host, port: other.udpPort });

  /** A socket that knows nothing of batches or offloads. */
  async function plainSocket() {
    const socket = createSocket({ type: 'udp4', recvBufferSize: 2 ** 21 });
    const received: Buffer[] = [];
    const sourcePorts = new Set<number>();
    socket.on('message', (datagram, { port }) => received.push(datagram) && sourcePorts.add(port));
    await once(socket.bind(0, '127.0.0.1'), 'listening');
    cleanups.push(() => socket.close());
    return { socket, received, sourcePorts, address: { host: '127.0.0.1', port: socket.address().port } };
  }

  test('a port made before start comes up with the link, and traffic is counted', async () => {
    const [a, b] = [rig(), await open()];
    const port = a.port(at(b));
    expect([port.up, port.send(numbered([10])), await a.metric('link_up')]).toEqual([false, 0, 0]);
    await a.start();
    await until(() => a.changes > 0);
    expect([port.up, port.mtu, a.port(at(b), { mtu: 1400 }).mtu]).toEqual([true, 65507, 1400]);

    const sent = numbered([2, 1024, 65507]);
    expect(await port.send(sent)).toBe(3);
    await until(() => b.received.length === 3);
    expect(text(b.received)).toEqual(text(sent));
    expect(a.links.status()).toMatchObject([{ name: 'wire', type: 'udp', up: true, driver, kernelDrops: 0 }]);
    expect(await a.metric('link_up')).toBe(1);
    expect(await a.metric('link_datagrams_sent_total')).toBe(3);
    expect(await a.metric('link_sent_bytes_total')).toBe(66533);
    expect(await b.metric('link_datagrams_received_total')).toBe(3);
    expect(await b.metric('link_received_bytes_total')).toBe(66533);
  });

  test('any mix of sizes and runs arrives as the same datagrams, from the listening port', async () => {
    const [a, b, plain] = [await open(), await open(), await plainSocket()];
    const ports = [a.port(at(b)), a.port(plain.address)];
    const size = fc.oneof(fc.integer({ min: 2, max: 1500 }), fc.constantFrom(2, 1023, 1024, 16383, 16384));
    const runs = fc.array(fc.tuple(size, fc.integer({ min: 1, max: 70 })), { minLength: 1, maxLength: 4 });
    const property = fc.asyncProperty(runs, async (runs) => {
      const sent = numbered(
        runs.flatMap(([size, count]) => Array(size > 1500 ? count % 6 : count).fill(size)),
      );
      b.batches.length = plain.received.length = 0;
      for (const port of ports) expect(await port.send(sent)).toBe(sent.length);
      await until(() => b.received.length >= sent.length && plain.received.length >= sent.length);
      expect(text(b.received)).toEqual(text(sent));
      expect(text(plain.received)).toEqual(text(sent));
    });
    await fc.assert(property, { seed: 7, numRuns: 40, endOnFailure: true });
    expect([...plain.sourcePorts]).toEqual([a.udpPort]);
  });

  test('overlapping sends keep their order, and arrive in batches that are never written again', async () => {
    const [a, b] = [await open(), await open()];
    const port = a.port(at(b));
    const sent = numbered(Array(150).fill(100));
    const counts = [0, 50, 100].map((first) => port.send(sent.slice(first, first + 50)));
    expect(await Promise.all(counts)).toEqual([50, 50, 50]);
    await until(() => b.received.length === 150);
    expect(b.batches.length).toBeLessThan(20);
    await port.send([Buffer.alloc(60000, 'x')]);
    await until(() => b.received.length === 151);
    expect(text(b.received.slice(0, 150))).toEqual(text(sent));
  });

  test.each([
    ['too large', 65508],
    ['empty', 0],
    ['of one byte', 1],
  ])('a datagram that is %s ends the batch, and the port recovers', async (_, size) => {
    const [a, b] = [await open(), await open()];
    const port = a.port(at(b));
    const sent = numbered([10, 10, size, 10]);
    expect(await port.send(sent)).toBe(2);
    expect(port.up).toBe(false);
    await until(() => a.changes > 0);
    const changes = a.changes;
    await until(() => port.up && a.changes > changes);
    expect(await port.send([Buffer.from('last')])).toBe(1);
    await until(() => b.received.length >= 3);
    expect(text(b.received)).toEqual([...text(sent.slice(0, 2)), 'last']);
    expect(await a.metric('link_send_errors_total')).toBe(1);
  });

  test("one neighbour's ICMP errors disturb neither another nor receiving", async () => {
    const [a, b, gone] = [await open(), await open(), await open()];
    const [dead, live, back] = [a.port(at(gone)), a.port(at(b)), b.port(at(a))];
    await gone.links.close();
    for (let round = 0; round < 50; round++) {
      expect(await dead.send(numbered([10, 20, 30]))).toBe(3);
      expect(await live.send(numbered([10, 10]))).toBe(2);
      expect(await dead.send(numbered([10]))).toBe(1);
      expect(await back.send(numbered([10]))).toBe(1);
      await until(() => a.received.length === round + 1);
    }
    await until(() => b.received.length >= 100);
    expect([b.received.length, live.up, await a.metric('link_send_errors_total')]).toEqual([100, true, 0]);
  });

  test('keepalives are sent in silence, and counted but not passed on', async () => {
    const [a, b, plain] = [await open(), await open(), await plainSocket()];
    a.port(plain.address, { keepalive: 10 });
    a.port(at(b), { keepalive: 10 });
    await until(
      async () => plain.received.length >= 3 && (await b.metric('link_keepalives_received_total'))! >= 3,
    );
    expect(new Set(text(plain.received))).toEqual(new Set(['\0\0\0\0']));
    expect(await a.metric('link_keepalives_sent_total')).toBeGreaterThanOrEqual(6);
    expect([b.batches, b.drops.recent()]).toEqual([[], []]);
  });

  test('empty, short and nearly-keepalive datagrams reach the gateway, which names them', async () => {
    const [b, plain] = [await open(), await plainSocket()];
    const sent = ['', '\0', '\0\0\0\x01', '\0\0\0\0\0'];
    for (const datagram of sent) plain.socket.send(datagram, b.udpPort, '127.0.0.1');
    await until(() => b.received.length === 4);
    expect(text(b.received)).toEqual(sent);
  });

  testLinux('allow lets in only its senders, and counts each refusal', async () => {
    const b = await open('127.0.0.1', { allow: ['127.0.0.2', '127.0.1.0/24'] });
    const senders = await Promise.all(['127.0.0.2', '127.0.0.3', '127.0.1.9'].map((host) => open(host)));
    const ports = senders.map((sender) => sender.port(at(b)));
    await Promise.all(ports.map((port, index) => port.send(Array(10).fill(Buffer.from(`from ${index}`)))));
    await until(
      async () => b.received.length >= 20 && (await b.metric('bundles_dropped_total', 'not-allowed')) === 10,
    );
    expect(text(b.received).sort()).toEqual([...Array(10).fill('from 0'), ...Array(10).fill('from 2')]);
    expect(b.drops.recent()[0]).toMatchObject({
      from: 'wire',
      detail: expect.stringMatching(/^127\.0\.0\.3 /),
    });
  });

  testIpv6('a link on :: talks to both families, and allow sees through mapped addresses', async () => {
    const both = await open('::', { allow: ['127.0.0.0/8'] });
    const [four, six] = [await open(), await open('::1')];
    expect(six.links.status()[0].address).toBe(`[::1]:${six.udpPort}`);
    await both.port(at(four)).send(numbered([9, 9]));
    await both.port(at(six, '::1')).send(numbered([9, 9]));
    await six.port(at(both, '::1')).send([Buffer.from('six')]);
    await four.port(at(both, '::ffff:127.0.0.1')).send([Buffer.from('four')]);
    await until(() => four.received.length === 2 && six.received.length === 2);
    await until(() => both.received.length > 0 && both.drops.recent().length > 0);
    expect(text(both.received)).toEqual(['four']);

    expect(four.port(at(six, '::1')).up).toBe(false);
    expect(four.logs.at(-1)?.message).toMatch(/IP version/);
  });

  testLinux('what the kernel drops is counted', async () => {
    const [a, b] = [await open(), await open('127.0.0.1', { socketBuffer: 8192 })];
    // No two of one size in a row, nor falling, since the kernel counts a dropped run once.
    const sent = numbered(Array.from({ length: 200 }, (_, index) => 1000 + index));
    await a.port(at(b)).send(sent);
    await until(() => b.received.length + b.links.status()[0].kernelDrops === 200);
    expect(b.received.length).toBeLessThan(200);
    expect(await b.metric('link_kernel_drops_total')).toBe(200 - b.received.length);
    expect(a.links.status()[0].kernelDrops).toBe(0);
  });

  test('after stopReceiving ports still send; after close they take nothing', async () => {
    const [a, b] = [await open(), await open()];
    const [there, back] = [a.port(at(b)), b.port(at(a))];
    a.links.stopReceiving();
    await back.send(numbered([10]));
    expect(await there.send(numbered([10]))).toBe(1);
    await until(() => b.received.length === 1);
    expect(a.received).toEqual([]);
    await a.links.close();
    expect([there.up, await there.send(numbered([10])), a.links.status()[0].up]).toEqual([false, 0, false]);
  });

  test('a port in use, or a foreign address, is one line for the operator', async () => {
    const { udpPort } = await open();
    const inUse = await rig('127.0.0.1', {}, udpPort)
      .start()
      .catch((error) => error);
    expect(inUse).toBeInstanceOf(OperatorError);
    expect(inUse.message).toMatch(new RegExp(`^link wire: .*127.0.0.1:${udpPort}: the port is in use.*$`));
    await expect(open('203.0.113.77')).rejects.toThrow(/^link wire: .*not on this machine.*$/);
  });
});
