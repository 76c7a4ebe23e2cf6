import { execFileSync } from 'node:child_process';
import { cpSync, mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import * as runtime from 'grantline-runtime';
import { ROOT } from '../support/apps';

const source = mkdtempSync(join(tmpdir(), 'grantline-source-'));
const user = mkdtempSync(join(tmpdir(), 'grantline-user-'));
const installed = join(user, 'node_modules/grantline-runtime');
const run = (cwd: string, command: string, ...args: string[]) => execFileSync(command, args, { cwd, encoding: 'utf8' });

beforeAll(() => {
  cpSync(join(ROOT, 'runtime'), join(source, 'runtime'), { recursive: true, filter: (path) => !/\/dist$/.test(path) });
  cpSync(join(ROOT, 'tsconfig.json'), join(source, 'tsconfig.json'));
  symlinkSync(join(ROOT, 'node_modules'), join(source, 'node_modules'));
  const packed = run(join(source, 'runtime'), 'npm', 'pack', '--silent', '--offline', '--no-update-notifier').trim();
  mkdirSync(installed, { recursive: true });
  run(installed, 'tar', '-xzf', join(source, 'runtime', packed), '--strip-components=1');
}, 240_000);

afterAll(() => [source, user].forEach((folder) => rmSync(folder, { recursive: true })));

test('the packed runtime needs no other package, and exports the same to CommonJS and ES modules', () => {
  expect(readFileSync(join(installed, 'package.json'), 'utf8')).not.toMatch(/dependencies"/i);
  const names = Object.keys(runtime).sort();
  const print = (load: string) => `console.log(JSON.stringify(Object.keys(${load}).sort()))`;
  const node = (...args: string[]) => JSON.parse(run(user, process.execPath, ...args));
  expect(node('-e', print("require('grantline-runtime')"))).toEqual(names);
  expect(node('--input-type=module', '-e', print("await import('grantline-runtime')"))).toEqual(
    expect.arrayContaining(names),
  );
});

test('its types serve both', () => {
  const program = `import { guard, type Guard } from 'grantline-runtime';
    export const made: Guard = guard();
    // @ts-expect-error
    guard({ cacheSeconds: 'long' });`;
  for (const file of ['a.cts', 'b.mts']) writeFileSync(join(user, file), program);
  const types = ['--typeRoots', join(ROOT, 'node_modules/@types'), '--types', 'node', '--skipLibCheck'];
  const options = ['--noEmit', '--strict', '--module', 'node16', ...types];
  expect(run(user, join(ROOT, 'node_modules/.bin/tsc'), ...options, 'a.cts', 'b.mts')).toBe('');
}, 240_000);
