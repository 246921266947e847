module.exports = {
  roots: ['<rootDir>/test'],
  testMatch: ['**/*.test.ts'],
  transform: { '\\.ts$': ['ts-jest', { diagnostics: false }] },
  testTimeout: 60_000,
  // Many tests start gateways and Redis servers of their own, and wait for them.
  maxWorkers: Math.max(2, Math.floor(require('node:os').availableParallelism() / 2)),
  reporters: ['default', ...(process.env.BIBEGW_NO_SKIPS ? ['<rootDir>/scripts/no-skips-reporter.js'] : [])],
};
