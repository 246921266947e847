import { spawn, spawnSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import * as fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { OperatorError } from '../../src/modules/log/operator-error';
import { Connection } from '../../src/modules/store/connection';
import { StoreClosed, StoreFull } from '../../src/modules/store/store';
import { eventually, openStore, TestStore } from '../support/redis';
import { cleanUpAfterEach, drop, get, put } from './scripts';

const own = cleanUpAfterEach();

function newFolder() {
  const path = fs.mkdtempSync(join(tmpdir(), 'bibegw-private-'));
  own({ close: () => fs.rmSync(path, { recursive: true, force: true }) });
  return path;
}

async function serverInfo(dataDir: string, field: string) {
  const connection = new Connection({ path: join(dataDir, 'redis/redis.sock') }, {}, 5000);
  await connection.open();
  const info = String(await connection.call('info', []));
  connection.close('done');
  return Number(new RegExp(`^${field}:(\\d+)`, 'm').exec(info)?.[1]);
}

const logFile = (dataDir: string) => join(dataDir, 'redis/appendonlydir/appendonly.aof.1.incr.aof');

/** A store in a process of its own. On SIGINT it writes once more and closes, as a draining gateway does. */
const GATEWAY = `
  const ts = require('typescript');
  require.extensions['.ts'] = (module, file) => module._compile(ts.transpile(fs.readFileSync(file, 'utf8'),
    { module: 'commonjs', target: 'es2023', experimentalDecorators: true, esModuleInterop: true }), file);
  const { put } = require('./scripts.ts');
  require('../support/redis.ts').openStore({ dataDir: process.argv[1] }).then(async (store) => {
    await put(store, 'a', 'kept');
    process.on('SIGINT', async () => {
      await new Promise((resolve) => setTimeout(resolve, 500));
      await put(store, 'b', 'drained');
      await store.close();
      process.exitCode = store.lines.some(({ level }) => level === 'error') ? 1 : 0;
    });
    console.log('ready');
  });`;

async function startGateway(dataDir: string) {
  const child = spawn(process.execPath, ['-e', GATEWAY, dataDir], {
    cwd: __dirname,
    detached: true,
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  own({ close: () => child.kill('SIGKILL') });
  await once(child.stdout, 'data');
  return child;
}

test('it is synced, closed to others and off the network, and keeps data over a restart', async () => {
  const dataDir = newFolder();
  const store = own(await openStore({ dataDir }));
  expect(store.state).toEqual({ ready: true, durability: 'synced', full: false, shared: false, doubts: 0 });
  expect(fs.statSync(join(dataDir, 'redis')).mode & 0o777).toBe(0o700);
  expect(await serverInfo(dataDir, 'tcp_port')).toBe(0);
  await put(store, 'a', 'kept');
  const pid = await serverInfo(dataDir, 'process_id');
  await store.close();
  expect(() => process.kill(pid, 0)).toThrow();
  expect(await get(own(await openStore({ dataDir })), 'a')).toBe('kept');
});

test('dataDir may be long and have spaces and quotes', async () => {
  const store = own(await openStore({ dataDir: join(newFolder(), `it's a "long" $name `.repeat(9)) }));
  expect(await put(store, 'a', 'x')).toBe(1);
});

test.each([
  ['whole', ''],
  ['cut short', '*1\r\n$5\r\nMULTI\r\n*3\r\n$3\r\nSET\r\n$1\r\nk\r\n$90\r\nabc'],
  ['ending in zeros', '*3\r\n$3\r\nSE' + '\0'.repeat(100_000)],
])('a killed server is restarted with its data, its log being %s', async (_name, tail) => {
  const dataDir = newFolder();
  const store = own(await openStore({ dataDir }));
  await put(store, 'a', 'kept');
  const pid = await serverInfo(dataDir, 'process_id');
  fs.appendFileSync(logFile(dataDir), tail);
  process.kill(pid, 'SIGKILL');
  expect(await get(store, 'a')).toBe('kept');
  expect(await serverInfo(dataDir, 'process_id')).not.toBe(pid);
  expect(store.state).toMatchObject({ ready: true, doubts: 0 });
});

test('a log that is damaged in the middle is left alone, and the error names the tool', async () => {
  const dataDir = newFolder();
  await (await openStore({ dataDir })).close();
  const damaged = 'garbage\r\n' + fs.readFileSync(logFile(dataDir), 'latin1');
  fs.writeFileSync(logFile(dataDir), damaged);
  await expect(openStore({ dataDir })).rejects.toThrow(/private Redis .* ended.*-check-aof/);
  expect(fs.readFileSync(logFile(dataDir), 'latin1')).toBe(damaged);
});

test('a second gateway is refused; after kill -9 of the first, its server ends and the next one starts', async () => {
  const dataDir = newFolder();
  const gateway = await startGateway(dataDir);
  await expect(openStore({ dataDir })).rejects.toThrow(/Another gateway is using/);
  const pid = await serverInfo(dataDir, 'process_id');
  gateway.kill('SIGKILL');
  expect(await get(own(await openStore({ dataDir })), 'a')).toBe('kept');
  expect(await serverInfo(dataDir, 'process_id')).not.toBe(pid);
  await eventually(() => !/^[^Z]/.test(spawnSync('ps', ['-o', 'stat=', '-p', `${pid}`]).stdout.toString()));
});

test('Ctrl-C leaves the server running until the gateway has drained', async () => {
  const dataDir = newFolder();
  const gateway = await startGateway(dataDir);
  process.kill(-gateway.pid!, 'SIGINT');
  expect(await once(gateway, 'exit')).toEqual([0, null]);
  expect(await get(own(await openStore({ dataDir })), 'b')).toBe('drained');
});

test('closing while it opens leaves the folder free', async () => {
  const dataDir = newFolder();
  const store = new TestStore({ dataDir });
  await Promise.all([expect(store.open()).rejects.toThrow(StoreClosed), store.close()]);
  expect(own(await openStore({ dataDir })).state.ready).toBe(true);
});

test('the data of another node, and a dataDir that is a file, are refused', async () => {
  const dataDir = newFolder();
  await (await openStore({ dataDir })).close();
  await expect(openStore({ dataDir, node: 'ipn:11.0' })).rejects.toThrow(/data of node ipn:10.0/);
  await expect(openStore({ dataDir, node: 'ipn:11.0', prefix: 'new' })).rejects.toThrow(
    /node ipn:10.0 under the prefix test\./,
  );
  await expect(openStore({ dataDir: logFile(dataDir) })).rejects.toThrow(OperatorError);
});

test('with no server installed, or an old one, the error gives the install command', async () => {
  const [dataDir, path] = [newFolder(), process.env.PATH];
  own({ close: () => (process.env.PATH = path) });
  process.env.PATH = dataDir;
  await expect(openStore({ dataDir })).rejects.toThrow(/Neither redis-server .*\(.*(redis|valkey).*\)/);
  fs.writeFileSync(join(dataDir, 'redis-server'), '#!/bin/sh\necho Redis server v=6.2.7', { mode: 0o755 });
  await expect(openStore({ dataDir })).rejects.toThrow(/is version 6.2.7. Install Redis 7.0/);
});

test('redis.maxMemory bounds it', async () => {
  const dataDir = newFolder();
  own(await openStore({ dataDir, maxMemory: 2 ** 24 }));
  expect(await serverInfo(dataDir, 'maxmemory')).toBe(2 ** 24);
});

const mount = (path: string) =>
  spawnSync('mount', ['-t', 'tmpfs', '-o', 'size=48m', 'tmpfs', path]).status === 0;
const unmount = (path: string) => spawnSync('umount', ['-l', path]);

function canMount() {
  const path = fs.mkdtempSync(join(tmpdir(), 'bibegw-mount-'));
  const mounted = mount(path);
  if (mounted) unmount(path);
  fs.rmdirSync(path);
  return mounted;
}

(canMount() ? describe : describe.skip)('on a small disk (needs the privilege to mount a tmpfs)', () => {
  const value = randomBytes(65536);
  const isFull = (error: unknown) => (expect(error).toBeInstanceOf(StoreFull), true);

  async function onSmallDisk() {
    const dataDir = newFolder();
    mount(dataDir);
    own({ close: () => unmount(dataDir) });
    return { dataDir, store: own(await openStore({ dataDir })) };
  }

  test('it refuses new data in time, drains, and recovers unaided', async () => {
    const { dataDir, store } = await onSmallDisk();
    const pid = await serverInfo(dataDir, 'process_id');
    let held = 0;
    while (held < 1000 && !(await put(store, held, value).then(() => false, isFull))) held++;
    expect(store.state).toMatchObject({ ready: true, full: true });
    expect(held * value.length).toBeGreaterThan(12 * 2 ** 20);
    for (let field = 0; field < held; field++) {
      expect((await get(store, field)) === value.toString('latin1')).toBe(true);
      await drop(store, field);
    }
    await eventually(() => !store.state.full);
    expect(await put(store, 'again', value)).toBe(1);
    expect(await serverInfo(dataDir, 'process_id')).toBe(pid);
  });

  test('traffic of several times its size passes through', async () => {
    const { dataDir, store } = await onSmallDisk();
    const pid = await serverInfo(dataDir, 'process_id');
    for (let field = 0; field < 2000; field++) {
      await eventually(() => put(store, field, value).catch((error) => !isFull(error)));
      await drop(store, field);
    }
    expect(await serverInfo(dataDir, 'process_id')).toBe(pid);
  });

  test('when something else fills it, the ballast lets what is held drain', async () => {
    const { dataDir, store } = await onSmallDisk();
    const ballast = join(dataDir, 'redis/ballast');
    for (let field = 0; field < 200; field++) await put(store, field, `bundle ${field}`);
    await eventually(() => fs.statSync(ballast, { throwIfNoEntry: false })?.size === 3 * 2 ** 20);
    expect(() => fs.writeFileSync(join(dataDir, 'other'), Buffer.alloc(48 * 2 ** 20))).toThrow(/ENOSPC/);
    for (let field = 0; field < 200; field++) {
      expect(await get(store, field)).toBe(`bundle ${field}`);
      await drop(store, field);
    }
    await eventually(() => store.state.full);
    expect(fs.existsSync(ballast)).toBe(false);
    await expect(put(store, 'new', value)).rejects.toThrow(StoreFull);
    fs.rmSync(join(dataDir, 'other'));
    await eventually(() => !store.state.full && fs.existsSync(ballast));
    expect(await put(store, 'new', value)).toBe(1);
  });
});
