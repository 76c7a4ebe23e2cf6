// `npm run test:live`: installs what is missing, then runs jest with the arguments given.
import { spawnSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from '../support/apps';
import { install as installPodRunner } from './support/pods/runner';

installPodRunner();
for (const file of readdirSync(join(__dirname, 'servers')).filter((name) => name.endsWith('.ts'))) {
  // eslint-disable-next-line @typescript-eslint/no-require-imports
  require(join(__dirname, 'servers', file)).install?.();
}
const jest = [
  join(ROOT, 'node_modules/jest/bin/jest.js'),
  '--config',
  join(__dirname, 'jest.config.js'),
  ...process.argv.slice(2),
];
// The AWS SDK loads some modules with import(), which jest allows only with this flag.
const node = ['--experimental-vm-modules', '--no-warnings'];
process.exit(spawnSync(process.execPath, [...node, ...jest], { stdio: 'inherit' }).status ?? 1);
