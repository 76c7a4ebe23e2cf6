import { execFileSync } from 'node:child_process';
import { mkdtempSync, readdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { synthesize, testApp } from 'grantline/testing';
import { grantline } from '../../lib/cli/cli';
import { evaluate } from '../support/apps';

let folder: string;
beforeEach(() => void (folder = mkdtempSync(join(tmpdir(), 'grantline-init-'))));
afterEach(() => rmSync(folder, { recursive: true }));

const read = (file: string) => readFileSync(join(folder, file), 'utf8');

async function init(...args: string[]) {
  const spies = [process.stdout, process.stderr].map((stream) => jest.spyOn(stream, 'write').mockReturnValue(true));
  const status = await grantline(['init', '--folder', folder, ...args]);
  const [stdout = '', stderr = ''] = spies.map(({ mock }) => mock.calls.map(([text]) => text).join(''));
  jest.restoreAllMocks();
  return { status, stdout, stderr };
}

test.each([
  ['', ['aws', 'kubernetes', 'vault']],
  ['--no-aws', ['kubernetes', 'vault']],
  ['--kubectl', ['aws', 'vault']],
  ['--kubectl --no-aws', ['vault']],
])('init %s writes a program without warnings, which uses %j', async (options, providers) => {
  expect((await init(...options.split(' ').filter(Boolean))).status).toBe(0);
  const app = testApp();
  evaluate(read('platform.ts')).declarePlatform(app);
  const { terraform, access } = synthesize(app);
  expect(Object.keys(terraform.prod!.provider as object)).toEqual(providers);
  expect(access.findings).toEqual([]);
  expect(read('package.json').includes('provider-aws')).toBe(providers.includes('aws'));
  expect(read('platform.test.ts').match(/^ +"prod\//gm)).toHaveLength(access.grants.length);
});

test.each<[string, (path: string) => void]>([
  ['a file', (path) => writeFileSync(path, 'mine')],
  ['a link to nowhere', (path) => symlinkSync(join(folder, 'nowhere'), path)],
])('%s in the way stops it before it writes anything', async (_case, create) => {
  create(join(folder, 'tsconfig.json'));
  expect(await init()).toMatchObject({ status: 2, stderr: expect.stringContaining('already has tsconfig.json') });
  expect(readdirSync(folder)).toEqual(['tsconfig.json']);
});

test('it keeps package.json and .gitignore, and prints commands that complete them', async () => {
  writeFileSync(join(folder, 'package.json'), '{ "name": "mine" }');
  writeFileSync(join(folder, '.gitignore'), 'mine');
  const { kept, next } = JSON.parse((await init('--json')).stdout);
  expect(kept).toEqual(['package.json', '.gitignore']);
  expect(kept.map(read)).toEqual(['{ "name": "mine" }', 'mine']);

  execFileSync('sh', ['-ec', next.slice(0, 3).join('\n')]);
  expect(JSON.parse(read('package.json'))).toMatchObject({
    name: 'mine',
    scripts: { test: 'tsc && jest' },
    devDependencies: { '@swc/jest': expect.any(String) },
  });
  expect(read('.gitignore').split('\n')).toEqual(expect.arrayContaining(['mine', '*.tfstate']));
});
