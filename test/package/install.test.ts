// Installs the packages as a user would, into empty projects outside the repository.
import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { appSource, ROOT } from '../support/apps';

const scratch = mkdtempSync(join(tmpdir(), 'grantline-package-'));
afterAll(() => rmSync(scratch, { recursive: true, force: true }));

function run(cwd: string, command: string, ...args: string[]): string {
  try {
    return execFileSync(command, args, { cwd, encoding: 'utf8', stdio: 'pipe' });
  } catch (error: any) {
    throw new Error(`${command} ${args.join(' ')} failed:\n${error.stdout}${error.stderr}`, { cause: error });
  }
}

/** At the version that the lock file has, so that npm's cache serves it. */
function locked(name: string): string {
  return `${name}@${JSON.parse(readFileSync(join(ROOT, 'node_modules', name, 'package.json'), 'utf8')).version}`;
}

function install(project: string, ...packages: string[]): void {
  run(project, 'npm', 'install', '--prefer-offline', '--no-audit', '--no-fund', ...packages);
}

function emptyProject(name: string): string {
  const project = join(scratch, name);
  mkdirSync(project);
  writeFileSync(join(project, 'package.json'), '{ "private": true }');
  install(project, locked('typescript'), locked('@types/node'));
  return project;
}

function pack(folder: string): string {
  return join(
    scratch,
    run(folder, 'npm', 'pack', '--silent', '--pack-destination', scratch).trim().split('\n').at(-1)!,
  );
}

/** Compiles `source` strictly as CommonJS and as an ES module, runs both, and returns what they print. */
function compileAndRun(project: string, source: string): string[] {
  for (const file of ['main.cts', 'main.mts']) writeFileSync(join(project, file), source);
  run(project, 'npx', 'tsc', '--strict', '--module', 'node16', '--target', 'es2022', 'main.cts', 'main.mts');
  return ['main.cjs', 'main.mjs'].map((file) => run(project, 'node', file));
}

function modulesLoadedBy(project: string): string[] {
  return JSON.parse(
    run(
      project,
      'node',
      '-e',
      'process.env.GRANTLINE_QUIET = 1; require("./main.cjs"); console.log(JSON.stringify(Object.keys(require.cache)))',
    ),
  );
}

const example = /```ts\n(.*?)```/s.exec(readFileSync(join(ROOT, 'README.md'), 'utf8'))![1]!;
const PEERS = ['cdktf', 'cdk8s', 'constructs', '@cdktf/provider-vault'];

describe.each([
  ['a tarball', () => pack(ROOT)],
  ['a git URL', () => `git+file://${ROOT}`],
])('grantline from %s', (name, source) => {
  let project: string;
  beforeAll(() => {
    project = emptyProject(name.replace(/\W/g, '-'));
    install(project, source(), ...PEERS.map(locked));
  });

  test('runs without the AWS provider, with types, as CommonJS and as an ES module', () => {
    expect(existsSync(join(project, 'node_modules/@cdktf/provider-aws'))).toBe(false);
    const testing = "import { synthesize, testApp } from 'grantline/testing';\nsynthesize(testApp());\n";
    for (const printed of compileAndRun(project, testing + appSource('without-aws')))
      expect(printed).toContain('postgres orders');
  });

  test("runs the README's example with it, and loads no provider's root module and no engine that it does not use", () => {
    install(project, locked('@cdktf/provider-aws'));
    for (const printed of compileAndRun(project, example)) expect(printed).toContain('s3 acme-reports/daily/*');
    const loaded = modulesLoadedBy(project);
    expect(loaded).toContainEqual(expect.stringContaining('provider-aws/lib/iam-role/'));
    expect(loaded.filter((file) => /provider-\w+\/lib\/(lazy-)?index\.js$/.test(file))).toEqual([]);
    // cdktf itself always loads its Consul state backend.
    const beyondCdktf = loaded.filter((file) => !file.includes('/node_modules/cdktf/'));
    expect(beyondCdktf.filter((file) => /dynamodb|consul|rabbitmq|gcp-secret/.test(file))).toEqual([]);
  });

  // Exports load on first use, so the user's program decides the order, and a cycle of imports could break one.
  test('any export can be the first that a program uses', () => {
    const script = `
      const unload = () => Object.keys(require.cache).filter((file) => file.includes('/grantline/dist/')).forEach((file) => delete require.cache[file]);
      for (const entry of ['grantline', 'grantline/aws'])
        for (const name of Object.keys(require(entry))) {
          unload();
          console.log(name, typeof require(entry)[name]);
        }`;
    const exported = run(project, 'node', '-e', script).trim().split('\n');
    expect(exported).toEqual(expect.arrayContaining(['Platform function', 'Bucket function']));
    expect(exported.filter((line) => !line.endsWith(' function'))).toEqual(['springCloudVault object']);
  });

  test('its command reads the report and writes the page', () => {
    expect(run(project, 'npx', '--no', 'grantline', 'access')).toMatch(/shop\/api.*orders/);
    run(project, 'npx', '--no', 'grantline', 'page', '--output', 'access.html');
    expect(readFileSync(join(project, 'access.html'), 'utf8')).toContain('acme-reports');
  });

  test('an app without AWS loads no AWS module, although one is installed', () => {
    compileAndRun(project, appSource('without-aws'));
    expect(modulesLoadedBy(project).filter((file) => /provider-aws|grantline\/dist\/aws/.test(file))).toEqual([]);
  });
});

test('grantline-runtime installs from its tarball with nothing else, and has types in both module systems', () => {
  const project = emptyProject('runtime');
  install(project, pack(join(ROOT, 'runtime')));
  expect(
    JSON.parse(run(project, 'npm', 'ls', '--all', '--json')).dependencies['grantline-runtime'].dependencies,
  ).toBeUndefined();
  writeFileSync(join(project, 'orders.json'), '{ "username": "issued" }');
  const source = `import { credential } from 'grantline-runtime';
    process.env.ORDERS_FILE = 'orders.json';
    const username: string = credential<{ username: string }>('orders').current().username;
    console.log(username);`;
  expect(compileAndRun(project, source)).toEqual(['issued\n', 'issued\n']);
});
