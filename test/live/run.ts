// `npm run test:live`: installs what the chosen test files need, then runs jest in a lab with the arguments given.
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { buildSync } from 'esbuild';
import { ROOT } from '../support/apps';
import { checkRequirements } from './node/requirements';
import { install as installLab, runInLab } from './node/run-in-lab';

/** jest matches a word against a file's whole path, so `main` would choose every file of a clone in a folder `main`. */
function inSuite(word: string, index: number, words: readonly string[]): string {
  const isValue = words[index - 1] === '-t' || words[index - 1] === '--testNamePattern';
  return isValue || word.startsWith('-') || word.includes('test/live/') ? word : `test/live/.*(${word})`;
}

// The AWS SDK loads some modules with import(), which jest allows only with the first flag.
const jest = [
  ...['--experimental-vm-modules', '--no-warnings', join(ROOT, 'node_modules/jest/bin/jest.js')],
  ...['--config', join(__dirname, 'jest.config.js')],
  ...process.argv.slice(2).map(inSuite),
];

/** Calls `install()` of each server that these files import. */
function installFor(entryPoints: string[]): void {
  const options = { bundle: true, packages: 'external', platform: 'node', outdir: 'unused', write: false } as const;
  const { inputs } = buildSync({ ...options, entryPoints, absWorkingDir: ROOT, metafile: true }).metafile;
  for (const file of Object.keys(inputs).filter((file) =>
    /^test\/live\/(servers|node)\/.*(?<!\.test)\.ts$/.test(file),
  )) {
    // eslint-disable-next-line @typescript-eslint/no-require-imports
    require(join(ROOT, file)).install?.();
  }
}

checkRequirements();
const listing = jest.filter((word) => !/^--(json|outputFile=.*)$/.test(word));
const files = execFileSync(process.execPath, [...listing, '--listTests', '--forceExit=false'], { encoding: 'utf8' });
installLab();
installFor(files.split('\n').filter(Boolean));
void runInLab([process.execPath, ...jest]).then(process.exit);
