// What a program prints when it ends on a mistake, in a process of its own.
import { spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { ROOT } from '../../support/apps';

const folder = mkdtempSync(join(tmpdir(), 'grantline-mistakes-'));
afterAll(() => rmSync(folder, { recursive: true }));

/** Five lines, so a case starts in line 6. */
const START = `const { App, TerraformStack } = require(${JSON.stringify(require.resolve('cdktf'))});
const { KvStore, Platform } = require(${JSON.stringify(join(ROOT, 'lib/index.ts'))});

const app = new App();
const platform = new Platform(new TerraformStack(app, 'prod'), 'prod', { vault: { address: 'https://vault' } });
`;

function run(lines: string[], env: object = {}) {
  writeFileSync(join(folder, 'main.ts'), START + lines.join('\n'));
  const options = { cwd: folder, env: { PATH: process.env.PATH, ...env }, encoding: 'utf8' } as const;
  return spawnSync(process.execPath, ['--require', require.resolve('tsx/cjs'), 'main.ts'], options);
}

const MISSPELT = "new KvStore(platform, 'kv', { formerly: [{ pat: 'old' }] });";

test('a bad value prints one line, with the line of the call', () => {
  const { status, stderr } = run([MISSPELT]);
  expect(stderr).toMatch(/^main\.ts:6: \[prod\/kv\] "formerly\[0\]\.pat" is not a prop; [^\n]+ \(unknown-prop\)\n$/);
  expect(status).toBe(1);
});

test('GRANTLINE_TRACE adds the stack', () => {
  expect(run([MISSPELT], { GRANTLINE_TRACE: '1' }).stderr).toContain('at new KvStore');
});

test("a program's own handler gets the error", () => {
  const handler =
    "process.on('uncaughtException', (error) => { console.log('mine', error.findings[0].source); process.exit(3); });";
  expect(run([handler, MISSPELT])).toMatchObject({ status: 3, stdout: 'mine main.ts:7\n', stderr: '' });
});

test('faults that the synth gathers have the line of each declaration', () => {
  const { stderr } = run([
    "new KvStore(platform, 'a', { name: 'kv', path: 'a' });",
    "new KvStore(platform, 'b', { name: 'kv', path: 'b' });",
    "new KvStore(platform, 'c', { name: 'kv', path: 'c' });",
    'app.synth();',
  ]);
  expect(stderr).toMatch(/^\d faults:\n/);
  expect(stderr).toContain('  main.ts:7: [prod/b] the engine name "prod/kv" is also used by prod/a;');
  expect(stderr).toContain('  main.ts:8: [prod/c] ');
  expect(stderr).not.toMatch(/main\.ts:9|prod\/prod|\n +at /);
});

test.each([
  ['fails under the command of a CDK', { CDKTF_OUTDIR: 'cdktf.out' }, 1],
  ['is a warning elsewhere', {}, 0],
])('a missing app.synth() %s', (_case, env, status) => {
  expect(run([], env)).toMatchObject({ status, stderr: expect.stringMatching(/^main\.ts:5: .*never-synthesized/) });
});

test('a good program prints no error, and its deploy steps start with the token', () => {
  const { status, stdout, stderr } = run(["new KvStore(platform, 'kv');", 'app.synth();'], { CDKTF_OUTDIR: 'out' });
  expect([status, stderr]).toEqual([0, '']);
  expect(stdout).toContain('Deploy\n  export VAULT_TOKEN=...\n  npx cdktf deploy prod\n');
});
