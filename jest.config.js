/** @type {import('jest').Config} */
module.exports = {
  testMatch: ['<rootDir>/test/**/*.test.ts'],
  testPathIgnorePatterns: ['<rootDir>/test/live/', '<rootDir>/test/package/'],
  modulePathIgnorePatterns: ['<rootDir>/.live/', '<rootDir>/dist/'],
  transform: {
    '\\.ts$': ['@swc/jest', { jsc: { target: 'es2022', parser: { syntax: 'typescript' } } }],
  },
  moduleNameMapper: {
    '^grantline$': '<rootDir>/lib/index.ts',
    '^grantline/(aws|extend|testing)$': '<rootDir>/lib/$1/index.ts',
    '^grantline-runtime$': '<rootDir>/runtime/src/index.ts',
  },
  testTimeout: 60_000,
};
