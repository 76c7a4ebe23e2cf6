// Installs the packages as a user would, into empty projects outside the repository.
import { spawnSync } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { transformSync } from '@swc/core';
import { appSource, ROOT } from '../support/apps';
import { guideExample } from '../support/guide';
import { pack, run, scratch } from './support';

/** At the version that the lock file has, so that npm's cache serves it. */
function locked(name: string): string {
  return `${name}@${JSON.parse(readFileSync(join(ROOT, 'node_modules', name, 'package.json'), 'utf8')).version}`;
}

function install(project: string, ...packages: string[]): void {
  run(project, 'npm', 'install', ...packages);
}

function emptyProject(name: string, manifest = '{ "private": true }'): string {
  const project = join(scratch, name);
  mkdirSync(project);
  writeFileSync(join(project, 'package.json'), manifest);
  install(project, locked('typescript'), locked('@types/node'));
  return project;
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
    expect(beyondCdktf.filter((file) => /dynamodb|sns-topic|iam-data|consul|rabbitmq|gcp-secret/.test(file))).toEqual(
      [],
    );
  });

  // Exports load on first use, so the user's program decides the order, and a cycle of imports could break one.
  test('any export can be the first that a program uses, and each class has its own name', () => {
    const script = `
      const unload = () => Object.keys(require.cache).filter((file) => file.includes('/grantline/dist/')).forEach((file) => delete require.cache[file]);
      for (const entry of ['grantline', 'grantline/aws', 'grantline/extend'])
        for (const name of Object.keys(require(entry))) {
          unload();
          const value = require(entry)[name];
          console.log(name, typeof value, /^class\\b/.test(value.toString()) && value.name !== name ? value.name : '');
        }`;
    const exported = run(project, 'node', '-e', script).trim().split(/\s*\n/);
    expect(exported).toEqual(expect.arrayContaining(['Platform function', 'Bucket function']));
    expect(exported.filter((line) => !line.endsWith(' function'))).toEqual([
      'springCloudVault object',
      'EXISTING symbol',
    ]);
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

describe('on cdktn', () => {
  const page = readFileSync(join(ROOT, 'docs/first-deploy.md'), 'utf8');
  const [, override, packages] = /### On cdktn.*?```json\n(.*?)```.*?npm install \S+ (.*?)\n/s.exec(page)!;
  // Blocks of the user's own, which grantline must know although they come from another copy of the framework.
  const program = (framework: string, own = framework) =>
    example.replace("'cdktf'", `'${framework}'`).replace(
      'app.synth();',
      `import { TerraformHclModule } from '${own}';
      api.node.addDependency(new TerraformHclModule(TerraformStack.of(api), 'network', { source: 'acme/network/aws' }));
      app.synth();`,
    );
  const output = (project: string) => {
    const read = (file: string) => readFileSync(join(project, file), 'utf8').replaceAll(project, '');
    const { '//': _framework, ...stack } = JSON.parse(read('cdktf.out/stacks/prod/cdk.tf.json'));
    return { stack, report: read('cdktf.out/access.json'), yaml: read('cdk8s.out/prod/eu-1/manifests.k8s.yaml') };
  };
  const synthesize = (project: string, source: string) => {
    const options = { jsc: { parser: { syntax: 'typescript' } }, module: { type: 'commonjs' } } as const;
    writeFileSync(join(project, 'plain.cjs'), transformSync(source, options).code);
    return spawnSync('node', ['plain.cjs'], { cwd: project, encoding: 'utf8' });
  };

  let [fork, both] = ['', ''];
  beforeAll(() => {
    const all = [pack(ROOT), ...packages!.split(' '), locked('@cdktf/provider-aws')];
    [fork, both] = [emptyProject('cdktn', override), emptyProject('both')];
    install(fork, ...all);
    install(both, ...all, locked('cdktf'));
  });

  test("the manual's lines run the example, with the same output as on cdktf", () => {
    expect(synthesize(both, program('cdktf')).stdout).toContain('npx cdktf deploy prod');
    expect(synthesize(fork, program('cdktn')).stdout).toContain('npx cdktn deploy prod');
    expect(output(fork).stack.resource.kubernetes_deployment_v1['prod_eu-1_shop_api'].depends_on).toContain(
      'module.network',
    );
    expect(output(fork)).toEqual(output(both));
  });

  test('its types fit, in both module systems, and grantline/testing works', () => {
    const testing =
      "import { synthesize } from 'grantline/testing';\nconsole.log(Object.keys(synthesize(app).terraform));";
    for (const printed of compileAndRun(fork, program('cdktn') + testing)) expect(printed).toContain("[ 'prod' ]");
  });

  test('without the override, the error gives it', () => {
    const { stderr } = synthesize(both, program('cdktn'));
    expect(stderr).toContain(override!.trim().slice(2, -2));
    expect(stderr).toContain('(mixed-frameworks)');
  });

  test('a stack of cdktf may hold constructs of cdktn', () => {
    expect(synthesize(both, program('cdktf', 'cdktn')).status).toBe(0);
    expect(JSON.stringify(output(both).stack.resource.kubernetes_deployment_v1)).toContain('module.network');
  });
});

describe('a package that adds an engine', () => {
  const program = `import { App, TerraformStack } from 'cdktf';
    import { Cluster, Deployer, Namespace, Platform, SecretInput, Workload } from 'grantline';
    import { accessMatchers, synthesize } from 'grantline/testing';
    import { HcpTerraform } from 'grantline-hcp';

    const app = new App();
    const platform = new Platform(new TerraformStack(app, 'prod'), 'prod', { vault: { address: 'https://vault' } });
    const login = { mode: 'in-cluster', vaultServiceAccount: 'vault/vault' } as const;
    const shop = new Namespace(new Cluster(platform, 'eu-1', { connection: { context: 'eu-1' }, login }), 'shop');
    const [api, other] = ['api', 'other'].map((name) => new Workload(shop, name, { image: 'example/app:1' }));
    new Deployer(platform, 'ci', { login: { mode: 'jwt', issuer: 'https://ci.example.com', claims: { sub: 'infra' } } });
    const hcp = new HcpTerraform(platform, 'hcp', { token: SecretInput.variable('hcp_token') });
    hcp.grantUser(api, 'user-a1');
    if (process.argv[2] === 'more') hcp.grantUser(other, 'user-b2', { format: 'dotenv' });
    app.synth();

    const output = synthesize(app);
    const verdicts = [api, other].flatMap((who) =>
      [accessMatchers.toAllow, accessMatchers.toRefuse].map((matcher) => matcher(output, who, 'use', hcp, 'user-a1').pass),
    );
    console.log('verdicts', verdicts.join());`;

  let project: string;
  const read = (file: string) => readFileSync(join(project, file), 'utf8');

  beforeAll(() => {
    project = emptyProject('extended');
    install(project, pack(ROOT), ...PEERS.map(locked));
    // Built against the installed library, then packed and installed like anyone's package.
    const source = join(project, 'engine');
    mkdirSync(source);
    writeFileSync(join(source, 'index.ts'), guideExample('An engine'));
    const manifest = {
      name: 'grantline-hcp',
      version: '1.0.0',
      files: ['*.js', '*.d.ts'],
      peerDependencies: { grantline: '*' },
    };
    writeFileSync(join(source, 'package.json'), JSON.stringify(manifest));
    run(
      project,
      'npx',
      'tsc',
      '--strict',
      '--declaration',
      '--module',
      'node16',
      '--target',
      'es2022',
      'engine/index.ts',
    );
    install(project, pack(source));
  });

  test('has its grants rendered, matched and covered by a Deployer, without the AWS provider', () => {
    expect(existsSync(join(project, 'node_modules/@cdktf/provider-aws'))).toBe(false);
    for (const printed of compileAndRun(project, program)) expect(printed).toContain('verdicts true,false,false,true');
    const { resource } = JSON.parse(read('cdktf.out/stacks/prod/cdk.tf.json'));
    const credentials = 'prod/hcp/creds/eu-1_shop_api_user-a1';
    expect(resource.vault_terraform_cloud_secret_role['prod_hcp_eu-1_shop_api_user-a1'].user_id).toBe('user-a1');
    expect(resource.vault_policy['prod_eu-1_shop_api'].policy).toContain(`path "${credentials}"`);
    expect(resource.vault_policy.prod_deployer_ci.policy).toContain('path "prod/hcp/role/+"');
    expect(read('cdk8s.out/prod/eu-1/manifests.k8s.yaml')).toMatch(
      new RegExp(`with secret .*${credentials}[^]*HCP_FILE`),
    );
  });

  test('shows them in the report and in a diff', () => {
    expect(run(project, 'npx', '--no', 'grantline', 'access')).toMatch(/shop\/api.*hcp-terraform hcp\/user-a1/);
    writeFileSync(join(project, 'before.json'), read('cdktf.out/access.json'));
    run(project, 'node', 'main.cjs', 'more');
    const diff = spawnSync('npx', ['--no', 'grantline', 'diff', 'before.json', 'cdktf.out/access.json'], {
      cwd: project,
      encoding: 'utf8',
    });
    expect(diff.stdout).toMatch(/shop\/other.*hcp-terraform hcp\/user-b2/);
    expect(diff.stdout).not.toContain('user-a1');
  });

  test('every name in the API reference can be imported', () => {
    install(project, locked('@cdktf/provider-aws'));
    const imports = ['grantline', 'grantline/aws', 'grantline/extend', 'grantline/testing'].map((entry, index) => {
      const page = readFileSync(join(ROOT, 'docs/api', `${entry.replace('/', '-')}.md`), 'utf8');
      const names = [...page.matchAll(/^### (\w+)$/gm)].map(([, name]) => `${name} as ${name}${index}`);
      return `import type { ${names.join(', ')} } from '${entry}';`;
    });
    expect(imports[0]).toContain('ServingProps');
    expect(compileAndRun(project, `${imports.join('\n')}\nconsole.log('compiled');`)).toEqual([
      'compiled\n',
      'compiled\n',
    ]);
  });

  test('gets an error that names both folders if it brings a second copy of grantline', () => {
    const second = join(project, 'node_modules/grantline-hcp/node_modules/grantline');
    cpSync(join(project, 'node_modules/grantline'), second, { recursive: true });
    writeFileSync(
      join(project, 'twice.cjs'),
      transformSync(program, { jsc: { parser: { syntax: 'typescript' } }, module: { type: 'commonjs' } }).code,
    );
    const { stderr } = spawnSync('node', ['twice.cjs'], { cwd: project, encoding: 'utf8' });
    expect(stderr).toMatch(
      /two copies of grantline .*extended\/node_modules\/grantline, .*grantline-hcp\/node_modules\/grantline;.*npm ls grantline.*\(two-copies\)/,
    );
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
