import js from '@eslint/js';
import typescript from 'typescript-eslint';

/** What each folder of lib/ may import. Imports run one way, down to core. */
const layers = {
  core: [],
  importers: ['core'],
  vault: ['core'],
  delivery: ['core', 'vault'],
  machines: ['core', 'vault', 'delivery'],
  kubernetes: ['core', 'vault', 'delivery'],
  people: ['core', 'importers', 'vault', 'delivery', 'kubernetes'],
  server: ['core', 'vault', 'delivery', 'kubernetes'],
  'secrets-safe': ['core', 'delivery', 'kubernetes'],
  gcp: ['core', 'importers', 'vault', 'delivery', 'kubernetes'],
  aws: ['core', 'importers', 'vault', 'delivery', 'kubernetes', 'people', 'server', 'gcp'],
  access: ['core'],
  cli: ['core', 'access'],
  testing: ['core', 'access'],
};

const providerRoots = ['@cdktf/provider-aws', '@cdktf/provider-vault'].map((name) => ({
  name,
  message: 'The root module loads every resource. Import the one resource from its lib/ folder.',
}));

const layerRules = Object.entries(layers).map(([layer, allowed]) => {
  const others = Object.keys(layers).filter((other) => other !== layer && !allowed.includes(other));
  const patterns = [
    {
      regex: `^(\\.\\./)+(${others.join('|')})(/|$)`,
      message: `lib/${layer} may import ${allowed.join(', ') || 'nothing of ours'}.`,
    },
    { regex: '^grantline(/|$)', message: 'Inside lib/, import the file and not the entry point.' },
  ];
  if (layer !== 'aws')
    patterns.push({ regex: '^@cdktf/provider-aws', message: 'Only lib/aws loads the AWS provider.' });
  return {
    files: [`lib/${layer}/**`],
    rules: { 'no-restricted-imports': ['error', { paths: providerRoots, patterns }] },
  };
});

export default typescript.config(
  { ignores: ['**/dist/', 'cdktf.out/', 'cdk8s.out/', '.live/', '.cache/'] },
  js.configs.recommended,
  ...typescript.configs.recommended,
  {
    rules: {
      // The compiler finds undefined names in TypeScript; the few JavaScript files use Node's globals.
      'no-undef': 'off',
      '@typescript-eslint/no-unused-vars': ['error', { ignoreRestSiblings: true, argsIgnorePattern: '^_' }],
    },
  },
  { files: ['**/*.{js,cjs}'], rules: { '@typescript-eslint/no-require-imports': 'off' } },
  { files: ['lib/**', 'runtime/src/**'], rules: { '@typescript-eslint/explicit-module-boundary-types': 'error' } },
  { files: ['test/**'], rules: { '@typescript-eslint/no-explicit-any': 'off' } },
  ...layerRules,
);
