/** @type {import('jest').Config} */
module.exports = {
  ...require('../../jest.config'),
  rootDir: '../..',
  testMatch: ['<rootDir>/test/live/**/*.test.ts'],
  testPathIgnorePatterns: [],
  testTimeout: 420_000,
  verbose: true,
  // Tests mostly wait for servers, so two files run at once also on two cores.
  maxWorkers: 2,
  // A client that a failed test left open must not hold the run.
  forceExit: true,
};
