const fs = require('node:fs');
const path = require('node:path');
const { outputOf, run, say, SetupError } = require('./steps');

const SERVERS = ['redis-server', 'valkey-server'];
const OLDEST_MAJOR_VERSION = 7;
const WANTED = `Redis ${OLDEST_MAJOR_VERSION} or later, or Valkey`;
const ELSEWHERE =
  'Get one from https://redis.io/downloads/ or https://valkey.io/download/ and put it on the PATH.';

/** Only Debian's packages start a service. `packages` are tried in order. */
const INSTALLERS = [
  {
    tool: 'apt-get',
    refresh: ['apt-get', 'update'],
    install: ['env', 'DEBIAN_FRONTEND=noninteractive', 'apt-get', 'install', '-y', '--no-install-recommends'],
    packages: SERVERS,
    // Ubuntu 22.04 and Debian 11 have Redis 6.
    offers: (name) =>
      isNewEnough(/Candidate: (?:\d+:)?(\S+)/.exec(outputOf(['apt-cache', 'policy', name]))?.[1]),
    stopService: (name) =>
      fs.existsSync('/run/systemd/system')
        ? ['systemctl', 'disable', '--now', name]
        : ['service', name, 'stop'],
  },
  { tool: 'dnf', install: ['dnf', 'install', '-y'], packages: ['valkey', 'redis'] },
  { tool: 'apk', install: ['apk', 'add', '--no-cache'], packages: ['redis'] },
  { tool: 'pacman', install: ['pacman', '-S', '--needed', '--noconfirm'], packages: ['valkey'] },
  { tool: 'brew', install: ['brew', 'install'], packages: ['redis'], asUser: true },
];

function isOnPath(name) {
  return (process.env.PATH ?? '')
    .split(path.delimiter)
    .some((folder) => fs.existsSync(path.join(folder, name)));
}

function isNewEnough(version) {
  return parseInt(version) >= OLDEST_MAJOR_VERSION;
}

function versionOf(server) {
  return /v=(\S+)/.exec(outputOf([server, '--version']))?.[1];
}

function hasServer() {
  return SERVERS.some((server) => isNewEnough(versionOf(server)));
}

function ensureRedis() {
  if (hasServer()) return;
  // Something else may depend on it, so it is not upgraded or replaced unasked.
  const old = SERVERS.find(versionOf);
  if (old)
    throw new SetupError(
      `${old} is version ${versionOf(old)}, but the gateway needs ${WANTED}. ${ELSEWHERE}`,
    );
  const installer = INSTALLERS.find(({ tool }) => isOnPath(tool));
  if (installer) return install(installer);
  const advice = process.platform === 'darwin' ? 'Install Homebrew, then run: brew install redis' : ELSEWHERE;
  throw new SetupError(`the gateway needs ${WANTED}, and no known package manager is here. ${advice}`);
}

function install({ tool, refresh, install, packages, offers = () => true, stopService, asUser }) {
  const needsSudo = !asUser && process.getuid() !== 0;
  const byHand = [refresh, [...install, packages[0]]]
    .filter(Boolean)
    .map((command) => `${needsSudo && isOnPath('sudo') ? 'sudo ' : ''}${command.join(' ')}`)
    .join(' && ');
  if (needsSudo && !isOnPath('sudo'))
    throw new SetupError(`the gateway needs ${WANTED}. As root, run: ${byHand}`);
  // With no terminal, sudo has nobody to ask for a password.
  const sudo = !needsSudo ? [] : process.stdin.isTTY ? ['sudo'] : ['sudo', '-n'];
  const step = (command) => {
    say([...sudo, ...command].join(' '));
    return run([...sudo, ...command]);
  };

  say(`the gateway needs ${WANTED}, and neither is installed. Installing one with ${tool}.`);
  // One unreachable source fails a refresh, and the others may still have the package.
  const isFresh = !refresh || step(refresh);
  const offered = packages.filter(offers);
  if (isFresh && offered.length === 0) throw new SetupError(`${tool} does not offer ${WANTED}. ${ELSEWHERE}`);
  const installed = offered.find((name) => step([...install, name]));
  if (!installed) throw new SetupError(`Redis was not installed. Run: ${byHand}`);
  if (stopService) {
    say('the gateway runs a private server, so the service that the package starts is not needed.');
    step(stopService(installed));
  }
  if (!hasServer())
    throw new SetupError(`${tool} installed ${installed}, but ${WANTED} is not on the PATH. ${ELSEWHERE}`);
}

module.exports = { ensureRedis };
