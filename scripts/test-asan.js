// Runs the tests of the links and of AES-GCM against an addon built with AddressSanitizer.
const { execFileSync, spawnSync } = require('node:child_process');
const path = require('node:path');
const { buildAddon } = require('./build-addon');

const root = path.join(__dirname, '..');
const reason = buildAddon({ asan: true });
if (reason) {
  console.error(`The addon was not built with AddressSanitizer: ${reason}.`);
  process.exit(1);
}

const [compiler] = (process.env.CC || 'cc').trim().split(/\s+/);
const env = {
  ...process.env,
  BIBEGW_ADDON: path.join(root, 'native', 'build', 'bibegw-asan.node'),
  // Node is not instrumented, so the runtime must be loaded before it.
  LD_PRELOAD: execFileSync(compiler, ['-print-file-name=libasan.so'], { encoding: 'utf8' }).trim(),
  // Node leaves much allocated at exit. Recording a stack for each of its allocations would triple the time.
  ASAN_OPTIONS: 'detect_leaks=0:malloc_context_size=0',
};
const jest = [
  require.resolve('jest/bin/jest'),
  '--runInBand',
  'test/links/',
  'native-gcm',
  ...process.argv.slice(2),
];
process.exit(spawnSync(process.execPath, jest, { cwd: root, env, stdio: 'inherit' }).status ?? 1);
