import { execFile } from 'node:child_process';
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { stagedPath, SWAP_SCRIPT } from '../../../lib/delivery/agent/swap';

const names = ['tls.crt', '-key'];
let folder: string;

beforeEach(() => (folder = mkdtempSync(join(tmpdir(), 'swap it-'))));
afterEach(() => rmSync(folder, { recursive: true }));

function stage(content: string, which = names): void {
  for (const name of which) {
    const path = stagedPath({ folder, names }, join(folder, name));
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, content);
  }
}

const swap = () => promisify(execFile)('sh', ['-c', SWAP_SCRIPT, 'sh', folder, ...names]);
const contentsOf = (from: string) => names.map((name) => readFileSync(join(from, name), 'utf8'));

test('a reader sees the old files until the swap, and then all the new ones', async () => {
  stage('old');
  await swap();
  const found = realpathSync(join(folder, '..data'));
  stage('new');
  expect(contentsOf(folder)).toEqual(['old', 'old']);
  await swap();
  expect(contentsOf(folder)).toEqual(['new', 'new']);
  expect(contentsOf(found)).toEqual(['old', 'old']);
});

test('only the last two versions are kept', async () => {
  for (const content of ['1', '2', '3', '4']) {
    stage(content);
    await swap();
  }
  expect(readdirSync(folder).filter((name) => name.startsWith('..version'))).toHaveLength(2);
});

test('nothing shows while a file is missing, and a failed swap leaves nothing behind', async () => {
  stage('half', ['tls.crt']);
  await expect(swap()).rejects.toThrow('-key');
  expect(readdirSync(folder)).toEqual(['..staged']);
});

test('plain files of an earlier grant give way', async () => {
  for (const name of names) writeFileSync(join(folder, name), 'plain');
  stage('new');
  await swap();
  expect(contentsOf(folder)).toEqual(['new', 'new']);
});
