/** @type {import('jest').Config} */
module.exports = {
  ...require('../../jest.config'),
  rootDir: '../..',
  testMatch: ['<rootDir>/test/live/**/*.test.ts'],
  testPathIgnorePatterns: [],
  testTimeout: 420_000,
  verbose: true,
  // Tests often wait for servers, so three files run at once also on two cores.
  maxWorkers: 3,
  // A client that a failed test left open must not hold the run.
  forceExit: true,
};
