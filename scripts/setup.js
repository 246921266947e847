// Makes a clone ready to run: dependencies, the build and a Redis server. It needs nothing but Node, does
// only what is missing, and writes only to stderr, so that the command after it has stdout to itself.
const { ensureAddon, ensureBuild } = require('./setup/build');
const { ensureDependencies, requireNode } = require('./setup/dependencies');
const { ensureRedis } = require('./setup/redis');
const { say, SetupError } = require('./setup/steps');

try {
  requireNode();
  // First, since sudo may ask for a password, and nobody should have to wait for the question.
  ensureRedis();
  ensureDependencies();
  ensureAddon();
  ensureBuild();
} catch (error) {
  if (!(error instanceof SetupError)) throw error;
  say(error.message);
  process.exitCode = 1;
}
