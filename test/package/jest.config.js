/** @type {import('jest').Config} */
module.exports = {
  ...require('../../jest.config'),
  rootDir: '../..',
  testMatch: ['<rootDir>/test/package/*.test.ts'],
  testPathIgnorePatterns: [],
  testTimeout: 900_000,
  // Each file that packs grantline builds it into the same folder.
  maxWorkers: 1,
  verbose: true,
};
