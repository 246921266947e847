// Runs the tests against a live ION, or says what is missing. It fails then: no test has passed.
const { spawnSync } = require('node:child_process');
const path = require('node:path');

const root = path.join(__dirname, '../..');
const env = { ...process.env, PATH: `${process.env.PATH}:/usr/sbin:/sbin` };
const works = (command) => spawnSync('sh', ['-c', command], { env }).status === 0;
const probe = `bibegw-probe-${process.pid}`;

const NEEDS = [
  ['command -v ionadmin', 'there is no ION on the PATH. Add the folder that holds its ionadmin'],
  ['command -v bibeadmin', 'the ION on the PATH has no bibeadmin. BIBE needs its BPv7 build'],
  [
    'command -v ip && command -v unshare && command -v nsenter && command -v sysctl',
    'they need Linux with iproute2, util-linux and procps',
  ],
  [
    `unshare --pid --fork --ipc --mount --mount-proc true && ip netns add ${probe} && ip netns delete ${probe}`,
    'this user may not make namespaces, and ION is run only in its own. Run them as root',
  ],
];

function run(file, ...args) {
  const { status } = spawnSync(file, args, { cwd: root, env, stdio: 'inherit' });
  if (status !== 0) process.exit(status ?? 1);
}

const lacking = NEEDS.find(([command]) => !works(command));
if (lacking) {
  console.error(`The interoperability tests did not run: ${lacking[1]}.`);
  process.exit(2);
}
run('npm', 'run', 'build');
const config = path.join(__dirname, 'jest.config.js');
run(process.execPath, require.resolve('jest/bin/jest'), '--config', config, ...process.argv.slice(2));
