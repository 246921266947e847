import { type ChildProcess, spawn } from 'node:child_process';
import { SOCKET_NAME } from './server-folder';

/**
 * The shell leaves a reader on our pipe and becomes the server. When the pipe closes, however we ended,
 * the reader kills its process group: the server and any rewrite. All that was acknowledged is synced.
 * The reader closes the lock (3), which is the server's alone.
 */
const WATCHED = `umask 077; exec 4<&0
(trap '' INT TERM HUP; read -r line <&4; kill -s KILL 0) >/dev/null 2>&1 3>&- &
exec "$@" </dev/null 4<&-`;

/** What `ended` gives for a server that was killed, and so did not give up by itself. */
export const KILLED = 'it got SIGKILL';

const LONGEST_SHUTDOWN = 3000;
const KEPT_OUTPUT = 4096;
const LOG_PREFIX = /^\d+:[A-Z] \d+ \w+ \d+ [\d:.]+ . /;

/** A rewrite copies all that is held, so it is put off until the log is at least this long. */
const LEAST_LOG_TO_REWRITE = 512 * 2 ** 20;

const SETTINGS = {
  port: 0,
  unixsocket: SOCKET_NAME,
  unixsocketperm: 600,
  appendonly: 'yes',
  appendfsync: 'always',
  'no-appendfsync-on-rewrite': 'no',
  'aof-load-truncated': 'yes',
  'auto-aof-rewrite-min-size': LEAST_LOG_TO_REWRITE,
  'maxmemory-policy': 'noeviction',
  save: '',
  // Bundles are mostly encrypted or compressed already.
  rdbcompression: 'no',
  'lazyfree-lazy-user-del': 'yes',
  'latency-tracking': 'no',
  // The slow log would keep pieces of bundles, and so would a crash report.
  'slowlog-log-slower-than': -1,
  'crash-log-enabled': 'no',
  hz: 5,
  databases: 1,
  maxclients: 64,
  loglevel: 'warning',
};

/** One run of the private server. */
export class ServerProcess {
  /** Resolves with how it ended and its last words. */
  readonly ended: Promise<string>;
  private readonly child: ChildProcess;

  constructor(program: string, folder: string, lock: number, maxMemory = 0) {
    const settings = Object.entries({ ...SETTINGS, maxmemory: maxMemory });
    const args = settings.flatMap(([name, value]) => [`--${name}`, String(value)]);
    this.child = spawn('/bin/sh', ['-c', WATCHED, 'sh', program, ...args], {
      cwd: folder,
      // A session of its own, so that Ctrl-C reaches only the gateway, which needs Redis to drain.
      detached: true,
      // Our environment may hold keys and tokens.
      env: { PATH: process.env.PATH, LD_LIBRARY_PATH: process.env.LD_LIBRARY_PATH },
      stdio: ['pipe', 'pipe', 'pipe', lock],
    });
    let output = '';
    const keep = (data: Buffer): unknown => (output = (output + data.toString()).slice(-KEPT_OUTPUT));
    this.child.stdout?.on('data', keep);
    this.child.stderr?.on('data', keep);
    this.child.on('exit', () => this.child.stdin?.destroy());
    this.ended = new Promise((resolve) => {
      this.child.on('error', (error) => resolve(error.message));
      this.child.on('close', (code, signal) =>
        resolve(signal ? `it got ${signal}` : `exit code ${code}: ${lastWords(output)}`),
      );
    });
  }

  async stop(): Promise<void> {
    this.child.kill('SIGTERM');
    const limit = setTimeout(() => this.child.kill('SIGKILL'), LONGEST_SHUTDOWN);
    await this.ended;
    clearTimeout(limit);
  }
}

function lastWords(output: string): string {
  const lines = output.trim().split('\n').slice(-2);
  return lines.map((line) => line.replace(LOG_PREFIX, '')).join(' ');
}
