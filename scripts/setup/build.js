const { createHash } = require('node:crypto');
const fs = require('node:fs');
const path = require('node:path');
const { buildAddon } = require('../build-addon');
const { ROOT, run, say, SetupError } = require('./steps');

const SETTINGS = ['package-lock.json', 'tsconfig.json', 'nest-cli.json'];
/** Inside dist/, so that it goes when that does. */
const STAMP = path.join(ROOT, 'dist', '.built-from');

function filesUnder(folder) {
  return fs.readdirSync(path.join(ROOT, folder), { withFileTypes: true }).flatMap((entry) => {
    const file = path.join(folder, entry.name);
    return entry.isDirectory() ? filesUnder(file) : entry.isFile() ? [file] : [];
  });
}

/** By content, since times miss a deleted file and mislead after a checkout or a copy. */
function digestOfSources() {
  const hash = createHash('sha256');
  for (const file of [...SETTINGS, ...filesUnder('src').sort()]) {
    hash.update(`${file}\0`).update(fs.readFileSync(path.join(ROOT, file)));
  }
  return hash.digest('hex');
}

function ensureBuild() {
  const digest = digestOfSources();
  if (fs.existsSync(STAMP) && fs.readFileSync(STAMP, 'utf8') === digest) return;
  say('building: npm run build');
  if (!run(['npm', 'run', '--silent', 'build'])) throw new SetupError('the build failed.');
  fs.writeFileSync(STAMP, digest);
}

function ensureAddon() {
  if (process.platform !== 'linux') return;
  const changedAt = (name) =>
    fs.statSync(path.join(ROOT, 'native', name), { throwIfNoEntry: false })?.mtimeMs ?? -Infinity;
  const sources = fs.readdirSync(path.join(ROOT, 'native')).filter((name) => /\.[ch]$/.test(name));
  if (sources.every((name) => changedAt(name) <= changedAt('build/bibegw.node'))) return;
  const reason = buildAddon();
  say(
    reason ? `the native addon was not built: ${reason}. UDP works without it.` : 'built the native addon.',
  );
}

module.exports = { ensureAddon, ensureBuild };
