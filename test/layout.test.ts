// The layout that docs/architecture.md describes.
import { spawnSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { groupBy } from '../lib/core/util/collections';
import { ROOT } from './support/apps';

const sources = (folder: string) =>
  readdirSync(join(ROOT, folder), { recursive: true, encoding: 'utf8' }).filter((file) => file.endsWith('.ts'));
const textOf = (file: string) => readFileSync(join(ROOT, 'lib', file), 'utf8');

test('no folder of lib has more than 20 files', () => {
  const crowded = [...groupBy(sources('lib'), dirname)].filter(([, files]) => files.length > 20);
  expect(crowded.map(([folder]) => folder)).toEqual([]);
});

test('each folder of unit tests has its folder in lib', () => {
  const folders = [...groupBy(sources('test'), dirname).keys()];
  const unit = folders.filter((folder) => !/^(live|package|runtime|support)\b/.test(folder));
  expect(unit.filter((folder) => !existsSync(join(ROOT, 'lib', folder)))).toEqual([]);
});

test("no module keeps state in a weak collection, and only core/cdktf knows cdktf's insides", () => {
  expect(sources('lib').filter((file) => /new Weak(Map|Set)/.test(textOf(file)))).toEqual([]);
  const insides = /TfToken|rawOverrides|\.(synth|toTerraform|prepareStack|runAllValidations) = /;
  const reaching = sources('lib').filter((file) => insides.test(textOf(file)));
  expect(new Set(reaching.map(dirname))).toEqual(new Set(['core/cdktf']));
});

test.each([
  [
    'a circle of type imports',
    'aws/iam/iam.ts',
    "export type { AwsAccount } from '../account/account';",
    'local/no-circles',
  ],
  ['a circle at run time in people', 'people/directory.ts', "export { Group } from './group';", 'local/no-circles'],
  [
    'an import up the folders of core',
    'core/util/slug.ts',
    "export { Output } from '../synth/output';",
    'no-restricted-imports',
  ],
  [
    'an engine that goes around the seam',
    'engines/kv.ts',
    "export { Program } from '../core/synth/program';",
    'no-restricted-imports',
  ],
])('the linter refuses %s', (_case, file, line, rule) => {
  const args = ['eslint', '--format=json', '--stdin', `--stdin-filename=lib/${file}`];
  const { stdout } = spawnSync('npx', args, { cwd: ROOT, input: `${textOf(file)}${line}\n`, encoding: 'utf8' });
  expect(JSON.parse(stdout)[0].messages.map(({ ruleId }: any) => ruleId)).toContain(rule);
});
