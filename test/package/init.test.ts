// The first five minutes: the manual's commands in an empty folder, and a new user's first mistakes.
import { spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from '../support/apps';
import { env, pack, run, scratch } from './support';

function emptyFolder(name: string): string {
  mkdirSync(join(scratch, name));
  return join(scratch, name);
}

describe("the manual's commands", () => {
  const page = readFileSync(join(ROOT, 'docs/first-deploy.md'), 'utf8');
  const commands = /## Start a project.*?```sh\n(.*?)```/s.exec(page)![1]!;
  let project: string, printed: string;

  beforeAll(() => {
    project = emptyFolder('My Platform');
    // npx keeps what it installs, so the command runs from a folder that the test removes.
    const tool = emptyFolder('tool');
    run(tool, 'npm', 'install', '--prefix', tool, '--legacy-peer-deps', pack(ROOT));
    const local = commands.replace(/npx --yes --package \S+ grantline/, '../tool/node_modules/.bin/grantline');
    printed = run(project, 'sh', '-ec', local.replace(/path\/to\/\S+/, pack(ROOT)));
  });

  /** Runs a command while one piece of a file is replaced. */
  function withEdit(file: string, from: string, to: string, command: string) {
    const original = readFileSync(join(project, file), 'utf8');
    expect(original).toContain(from);
    writeFileSync(join(project, file), original.replace(from, to));
    const result = spawnSync('sh', ['-c', command], { cwd: project, env, encoding: 'utf8' });
    writeFileSync(join(project, file), original);
    return result;
  }

  test('give a project that passes its tests and synthesizes, with both CDKs', () => {
    expect(printed).toContain(`npm install ${pack(ROOT)}`);
    expect(printed).toMatch(/read +s3 acme-reports\/daily/);
    expect(run(project, 'npx', 'cdk8s', 'synth')).toContain('cdk8s.out/prod/eu-1/manifests.k8s.yaml');
  });

  test('git ignores state and output', () => {
    const files = ['terraform.prod.tfstate', 'terraform.prod.tfstate.backup', 'cdktf.out/access.json'];
    run(project, 'git', 'init', '--quiet');
    expect(run(project, 'git', 'check-ignore', 'main.ts', ...files)).toBe(`${files.join('\n')}\n`);
  });

  test('npm test fails on a wrong type', () => {
    const { status, stdout } = withEdit('platform.ts', 'port: 8080', 'port: true', 'npm test');
    expect([status !== 0, stdout]).toEqual([true, expect.stringContaining('error TS')]);
  });

  test.each(['slip.ts', 'slip.mts'])('a misspelt prop prints one line, in %s', (file) => {
    const source = readFileSync(join(project, 'platform.ts'), 'utf8')
      .replace('port:', 'prot:')
      .replace('type App', 'App');
    writeFileSync(join(project, file), `${source}declarePlatform(new App());`);
    const { stderr } = spawnSync('npx', ['tsx', file], { cwd: project, env, encoding: 'utf8' });
    rmSync(join(project, file));
    expect(stderr).toMatch(
      /^slip\.m?ts:\d+: \[prod\/eu-1\/shop\/api\] "prot" is not a prop; did you mean "port"\?.*\n$/,
    );
  });

  test('both tests fail on a wider grant', () => {
    const { stderr } = withEdit('platform.ts', 'return {', 'stripe.grantRead(web);\nreturn {', 'npx jest');
    expect(stderr).toMatch(/Tests: +2 failed/);
  });
});

test('with every option, in a folder that has a package.json, the printed commands give a project that works', () => {
  const project = emptyFolder('options');
  writeFileSync(join(project, 'package.json'), '{ "type": "module" }');
  run(project, 'npm', 'install', '--legacy-peer-deps', pack(ROOT));
  const options = ['--no-aws', '--kubectl', '--cdktn', '--json'];
  const { next } = JSON.parse(run(project, 'npx', '--no', '--', 'grantline', 'init', ...options));
  // The command of cdktn needs Node 22, and runs this.
  const synth = parseInt(process.versions.node) >= 22 ? next.at(-1) : 'npx tsx main.ts';
  const printed = run(project, 'sh', '-ec', [...next.slice(0, -1), synth].join('\n'));
  expect(printed).toMatch(/npx cdktn deploy prod\n +kubectl .*apply/);
  expect(existsSync(join(project, 'node_modules/@cdktf/provider-aws'))).toBe(false);
});
