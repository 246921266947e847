module.exports = {
  ...require('../../jest.config'),
  rootDir: '../..',
  testMatch: ['**/*.interop.ts'],
  testTimeout: 600_000,
  maxWorkers: 1,
  verbose: true,
};
