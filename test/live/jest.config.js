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
  // Sockets that were handed over from a pod's namespace may outlive the tests.
  forceExit: true,
};
