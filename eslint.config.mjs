import js from '@eslint/js';
import typescript from 'typescript-eslint';
import { noCircles } from './scripts/eslint-no-circles.mjs';

/** What each folder of lib/ may import. Imports run one way, down to core. */
const layers = {
  core: [],
  importers: ['core'],
  vault: ['core'],
  extend: ['core', 'vault', 'delivery'],
  engines: ['core', 'extend'],
  delivery: ['core', 'extend'],
  machines: ['core', 'vault', 'delivery'],
  kubernetes: ['core', 'vault', 'delivery'],
  people: ['core', 'importers', 'vault', 'delivery', 'kubernetes'],
  server: ['core', 'vault', 'delivery', 'kubernetes'],
  'secrets-safe': ['core', 'extend', 'delivery', 'kubernetes'],
  gcp: ['core', 'importers', 'vault', 'delivery', 'kubernetes'],
  aws: ['core', 'importers', 'vault', 'delivery', 'kubernetes', 'people', 'server', 'gcp'],
  access: ['core'],
  cli: ['core', 'access'],
  testing: ['core', 'access'],
};

/** The folders of lib/core, from the bottom up. Each may import those before it. */
const coreFolders = ['util', 'checks', 'model', 'cdktf', 'report', 'synth', 'constructs', 'grant'];

/** Our engines and deliveries. Of core they may import pure helpers, and the rest through `grantline/extend`. */
const onTheSeam = {
  engines: ['**'],
  delivery: ['agent/**', 'operators/**', 'projected-tokens.ts', 'spring-cloud-vault.ts'],
  'secrets-safe': ['agent.ts'],
};

const providerRoots = ['@cdktf/provider-aws', '@cdktf/provider-vault'].map((name) => ({
  name,
  message: 'The root module loads every resource. Import the one resource from its lib/ folder.',
}));

/** Keeps `files` to what their layer may import, and from the `more` patterns. */
function restrict(layer, files, ...more) {
  const allowed = layers[layer];
  const others = Object.keys(layers).filter((other) => other !== layer && !allowed.includes(other));
  const patterns = [
    {
      regex: `^(\\.\\./)+(${others.join('|')})(/|$)`,
      message: `lib/${layer} may import ${allowed.join(', ') || 'nothing of ours'}.`,
    },
    { regex: '^grantline(/|$)', message: 'Inside lib/, import the file and not the entry point.' },
    ...(layer === 'aws' ? [] : [{ regex: '^@cdktf/provider-aws', message: 'Only lib/aws loads the AWS provider.' }]),
    ...more,
  ];
  return {
    files: files.map((pattern) => `lib/${layer}/${pattern}`),
    rules: { 'no-restricted-imports': ['error', { paths: providerRoots, patterns }] },
  };
}

const layerRules = [
  ...Object.keys(layers).map((layer) => restrict(layer, ['**'])),
  ...coreFolders.slice(0, -1).map((folder, index) =>
    restrict('core', [`${folder}/**`], {
      regex: `^\\.\\./(${coreFolders.slice(index + 1).join('|')})/`,
      message: `In lib/core, imports run down this list: ${coreFolders.toReversed().join(', ')}.`,
    }),
  ),
  ...Object.entries(onTheSeam).map(([layer, files]) =>
    restrict(layer, files, {
      regex: '^(\\.\\./)+(core/(?!util/|checks/|model/|cdktf/(text|tokens)$)|kubernetes/)',
      message: 'Engines and deliveries get this from lib/extend, as those of other packages do.',
    }),
  ),
];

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
  {
    files: ['lib/**/*.ts', 'runtime/src/**/*.ts'],
    plugins: { local: { rules: { 'no-circles': noCircles } } },
    rules: { 'local/no-circles': ['error', { typesWithin: 'lib/people' }] },
  },
  ...layerRules,
);
