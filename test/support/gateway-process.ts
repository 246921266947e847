import { type ChildProcess, execFile, spawn } from 'node:child_process';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { createInterface } from 'node:readline';
import { promisify } from 'node:util';
import { eventually } from './redis';

/** The built command. Build before running a test that uses this rig. */
export const MAIN = join(__dirname, '../../dist/main.js');

/** Several starts at once on a busy machine need this long. */
const START_PATIENCE = 90_000;

const handedOut = new Set<number>();

/** Below the kernel's ephemeral range, so that no other socket gets it while a gateway restarts. */
export async function freeUdpPort(): Promise<number> {
  for (;;) {
    const port = 10_000 + Math.floor(Math.random() * 22_000);
    if (handedOut.has(port)) continue;
    handedOut.add(port);
    const socket = createSocket('udp4');
    const isFree = await once(socket.bind(port, '127.0.0.1'), 'listening').catch(() => false);
    await once(socket.close(), 'close');
    if (isFree) return port;
  }
}

export async function freeUdpAddress(): Promise<string> {
  return `127.0.0.1:${await freeUdpPort()}`;
}

export interface CommandResult {
  code: number | null;
  stdout: string;
  stderr: string;
}

/** Runs `bibegw` with `args`. `output` grows while it runs. */
export function bibegw(
  args: string[],
  options: { cwd?: string; env?: object; input?: Buffer | string } = {},
) {
  const env = { ...process.env, BIBEGW_TOKEN: undefined, ...options.env };
  const child = spawn(process.execPath, [MAIN, ...args], { cwd: options.cwd, env, timeout: 55_000 });
  const output = { stdout: '', stderr: '' };
  child.stdout.setEncoding('utf8').on('data', (text) => (output.stdout += text));
  child.stderr.setEncoding('utf8').on('data', (text) => (output.stderr += text));
  child.stdin.on('error', () => undefined).end(options.input);
  const result = once(child, 'close').then(([code]): CommandResult => ({ code, ...output }));
  return Object.assign(result, { child, output });
}

export interface GatewayOptions {
  /** Words before `node`, such as `['ip', 'netns', 'exec', name]`. API calls go through them too. */
  prefix?: string[];
  env?: Record<string, string>;
  /** Written beside the configuration, by relative path. */
  files?: Record<string, string | Buffer>;
}

export interface ApiOptions {
  /** By default the generated one; null sends none. */
  token?: string | null;
  headers?: Record<string, string>;
}

export interface ApiAnswer {
  status: number;
  headers: Record<string, string>;
  /** Parsed if it is JSON, and otherwise text. */
  body: any;
  bytes: Buffer;
}

const FETCH = `const [url, init] = JSON.parse(process.argv[1]);
fetch(url, init).then(async (r) => console.log(JSON.stringify(
  [r.status, Object.fromEntries(r.headers), Buffer.from(await r.arrayBuffer()).toString('base64')])))`;

/** A real `bibegw run` in a temporary folder. Unless the configuration says otherwise, its API takes a free port. */
export class GatewayProcess {
  private static readonly all = new Set<GatewayProcess>();
  readonly folder = mkdtempSync(join(tmpdir(), 'bibegw-'));
  readonly configFile = join(this.folder, 'gateway.json');
  /** The log lines and the stderr of the latest launch. */
  logs: Record<string, any>[] = [];
  stderr = '';
  child!: ChildProcess;
  /** The exit code of the latest launch; null after a signal. */
  exited: Promise<number | null> = Promise.resolve(null);

  /** Only writes the files; `start` and `launch` run it. */
  constructor(
    public config: Record<string, any>,
    private readonly options: GatewayOptions = {},
  ) {
    GatewayProcess.all.add(this);
    for (const [name, content] of Object.entries(options.files ?? {})) this.writeFile(name, content);
    this.writeConfig(config);
  }

  static start(config: Record<string, any>, options?: GatewayOptions): Promise<GatewayProcess> {
    return new GatewayProcess(config, options).start();
  }

  /** For `afterEach` or `afterAll`: kills every gateway of this test file and removes its folder. */
  static async removeAll(): Promise<void> {
    await Promise.all([...GatewayProcess.all].map((gateway) => gateway.remove()));
  }

  get isRunning(): boolean {
    return this.child?.exitCode === null && this.child.signalCode === null;
  }

  get url(): string {
    return this.logged('starting')[0].admin;
  }

  /** The bound address of each link, by name. */
  get links(): Record<string, string> {
    return this.logged('ready')[0].links;
  }

  get token(): string {
    return readFileSync(
      this.logged('ready')[0]?.tokenFile ?? join(this.folder, 'data/admin.token'),
      'utf8',
    ).trim();
  }

  writeFile(name: string, content: string | Buffer): void {
    mkdirSync(dirname(join(this.folder, name)), { recursive: true });
    writeFileSync(join(this.folder, name), content);
  }

  writeConfig(config: Record<string, any>): void {
    this.config = config;
    const admin = { listen: '127.0.0.1:0', ...config.admin };
    writeFileSync(this.configFile, JSON.stringify({ ...config, admin }, null, 2));
  }

  /** Spawns it, and waits for nothing. */
  launch(...args: string[]): this {
    const { prefix = [], env } = this.options;
    const [file, ...words] = [...prefix, process.execPath, MAIN, 'run', '--config', this.configFile, ...args];
    const logs: this['logs'] = (this.logs = []);
    this.stderr = '';
    this.child = spawn(file, words, { env: { ...process.env, ...env }, stdio: ['ignore', 'pipe', 'pipe'] });
    this.exited = once(this.child, 'close').then(([code]) => code);
    this.child.stderr!.on('data', (data) => (this.stderr += data));
    createInterface(this.child.stdout!).on('line', (line) =>
      logs.push(/^\{.*\}$/s.test(line) ? JSON.parse(line) : { msg: line }),
    );
    return this;
  }

  async start(...args: string[]): Promise<this> {
    await this.launch(...args).waitForLog('ready', 1, START_PATIENCE);
    return this;
  }

  logged(message: string | RegExp): Record<string, any>[] {
    return this.logs.filter(({ msg }) => (typeof message === 'string' ? msg === message : message.test(msg)));
  }

  /** Waits until `count` such lines are there, and gives the last of them. */
  async waitForLog(message: string | RegExp, count = 1, limit?: number): Promise<Record<string, any>> {
    await eventually(() => this.logged(message).length >= count || !this.isRunning, limit).catch(
      () => undefined,
    );
    if (!this.isRunning) await this.exited;
    const line = this.logged(message)[count - 1];
    if (line) return line;
    const tail = this.logs.slice(-20).map((one) => JSON.stringify(one));
    throw new Error(`The gateway never logged ${message}:\n${tail.join('\n')}\n${this.stderr}`);
  }

  /** SIGTERM. Gives the exit code. */
  stop(): Promise<number | null> {
    this.child.kill('SIGTERM');
    return this.exited;
  }

  /** kill -9. */
  async kill(): Promise<void> {
    if (!this.isRunning) return;
    this.child.kill('SIGKILL');
    await once(this.child, 'exit');
  }

  /** kill -9 if it runs, then a start on the same folder. */
  async restart(...args: string[]): Promise<this> {
    await this.kill();
    return this.start(...args);
  }

  /** Writes `config`, sends SIGHUP, and gives the log line that tells the outcome. */
  reload(config: Record<string, any> = this.config): Promise<Record<string, any>> {
    const before = this.logged(/reloaded/).length;
    this.writeConfig(config);
    this.child.kill('SIGHUP');
    return this.waitForLog(/reloaded/, before + 1);
  }

  async remove(): Promise<void> {
    GatewayProcess.all.delete(this);
    await this.kill();
    rmSync(this.folder, { recursive: true, force: true, maxRetries: 10 });
  }

  /** `path` is under /api/v1 unless it starts with a slash. A string `body` is sent as it is. */
  async api(method: string, path: string, body?: unknown, options: ApiOptions = {}): Promise<ApiAnswer> {
    const { token = this.token } = options;
    const init = {
      method,
      headers: {
        ...(token !== null && { authorization: `Bearer ${token}` }),
        ...(body !== undefined && { 'content-type': 'application/json' }),
        ...options.headers,
      },
      body: typeof body === 'string' ? body : JSON.stringify(body),
    };
    const [status, headers, bytes] = await this.fetch(
      this.url + (path[0] === '/' ? path : `/api/v1/${path}`),
      init,
    );
    const isJson = /json/.test(headers['content-type']) && bytes.length > 0;
    return { status, headers, bytes, body: isJson ? JSON.parse(bytes.toString()) : bytes.toString() };
  }

  /** The body of a GET that must succeed. */
  async get(path: string): Promise<any> {
    const { status, body } = await this.api('GET', path);
    if (status !== 200) throw new Error(`GET ${path} gave ${status}: ${JSON.stringify(body)}`);
    return body;
  }

  async metrics(): Promise<string> {
    return (await this.api('GET', '/metrics', undefined, { token: null })).body;
  }

  /** The sum over the series of `bibegw_<name>` that have these labels. */
  async metric(name: string, labels: Record<string, string> = {}): Promise<number> {
    return sumOf(await this.metrics(), name, labels);
  }

  private async fetch(url: string, init: RequestInit): Promise<[number, Record<string, string>, Buffer]> {
    if (this.options.prefix) {
      const [file, ...words] = [
        ...this.options.prefix,
        process.execPath,
        '-e',
        FETCH,
        JSON.stringify([url, init]),
      ];
      const { stdout } = await promisify(execFile)(file, words, { maxBuffer: 2 ** 28 });
      const [status, headers, content] = JSON.parse(stdout);
      return [status, headers, Buffer.from(content, 'base64')];
    }
    const response = await fetch(url, init);
    return [response.status, Object.fromEntries(response.headers), Buffer.from(await response.arrayBuffer())];
  }
}

/** As `GatewayProcess.metric`, over one scrape. */
export function sumOf(scrape: string, name: string, labels: Record<string, string> = {}): number {
  const wanted = Object.entries(labels).map(([label, value]) => `${label}="${value}"`);
  let sum = 0;
  for (const [, found, pairs = '', value] of scrape.matchAll(/^(\w+)(?:\{(.*)\})? (\S+)$/gm)) {
    const isWanted = found === `bibegw_${name.replace(/^bibegw_/, '')}`;
    if (isWanted && wanted.every((pair) => pairs.split(',').includes(pair))) sum += Number(value);
  }
  return sum;
}
