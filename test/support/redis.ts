import { type ChildProcess, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { type AddressInfo, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Config, RedisConfig } from '../../src/modules/config/config';
import { LiveConfig } from '../../src/modules/config/live-config';
import type { Log, LogFields } from '../../src/modules/log/log';
import { Metrics } from '../../src/modules/metrics/metrics';
import { Connection } from '../../src/modules/store/connection';
import { RedisStore } from '../../src/modules/store/redis-store';
import type { Argument, Reply } from '../../src/modules/store/store';

const SERVER = spawnSync('redis-server', ['--version']).error ? 'valkey-server' : 'redis-server';

export async function eventually(condition: () => unknown, limit = 30_000): Promise<void> {
  const deadline = Date.now() + limit;
  while (!(await condition())) {
    if (Date.now() > deadline) throw new Error(`Never came true: ${condition}`);
    await sleep(20);
  }
}

export async function freePort(): Promise<number> {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  await once(server.close(), 'close');
  return port;
}

export interface TestRedisOptions {
  /** Listen on a free loopback port too, and give that as `url`. */
  tcp?: boolean;
  /** False keeps nothing on disk, which is quicker. By default each write is synced. */
  durable?: boolean;
  /** More lines of redis.conf, which override ours. */
  settings?: string[] | ((port: number) => string[]);
  /** For `call`, where `settings` close the default user. */
  password?: string;
  sentinel?: boolean;
}

/** A real, throwaway redis-server. */
export class TestRedis {
  readonly folder = mkdtempSync(join(tmpdir(), 'bibegw-redis-'));
  readonly socket = join(this.folder, 'redis.sock');
  port = 0;
  private process?: ChildProcess;

  private constructor(private readonly options: TestRedisOptions) {}

  static async start(options: TestRedisOptions = {}): Promise<TestRedis> {
    const redis = new TestRedis(options);
    const { tcp, durable = true, settings = [], sentinel } = options;
    if (tcp) redis.port = await freePort();
    const lines = [
      `port ${redis.port}`,
      'bind 127.0.0.1',
      `unixsocket "${redis.socket}"`,
      ...(sentinel ? [] : ['save ""', `appendonly ${durable ? 'yes' : 'no'}`, 'appendfsync always']),
      ...(Array.isArray(settings) ? settings : settings(redis.port)),
    ];
    writeFileSync(join(redis.folder, 'redis.conf'), lines.join('\n') + '\n');
    await redis.restart();
    return redis;
  }

  get url(): string {
    return this.port ? `redis://127.0.0.1:${this.port}` : `unix://${this.socket}`;
  }

  get address(): { host: string; port: number } {
    return { host: '127.0.0.1', port: this.port };
  }

  get isRunning(): boolean {
    return this.process?.exitCode === null && this.process.signalCode === null;
  }

  /** One command on a connection of its own. Strings come back as text. */
  async call(name: string, ...args: Argument[]): Promise<any> {
    const text = (reply: Reply): unknown =>
      Array.isArray(reply) ? reply.map(text) : Buffer.isBuffer(reply) ? reply.toString() : reply;
    const connection = new Connection({ path: this.socket }, { password: this.options.password }, 10_000);
    try {
      await connection.open();
      return text(await connection.call(name, args));
    } finally {
      connection.close('done');
    }
  }

  /** SIGSTOP makes it hang and SIGCONT ends that. */
  signal(signal: NodeJS.Signals): void {
    this.process?.kill(signal);
  }

  /** kill -9. Its files stay. */
  async kill(): Promise<void> {
    if (!this.process || !this.isRunning) return;
    this.process.kill('SIGKILL');
    await once(this.process, 'exit');
  }

  /** Kills it if it runs, and starts it at the same address, on the same files unless `empty`. */
  async restart({ empty = false } = {}): Promise<void> {
    await this.kill();
    if (empty) rmSync(join(this.folder, 'appendonlydir'), { recursive: true, force: true });
    const args = [join(this.folder, 'redis.conf'), ...(this.options.sentinel ? ['--sentinel'] : [])];
    // The shell's reader ends the server if the test process dies first.
    const watched = 'exec 3<&0; (read -r line <&3; kill -s KILL 0) >/dev/null 2>&1 & exec "$@" 3<&-';
    this.process = spawn('sh', ['-c', watched, 'sh', SERVER, ...args], { cwd: this.folder, detached: true });
    let output = '';
    const note = (data: Buffer) => (output = (output + data).slice(-2000));
    this.process.stdout?.on('data', note);
    this.process.stderr?.on('data', note);
    await eventually(() => {
      if (!this.isRunning) throw new Error(`${SERVER} did not start:\n${output}`);
      return this.call('ping').catch(() => false);
    });
  }

  /** Kills it and removes its files. */
  async stop(): Promise<void> {
    await this.kill();
    rmSync(this.folder, { recursive: true, force: true, maxRetries: 3 });
  }
}

export interface StoreOptions extends Partial<RedisConfig> {
  node?: string;
  dataDir?: string;
}

/** A RedisStore, not yet opened, that keeps its log lines and its metrics at hand. */
export class TestStore extends RedisStore {
  readonly lines: { level: string; message: string; fields: LogFields }[];
  readonly metrics: Metrics;

  constructor({ node = 'ipn:10.0', dataDir, ...options }: StoreOptions) {
    const redis = { prefix: 'test', waitForReplicas: 0, timeout: 10_000, diskReserve: 2 ** 26, ...options };
    const lines: TestStore['lines'] = [];
    const at = (level: string) => (fields: LogFields, message: string) =>
      lines.push({ level, message, fields });
    const log: Log = { debug: at('debug'), info: at('info'), warn: at('warn'), error: at('error') };
    const metrics = new Metrics();
    super(new LiveConfig({ node: { text: node }, dataDir, redis } as Config), log, metrics);
    this.lines = lines;
    this.metrics = metrics;
  }
}

/** An opened store on `redis`, or on whatever the options name. The caller closes it. */
export async function openStore(
  on: TestRedis | StoreOptions,
  options: StoreOptions = {},
): Promise<TestStore> {
  const store = new TestStore({ ...(on instanceof TestRedis ? { url: on.url } : on), ...options });
  await store.open();
  return store;
}
