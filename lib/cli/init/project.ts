// The files of a new project, and the settings of its tools.
import { randomUUID } from 'node:crypto';
import { slug } from '../../core/util/slug';
import { ownPackage } from '../own-package';
import { type Choices, mainFile, platformFile, testFile } from './program';

const APP = 'npx tsx main.ts';
const CDKTN = '0.24.0';

/** Terraform's state, variables and plans can hold secrets. */
export const IGNORED = [
  'node_modules/',
  'cdktf.out/',
  'cdk8s.out/',
  '.terraform/',
  '*.tfstate',
  '*.tfstate.*',
  '*.tfvars',
  '*.tfplan',
  '.env',
];

export interface PackageSettings {
  readonly scripts: Readonly<Record<string, string>>;
  readonly dependencies: Readonly<Record<string, string>>;
  readonly devDependencies: Readonly<Record<string, string>>;
  readonly overrides?: Readonly<Record<string, string>>;
}

/** The versions with which grantline itself is tested. */
function tested(...names: string[]): Record<string, string> {
  const { devDependencies } = ownPackage();
  return Object.fromEntries(names.map((name) => [name, devDependencies[name]!]));
}

/** grantline itself is left out: it is in no registry, so npm would fetch whatever has that name there. */
export function packageSettings({ aws, framework }: Choices): PackageSettings {
  const onFork = framework === 'cdktn';
  return {
    scripts: { test: 'tsc && jest' },
    dependencies: {
      ...tested(...(aws ? ['@cdktf/provider-aws'] : []), '@cdktf/provider-vault', 'cdk8s'),
      // cdktn takes only some versions of constructs, and npm picks one of those.
      ...(onFork ? { cdktn: CDKTN } : tested('cdktf', 'constructs')),
    },
    devDependencies: {
      '@jest/globals': tested('jest').jest!,
      ...tested('@swc/core', '@swc/jest', '@types/node', 'cdk8s-cli'),
      ...(onFork ? { 'cdktn-cli': CDKTN } : tested('cdktf-cli')),
      ...tested('jest', 'tsx', 'typescript'),
    },
    overrides: onFork ? { cdktf: `npm:cdktn@${CDKTN}` } : undefined,
  };
}

const JEST_CONFIG = `module.exports = {
  transform: { '\\\\.ts$': ['@swc/jest', { jsc: { target: 'es2022' } }] },
  // Only the project's own tests, and none of what Terraform downloads.
  modulePathIgnorePatterns: ['<rootDir>/cdktf.out/'],
};
`;

const json = (value: object): string => `${JSON.stringify(value, undefined, 2)}\n`;

/** By file name. */
export function projectFiles(folderName: string, choices: Choices): Record<string, string> {
  return {
    'main.ts': mainFile(choices),
    'platform.ts': platformFile(choices),
    'platform.test.ts': testFile(choices),
    'package.json': json({ name: slug(folderName) || 'platform', private: true, ...packageSettings(choices) }),
    'tsconfig.json': json({
      compilerOptions: {
        target: 'ES2022',
        module: 'preserve',
        types: ['node'],
        strict: true,
        skipLibCheck: true,
        noEmit: true,
      },
      exclude: ['node_modules', 'cdktf.out'],
    }),
    'jest.config.cjs': JEST_CONFIG,
    'cdktf.json': json({ language: 'typescript', app: APP, projectId: randomUUID(), sendCrashReports: 'false' }),
    'cdk8s.yaml': `language: typescript\napp: ${APP}\noutput: cdk8s.out\n`,
    '.gitignore': `${IGNORED.join('\n')}\n`,
  };
}
