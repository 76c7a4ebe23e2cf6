import { ApiObject, App as Cdk8sApp, Chart } from 'cdk8s';
import { TerraformDataSource, TerraformHclModule, TerraformLocal, TerraformResource, TerraformStack } from 'cdktf';
import { Construct } from 'constructs';
import { KvStore, Namespace, SecretInput, Workload } from 'grantline';
import { fixture, GUARD, MOUNTS } from '../../support/fixture';

const DEPLOYMENT = 'kubernetes_deployment_v1.prod_eu-1_shop_api';

function shop(props?: Parameters<typeof fixture>[0]) {
  const f = fixture(props);
  const own = (id: string, input?: unknown, scope: Construct = f.stack) => {
    const made = new TerraformResource(scope, id, { terraformResourceType: 'terraform_data' });
    made.overrideLogicalId(id);
    made.addOverride('input', input);
    return made;
  };
  const synth = () => {
    const output = f.synth();
    const warnings = output.access.findings.filter(({ rule }) => rule === 'dependency-not-honoured');
    return {
      ...output,
      earlier: (address: string): string[] => output.resource(address).depends_on ?? [],
      warnings: warnings.map(({ place, problem }) => `[${place}] ${problem}`),
    };
  };
  return { ...f, own, synth, api: f.workload('api'), migrate: f.workload('migrate', { kind: 'Job' }) };
}

type Shop = ReturnType<typeof shop>;
const theJob = expect.stringMatching(/^kubernetes_job_v1\.prod_eu-1_shop_migrate-/);

test.each<[string, (given: Shop) => void]>([
  ['workloads', ({ api, migrate }) => api.node.addDependency(migrate)],
  ['their cdk8s objects', ({ api, migrate }) => api.apiObject.addDependency(migrate.apiObject)],
  ['one of each', ({ api, migrate }) => api.node.addDependency(migrate.apiObject)],
])('a Deployment waits until a Job has finished, by a dependency between %s', (_case, depend) => {
  const given = shop();
  depend(given);
  const { earlier, resources, warnings } = given.synth();
  expect(earlier(DEPLOYMENT)).toContainEqual(theJob);
  expect(Object.values(resources('kubernetes_job_v1'))).toMatchObject([{ wait_for_completion: true }]);
  expect(warnings).toEqual([]);
});

test("it works with users' resources, data sources and modules, in both directions", () => {
  const { stack, api, migrate, own, synth } = shop();
  const network = new Construct(stack, 'network');
  own('vpc', undefined, network);
  new TerraformDataSource(network, 'zone', { terraformResourceType: 'terraform_remote_state' }).overrideLogicalId(
    'zone',
  );
  const dns = new TerraformHclModule(stack, 'dns', { source: 'acme/dns/aws' });
  api.node.addDependency(network, new TerraformHclModule(stack, 'rds', { source: 'acme/rds/aws' }));
  own('smoke').node.addDependency(api);
  dns.node.addDependency(migrate);
  const { earlier, terraform } = synth();
  expect(earlier(DEPLOYMENT)).toEqual(
    expect.arrayContaining(['terraform_data.vpc', 'data.terraform_remote_state.zone', 'module.rds']),
  );
  expect(earlier('terraform_data.smoke')).toContain(DEPLOYMENT);
  expect((terraform.prod!.module as any).dns.depends_on).toContainEqual(theJob);
});

test("a secret can be waited for, and two resources of the user's are left to cdktf", () => {
  const { platform, own, synth } = shop();
  own('reader').node.addDependency(new KvStore(platform, 'kv').secret('a', { key: SecretInput.variable('key') }));
  own('second').node.addDependency(own('first'));
  const { earlier } = synth();
  expect(earlier('terraform_data.reader')).toEqual(['vault_kv_secret_v2.prod_kv_a']);
  expect(earlier('terraform_data.second')).toEqual([]);
});

test('between stacks it orders the stacks', () => {
  const { app, stack, api, own, synth } = shop();
  const base = new TerraformStack(app, 'base');
  api.node.addDependency(own('vpc', undefined, base));
  expect(synth().earlier(DEPLOYMENT)).not.toContain('terraform_data.vpc');
  expect(stack.dependencies).toEqual([base]);
});

test('a construct can depend on what encloses it, and on a part of itself', () => {
  const { shop: namespace, api, migrate, own, synth } = shop();
  api.node.addDependency(namespace);
  migrate.node.addDependency(own('seed', undefined, migrate));
  const { earlier, resources, warnings } = synth();
  expect(earlier(DEPLOYMENT).filter((address) => address.includes('migrate'))).toEqual([]);
  expect(Object.values(resources('kubernetes_job_v1'))[0].depends_on).toContain('terraform_data.seed');
  expect(warnings).toEqual([]);
});

describe('a cycle is a warning, and is not written', () => {
  test('between two workloads', () => {
    const { api, migrate, synth } = shop();
    migrate.node.addDependency(api);
    api.node.addDependency(migrate);
    const { resources, warnings } = synth();
    expect(warnings).toEqual([
      expect.stringMatching(/shop\/migrate\] it depends on .*shop\/api, but that already waits/),
    ]);
    expect(Object.values(resources('kubernetes_job_v1'))[0].depends_on).not.toContain(DEPLOYMENT);
  });

  test('through a reference and a local', () => {
    const { stack, platform, own, synth } = shop();
    const store = new KvStore(platform, 'kv');
    store.node.addDependency(own('audit', new TerraformLocal(stack, 'accessor', store.mount!.accessor).asString));
    const { earlier, warnings } = synth();
    expect(warnings).toEqual([expect.stringContaining('already waits for vault_mount.prod_kv')]);
    expect(earlier('vault_mount.prod_kv')).toEqual([MOUNTS, GUARD]);
  });

  test.each<[string, (given: Shop, team: TerraformStack) => Construct]>([
    [
      'an order that grantline made',
      ({ cluster, platform }, team) => {
        const worker = new Workload(new Namespace(team, 'billing', { cluster }), 'worker', { image: 'example/app:1' });
        new KvStore(platform, 'kv').existingSecret('a').grantRead(worker);
        return worker;
      },
    ],
    ['a reference', ({ platform, own }, team) => own('audit', new KvStore(platform, 'kv').mount!.accessor, team)],
  ])('between stacks, through %s', (_case, declare) => {
    const given = shop();
    given.api.node.addDependency(declare(given, new TerraformStack(given.app, 'team')));
    expect(given.synth().warnings).toEqual([expect.stringContaining('stack team already waits for stack prod')]);
    expect(given.stack.dependencies).toEqual([]);
  });
});

describe('where kubectl applies the cluster', () => {
  const kubectl = () => shop({ cluster: { apply: 'kubectl' } });

  test('nothing can wait for a workload, and the synth says so', () => {
    const { api, migrate, own, synth } = kubectl();
    api.node.addDependency(migrate);
    own('smoke').node.addDependency(api);
    expect(synth().warnings).toEqual([
      expect.stringMatching(/^\[prod\/prod\/eu-1\/shop\/api\] .* kubectl applies Job shop\/migrate-/),
      expect.stringMatching(/^\[prod\/smoke\] .* kubectl applies Deployment shop\/api/),
    ]);
  });

  test('a workload can wait for Terraform, which runs first, and for an earlier object', () => {
    const { shop: namespace, api, own, synth } = kubectl();
    const settings = new ApiObject(namespace.chart, 'a', {
      apiVersion: 'v1',
      kind: 'ConfigMap',
      metadata: { name: 'z' },
    });
    api.node.addDependency(own('vpc'), settings, namespace);
    expect(synth().warnings).toEqual([]);
  });
});

test('a Job that Terraform does not wait for is a warning', () => {
  const { api, migrate, synth } = shop({ cluster: { waitForRollout: false } });
  api.node.addDependency(migrate);
  expect(synth().warnings).toEqual([expect.stringContaining('does not wait for it to finish')]);
});

test('what is no construct, or is in another app, is a warning', () => {
  const { platform, api, migrate, synth } = shop();
  api.node.addDependency(new KvStore(platform, 'kv').existingSecret('a').grantRead(api));
  migrate.node.addDependency(new Chart(new Cdk8sApp(), 'other'));
  expect(synth().warnings).toEqual([
    expect.stringContaining('something that is not a construct'),
    expect.stringContaining('this app does not deploy it'),
  ]);
});
