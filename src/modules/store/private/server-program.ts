import { execFile } from 'node:child_process';
import { existsSync } from 'node:fs';
import { promisify } from 'node:util';
import { OperatorError } from '../../log/operator-error';
import { OLDEST_MAJOR_VERSION } from '../server-check';

const PROGRAMS = ['redis-server', 'valkey-server'];
const INSTALL_COMMANDS = [
  ['/usr/bin/apt-get', 'sudo apt-get install redis-server'],
  ['/usr/bin/dnf', 'sudo dnf install valkey'],
  ['/sbin/apk', 'sudo apk add redis'],
  ['/usr/bin/pacman', 'sudo pacman -S valkey'],
  ['/usr/bin/zypper', 'sudo zypper install redis'],
];

/** The first server on the PATH that is new enough. */
export async function findServerProgram(): Promise<string> {
  let problem = 'Neither redis-server nor valkey-server is on the PATH';
  for (const program of PROGRAMS) {
    const output = await promisify(execFile)(program, ['--version'], { env: process.env }).catch(
      () => undefined,
    );
    const version = /v=(\S+)/.exec(output?.stdout ?? '')?.[1];
    if (version === undefined) continue;
    if (parseInt(version) >= OLDEST_MAJOR_VERSION) return program;
    problem = `${program} is version ${version}`;
  }
  const install = INSTALL_COMMANDS.find(([tool]) => existsSync(tool))?.[1] ?? 'brew install redis';
  throw new OperatorError(
    `${problem}. Install Redis 7.0 or later, or Valkey (${install}), or set redis.url.`,
  );
}
