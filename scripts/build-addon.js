// Builds native/ into native/build/. It calls the C compiler itself, because node-gyp would need Python,
// make and a download. The gateway runs without the addon, so a failure here does not fail an install.
//
//   --required  exit 1 if the addon was not built
//   --asan      build bibegw-asan.node, with AddressSanitizer and warnings as errors
const { spawnSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');

const NATIVE = path.join(__dirname, '..', 'native');
const FLAGS = ['-std=gnu11', '-D_GNU_SOURCE', '-DNAPI_VERSION=8', '-shared', '-fPIC', '-fvisibility=hidden'];
const CHECKS = ['-Wall', '-Wextra', '-fstack-protector-strong'];
const SANITIZED = ['-O1', '-g', '-Werror', '-fsanitize=address,undefined', '-fno-sanitize-recover=all'];

function findHeaders() {
  const prefixes = [
    process.env.npm_config_nodedir,
    path.resolve(process.execPath, '../..'),
    '/usr',
    '/usr/local',
  ];
  return prefixes
    .filter(Boolean)
    .map((prefix) => path.join(prefix, 'include', 'node'))
    .find((folder) => fs.existsSync(path.join(folder, 'node_api.h')));
}

/** Gives the reason why the addon could not be built, or undefined once it is. */
function buildAddon({ asan = false } = {}) {
  if (process.platform !== 'linux') return 'it is for Linux only';
  const headers = findHeaders();
  if (!headers)
    return "Node's C headers are missing (Debian: apt-get install libnode-dev; Fedora: nodejs-devel)";

  const target = path.join(NATIVE, 'build', asan ? 'bibegw-asan.node' : 'bibegw.node');
  // Renamed into place, since a running gateway may have the old file mapped.
  const unfinished = `${target}.${process.pid}`;
  try {
    fs.mkdirSync(path.dirname(target), { recursive: true });
    fs.accessSync(path.dirname(target), fs.constants.W_OK);
  } catch (error) {
    return `${path.dirname(target)} cannot be written (${error.code})`;
  }
  const sources = fs.readdirSync(NATIVE).filter((name) => name.endsWith('.c'));
  const [compiler, ...own] = (process.env.CC || 'cc').trim().split(/\s+/);
  const options = [...own, ...FLAGS, ...CHECKS, ...(asan ? SANITIZED : ['-O2']), '-isystem', headers];
  const run = spawnSync(compiler, [...options, ...sources, '-o', unfinished], {
    cwd: NATIVE,
    stdio: 'inherit',
  });
  if (run.error) return `there is no C compiler "${compiler}" (Debian: apt-get install gcc libc6-dev)`;
  if (run.status !== 0) return `${compiler} failed`;
  fs.renameSync(unfinished, target);
  return undefined;
}

if (require.main === module) {
  const reason = buildAddon({ asan: process.argv.includes('--asan') });
  if (reason) {
    console.error(`bibe-gateway: the native addon was not built: ${reason}.`);
    console.error('UDP links work without it, at a higher CPU cost; Ethernet links do not.');
    if (process.argv.includes('--required')) process.exitCode = 1;
  } else {
    console.error('bibe-gateway: built the native addon.');
  }
}

module.exports = { buildAddon };
