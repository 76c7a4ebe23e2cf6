import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { VaultProvider } from '@cdktf/provider-vault/lib/provider';
import { Annotations, App, Aspects, TerraformResource, TerraformStack, Testing } from 'cdktf';
import { Cluster, KvStore, Namespace, Platform, Postgres, SecretInput, Workload } from 'grantline';

import { appNames, declareApp } from '../../support/apps';
import { admin, findingsOf, fixture } from '../../support/fixture';

describe('app.synth()', () => {
  let folder: string, printed: string;

  beforeEach(() => {
    folder = mkdtempSync(join(tmpdir(), 'grantline-test-'));
    process.env.CDK8S_OUTDIR = join(folder, 'cdk8s.out');
    delete process.env.GRANTLINE_QUIET;
    printed = '';
    jest.spyOn(process.stdout, 'write').mockImplementation((text) => Boolean((printed += text)));
  });
  afterEach(() => {
    jest.restoreAllMocks();
    rmSync(folder, { recursive: true });
  });

  function synth(platforms: string[], more: (app: App, api: Workload) => void = () => undefined) {
    const app = new App({ outdir: join(folder, 'cdktf.out') });
    const workloads = platforms.map((name) => {
      const platform = new Platform(new TerraformStack(app, name), name, { vault: { address: 'https://vault' } });
      const cluster = new Cluster(platform, 'eu-1', {
        apply: 'kubectl',
        login: { mode: 'in-cluster', vaultServiceAccount: 'vault/vault' },
      });
      const api = new Workload(new Namespace(cluster, name), 'api', { image: 'example/app:1' });
      new KvStore(platform, 'kv').existingSecret('a').grantRead(api);
      return api;
    });
    more(app, workloads[0]!);
    app.synth();
  }

  function files(): Record<string, string> {
    const paths = readdirSync(folder, { recursive: true, encoding: 'utf8' }).filter((path) =>
      statSync(join(folder, path)).isFile(),
    );
    return Object.fromEntries(paths.sort().map((path) => [path, readFileSync(join(folder, path), 'utf8')]));
  }

  test('writes both outputs and the report, and prints the command that applies and prunes', () => {
    synth(['prod']);
    expect(Object.keys(files())).toEqual([
      'cdk8s.out/prod/eu-1/manifests.k8s.yaml',
      'cdktf.out/access.json',
      'cdktf.out/manifest.json',
      'cdktf.out/stacks/prod/cdk.tf.json',
    ]);
    expect(printed).toMatch(/prod\/eu-1\/prod\/api +read +kv kv\/a/);
    expect(printed).toMatch(/kubectl apply .*--prune .*ClusterRoleBinding/s);
    expect(files()['cdktf.out/stacks/prod/cdk.tf.json']).not.toContain('hashicorp/kubernetes');
  });

  test.each(appNames())('writes for apps/%s.ts exactly what cdktf renders', (name) => {
    const app = new App({ outdir: join(folder, 'cdktf.out') });
    declareApp(name, app);
    app.synth();
    for (const stack of app.node.findAll().filter(TerraformStack.isStack)) {
      const rendered = JSON.stringify(TerraformStack.prototype.toTerraform.call(stack));
      expect(JSON.parse(files()[`cdktf.out/stacks/${stack.node.id}/cdk.tf.json`]!)).toEqual(JSON.parse(rendered));
    }
  });

  test("leaves no stale file, and keeps state and users' own files", () => {
    synth(['prod', 'old']);
    mkdirSync(join(folder, 'cdk8s.out/mine/eu-1'), { recursive: true });
    const kept = ['cdk8s.out/mine/eu-1/manifests.k8s.yaml', 'cdktf.out/stacks/old/terraform.tfstate'];
    for (const path of kept) writeFileSync(join(folder, path), 'mine');
    synth(['prod']);
    expect(Object.keys(files()).filter((path) => /old|mine/.test(path))).toEqual(kept);
    expect(readdirSync(join(folder, 'cdk8s.out'))).toEqual(['mine', 'prod']);
  });

  test.each<[string, (app: App, api: Workload) => void]>([
    ['a fault of ours', (_app, api) => new Workload(api.namespace, 'twin', { name: 'api', image: 'example/app:2' })],
    [
      "an error in the user's later stack",
      (app) => Annotations.of(new TerraformStack(app, 'later')).addError('broken'),
    ],
  ])('writes nothing after %s', (_case, spoil) => {
    expect(() => synth(['prod'], spoil)).toThrow();
    expect(files()).toEqual({});
    synth(['prod']);
    const before = files();
    expect(() => synth(['changed'], spoil)).toThrow();
    expect(files()).toEqual(before);
  });
});

test("aspects see the resources that follow from grants, and cdktf's own Testing.synth has them too", () => {
  const { stack, platform, workload } = fixture();
  new KvStore(platform, 'kv').existingSecret('a').grantRead(workload('api'));
  Aspects.of(stack).add({ visit: (node) => node instanceof TerraformResource && node.addOverride('count', 1) });
  expect(JSON.parse(Testing.synth(stack)).resource.vault_policy['prod_eu-1_shop_api'].count).toBe(1);
});

test("a user's own provider is used, at the version that has write-only arguments", () => {
  const provider = (stack: TerraformStack) =>
    new VaultProvider(stack, 'mine', { address: 'https://inside', skipChildToken: true });
  const { terraform, resource } = fixture({ vault: { provider } }).synth() as any;
  expect(terraform.prod.provider.vault).toEqual([{ address: 'https://inside', skip_child_token: true }]);
  expect(terraform.prod.terraform.required_providers.vault.version).toBe('>= 5.8.0, < 6.0.0');
  expect(resource('vault_auth_backend.prod_eu-1').provider).toBe('vault');
});

test('a secret is an ephemeral variable, which is optional only if every use rotates it away', () => {
  const { platform, synth } = fixture();
  const database = (name: string) =>
    new Postgres(platform, name, {
      host: name,
      database: name,
      admin: { ...admin, password: SecretInput.variable(name) },
    });
  database('rotated');
  database('shared');
  new KvStore(platform, 'kv').secret('a', { key: SecretInput.variable('shared') });
  const secret = { type: 'string', sensitive: true, ephemeral: true };
  expect(synth().terraform.prod!.variable).toEqual({
    rotated: { ...secret, default: null },
    shared: { ...secret, validation: [expect.objectContaining({ condition: '${var.shared != ""}' })] },
  });
});

test.each([
  ['a grant', (store: KvStore, api: Workload) => store.existingSecret('late').grantRead(api)],
  ['a declaration', (store: KvStore) => new KvStore(store.platform, 'late')],
])('an Aspect that makes %s fails, and is told what to do in its place', (_case, late) => {
  const { stack, platform, workload, synth } = fixture();
  const store = new KvStore(platform, 'kv');
  workload('api');
  Aspects.of(stack).add({ visit: (node) => node instanceof Workload && late(store, node) });
  expect(findingsOf(synth)).toMatchObject([
    {
      rule: 'declared-after-synth',
      fix: expect.stringContaining('in place of an Aspect, loop over app.node.findAll()'),
    },
  ]);
});

test.each([
  ['', []],
  [", also without cdktf's metadata", ['//']],
])('an override on the stack can delete a resource, or one of its arguments%s', (_case, deleted) => {
  const { stack, platform, synth } = fixture();
  for (const block of deleted) stack.addOverride(block, undefined);
  for (const name of ['kept', 'gone']) new KvStore(platform, name);
  stack.addOverride('resource.vault_mount.prod_gone', undefined);
  stack.addOverride('resource.vault_mount.prod_kept.lifecycle', undefined);
  const mounts = synth().resources('vault_mount');
  expect(Object.keys(mounts)).toEqual(['prod_kept']);
  expect(mounts.prod_kept).not.toHaveProperty('lifecycle');
});
