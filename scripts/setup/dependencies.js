const fs = require('node:fs');
const path = require('node:path');
const { ROOT, run, say, SetupError } = require('./steps');

const MODULES = path.join(ROOT, 'node_modules');
// The build and the tests need the development dependencies, whatever NODE_ENV says.
const INSTALL = ['npm', 'ci', '--include=dev', '--include=optional', '--no-audit', '--no-fund'];

function readJson(file) {
  return JSON.parse(fs.readFileSync(path.join(ROOT, file), 'utf8'));
}

function requireNode() {
  const least = readJson('package.json').engines.node.replace('>=', '');
  if (process.versions.node.localeCompare(least, 'en', { numeric: true }) >= 0) return;
  throw new SetupError(`this is Node ${process.versions.node}; install Node ${least} or later.`);
}

/** npm writes this record last, so an install that was cut short has none. */
function installedPackages() {
  try {
    return readJson('node_modules/.package-lock.json').packages;
  } catch {
    return {};
  }
}

/** The first package of the lock file that is missing, or there in another version. */
function firstStalePackage() {
  const installed = installedPackages();
  return Object.entries(readJson('package-lock.json').packages).find(([place, { version, optional }]) => {
    if (place === '' || (optional && !installed[place])) return false;
    return installed[place]?.version !== version || !fs.existsSync(path.join(ROOT, place));
  })?.[0];
}

function ensureDependencies() {
  const stale = firstStalePackage();
  if (!stale) return;
  // npm ci would empty the folder behind the link, which belongs to another checkout.
  if (fs.lstatSync(MODULES, { throwIfNoEntry: false })?.isSymbolicLink()) {
    say(`${stale} is not as package-lock.json has it. node_modules is a link, so it is left alone.`);
    return;
  }
  say(`installing the dependencies: ${INSTALL.join(' ')}`);
  if (!run(INSTALL)) throw new SetupError(`the dependencies were not installed. Run: ${INSTALL.join(' ')}`);
}

module.exports = { ensureDependencies, requireNode };
