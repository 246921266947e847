import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { connect } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { loopbackSocket } from '../../src/cli/demo/loopback';
import type { DemoResult } from '../../src/cli/demo/scenario';
import { judge } from '../../src/cli/demo/show';
import { Sites } from '../../src/cli/demo/sites';
import { Testbed } from '../../src/cli/demo/testbed';
import { MAIN } from '../support/gateway-process';
import { eventually } from '../support/redis';

let temporary: string;
beforeEach(() => void (temporary = mkdtempSync(join(tmpdir(), 'bibegw-'))));
afterEach(() => rmSync(temporary, { recursive: true, force: true, maxRetries: 10 }));

function demo(args: string[], env = {}) {
  const child = spawn(process.execPath, [MAIN, 'demo', ...args], {
    env: { ...process.env, TMPDIR: temporary, ...env },
    timeout: 170_000,
  });
  const output = { stdout: '', stderr: '' };
  child.stdout.on('data', (text) => (output.stdout += text));
  child.stderr.on('data', (text) => (output.stderr += text));
  return { child, result: once(child, 'close').then(([code]) => ({ code, ...output })) };
}

/** Resolves once the demo's two Redis servers listen. `ended` resolves when both have gone. */
async function watchServers() {
  const sockets = () =>
    ['a', 'b'].map((side) => join(temporary, readdirSync(temporary)[0] ?? '', side, 'redis/redis.sock'));
  await eventually(() => sockets().every((path) => existsSync(path)), 90_000);
  const connections = sockets().map((path) =>
    connect(path)
      .on('error', () => undefined)
      .resume(),
  );
  return { ended: Promise.all(connections.map((one) => new Promise((resolve) => one.on('close', resolve)))) };
}

test('10,000 bundles cross a lossy path and a crash: none lost, none altered, none repeated', async () => {
  const { code, stdout, stderr } = await demo(['--json']).result;
  expect({ code, stderr }).toEqual({ code: 0, stderr: '' });
  const result = JSON.parse(stdout);
  expect(result).toMatchObject({
    sent: 10_000,
    delivered: 10_000,
    identical: 10_000,
    duplicates: 0,
    altered: 0,
  });
  expect(result.heldAtKill).toBeGreaterThan(2000);
  expect(result.heldAtRestart).toBeGreaterThan(2000);
  expect(result.retransmissions).toBeGreaterThan(2000);
  expect(result.loss.toB).toBeCloseTo(0.2, 1);
  expect(result.loss.toA).toBeGreaterThan(0.05);
  expect(readdirSync(temporary)).toEqual([]);
});

test('Ctrl-C leaves no process and no file', async () => {
  const { child, result } = demo([]);
  const { ended } = await watchServers();
  child.kill('SIGINT');
  expect(await result).toMatchObject({ code: 130, stderr: '' });
  await ended;
  expect(readdirSync(temporary)).toEqual([]);
});

test('the gateways end with the demo even after kill -9', async () => {
  const { child } = demo([]);
  const { ended } = await watchServers();
  child.kill('SIGKILL');
  await expect(ended).resolves.toHaveLength(2);
});

test('without Redis it says how to get one', async () => {
  const { code, stdout, stderr } = await demo([], { PATH: temporary }).result;
  expect({ code, stdout }).toEqual({ code: 1, stdout: '' });
  expect(stderr).toMatch(/^bibegw: Neither redis-server nor valkey-server .*Install/);
});

test('with the socket buffers of a stock Linux, a site that stalls again and again loses nothing', () =>
  Testbed.run(
    { main: MAIN, loses: () => false, encrypted: true, rate: '1Gbit', socketBuffer: 212_992 },
    async (testbed) => {
      const stall = () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 100);
      const stalls = setInterval(stall, 130);
      await testbed
        .feed(0, 3000)
        .then(() => testbed.drain())
        .finally(() => clearInterval(stalls));
      expect([testbed.sites.identical, testbed.sites.duplicates]).toEqual([3000, 0]);
    },
  ));

test('site B tells a repeated and an altered bundle from a good one', async () => {
  const [source, sink, path] = await Promise.all([loopbackSocket(), loopbackSocket(), loopbackSocket()]);
  try {
    const sites = new Sites(source, sink);
    sites.send(7, path.address().port);
    const [bundle] = await once(path, 'message');
    const changed = Buffer.from(bundle);
    changed[200] ^= 1;
    for (const datagram of [bundle, bundle, changed]) path.send(datagram, sink.address().port, '127.0.0.1');
    await sites.settle();
    const { delivered, identical, duplicates, altered } = sites;
    expect([delivered, identical, duplicates, altered, sites.hasArrived(7)]).toEqual([1, 1, 1, 1, true]);
  } finally {
    for (const socket of [source, sink, path]) socket.close();
  }
});

test.each([
  [{ delivered: 9 }, '1 lost'],
  [{ altered: 2 }, '2 altered'],
  [{ duplicates: 3 }, '3 repeated'],
])('the demo fails on %j', (fault, words) => {
  expect(() => judge({ sent: 10, delivered: 10, altered: 0, duplicates: 0, ...fault } as DemoResult)).toThrow(
    words,
  );
});
