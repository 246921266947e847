module.exports = {
  roots: ['<rootDir>/test'],
  testMatch: ['**/*.test.ts'],
  transform: { '\\.ts$': ['ts-jest', { diagnostics: false }] },
  testTimeout: 180_000,
  // On a busy machine a worker can need more than the default half second to end.
  workerGracefulExitTimeout: 10_000,
  // Many tests start gateways and Redis servers of their own, and wait for them.
  maxWorkers: Math.max(2, Math.floor(require('node:os').availableParallelism() / 2)),
  reporters: ['default', ...(process.env.BIBEGW_NO_SKIPS ? ['<rootDir>/scripts/no-skips-reporter.js'] : [])],
};
