const { spawnSync } = require('node:child_process');
const path = require('node:path');

const ROOT = path.join(__dirname, '..', '..');

/** Says what the user has to do. */
class SetupError extends Error {}

function say(text) {
  console.error(`setup: ${text}`);
}

/** Runs a command in the clone with its output on stderr, and tells whether it succeeded. */
function run([file, ...args]) {
  return spawnSync(file, args, { cwd: ROOT, stdio: ['inherit', 2, 2] }).status === 0;
}

/** What a command prints, or nothing if it cannot be run. */
function outputOf([file, ...args]) {
  return spawnSync(file, args, { encoding: 'utf8', env: { ...process.env, LC_ALL: 'C' } }).stdout ?? '';
}

module.exports = { outputOf, ROOT, run, say, SetupError };
