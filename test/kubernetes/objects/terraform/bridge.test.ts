import { ApiObject, JsonPatch } from 'cdk8s';
import { Aspects, type TerraformResource, TerraformVariable } from 'cdktf';
import { Postgres } from 'grantline';
import { admin, findingsOf, fixture } from '../../../support/fixture';

const CERTIFICATE = {
  apiVersion: 'cert-manager.io/v1',
  kind: 'Certificate',
  metadata: { name: 'web' },
  spec: { note: '${x}' },
};

function podOf(output: ReturnType<ReturnType<typeof fixture>['synth']>) {
  return output.resource('kubernetes_deployment_v1.prod_eu-1_shop_api').spec.template.spec;
}

test('built-in kinds become typed resources, and only other kinds a kubernetes_manifest', () => {
  const { shop, workload, synth } = fixture();
  workload('api', { port: 80 });
  new ApiObject(shop.chart, 'web', CERTIFICATE);
  const { resources, resource } = synth();
  expect(Object.keys(resources('kubernetes_manifest'))).toEqual(['prod_eu-1_certificate_shop_web']);
  expect(resource('kubernetes_manifest.prod_eu-1_certificate_shop_web')).toMatchObject({
    manifest: { metadata: { namespace: 'shop' }, spec: { note: '$${x}' } },
    depends_on: ['kubernetes_namespace_v1.prod_eu-1_shop'],
  });
});

test("the provider's own defaults do not loosen a pod", () => {
  const { shop, synth } = fixture();
  const container = {
    name: 'api',
    image: 'a',
    securityContext: { allowPrivilegeEscalation: false, capabilities: { drop: ['ALL'] } },
  };
  const volumes = [
    { name: 'keys', secret: { secretName: 'keys', defaultMode: 0o440 } },
    { name: 'tmp', emptyDir: {} },
  ];
  const securityContext = { runAsNonRoot: true, seccompProfile: { type: 'RuntimeDefault' } };
  const spec = { serviceAccountName: 'api', securityContext, containers: [container], volumes };
  new ApiObject(shop.chart, 'account', {
    apiVersion: 'v1',
    kind: 'ServiceAccount',
    metadata: { name: 'api' },
    automountServiceAccountToken: false,
  });
  new ApiObject(shop.chart, 'api', {
    apiVersion: 'apps/v1',
    kind: 'Deployment',
    metadata: { name: 'api' },
    spec: { template: { spec } },
  });
  expect(podOf(synth())).toMatchObject({
    automount_service_account_token: false,
    container: [{ security_context: { run_as_non_root: true } }],
    volume: [{ secret: { default_mode: '0440' } }, { empty_dir: {} }],
  });
});

test('a field that the typed resource cannot carry is an error, and fine for kubectl', () => {
  const build = (apply: 'terraform' | 'kubectl') => {
    const { workload, synth } = fixture({ cluster: { apply } });
    workload('api').apiObject.addJsonPatch(JsonPatch.add('/spec/template/spec/hostUsers', false));
    return synth;
  };
  expect(findingsOf(build('terraform'))).toMatchObject([
    { rule: 'field-not-carried', problem: expect.stringContaining('spec.template.spec.hostUsers') },
  ]);
  expect(build('kubectl')().pod('api').hostUsers).toBe(false);
});

describe('a Terraform token', () => {
  function withTokens(apply: 'terraform' | 'kubectl') {
    const { stack, platform, workload, synth } = fixture({ cluster: { apply } });
    const given = new TerraformVariable(stack, 'given', {});
    const api = workload('api', { env: { URL: `https://${given.stringValue}/` }, replicas: given.numberValue });
    new Postgres(platform, 'orders', { host: given.stringValue, database: 'orders', admin }).grantRead(api);
    return synth;
  }

  test('is an error that names object and field where kubectl applies, embedded and numeric ones too', () => {
    const problems = findingsOf(withTokens('kubectl')).map(({ problem }) => problem.replace(/ holds.*/, ''));
    expect(problems).toEqual(
      expect.arrayContaining([
        'spec.replicas of Deployment shop/api',
        'data.agent.json of ConfigMap shop/api.vault-agent',
      ]),
    );
    expect(problems).toContainEqual(expect.stringMatching(/env\[\d\]\.value of Deployment shop\/api/));
  });

  test('resolves where Terraform applies, rolls the pods when it changes, and keeps its object out of the YAML', () => {
    const output = withTokens('terraform')();
    const { spec } = output.resource('kubernetes_deployment_v1.prod_eu-1_shop_api');
    expect(spec.replicas).toBe('${var.given}');
    expect(podOf(output).container[0].env).toContainEqual({ name: 'URL', value: 'https://${var.given}/' });
    expect(spec.template.metadata.annotations['grantline.dev/config']).toContain('${sha256(var.given)}');
    expect(output.yaml['prod/eu-1']).toContain('# Deployment shop/api is left out');
    expect(JSON.stringify([output.yaml, output.manifests, output.access])).not.toMatch(/TfToken|e\+289/);
  });

  test("as the cluster's host is an error for a kind that asks the cluster while planning", () => {
    const address = new TerraformVariable(fixture().stack, 'address', {}).stringValue;
    const { shop, synth } = fixture({ cluster: { connection: { host: address } } });
    new ApiObject(shop.chart, 'web', CERTIFICATE);
    expect(findingsOf(synth)).toMatchObject([{ rule: 'cluster-unknown-at-plan' }]);
  });
});

test('a Secret with values needs an acknowledgement, since they reach state', () => {
  const { shop, synth } = fixture();
  new ApiObject(shop.chart, 'keys', {
    apiVersion: 'v1',
    kind: 'Secret',
    metadata: { name: 'keys' },
    stringData: { key: 'hunter2' },
  });
  const findings = findingsOf(synth);
  expect(findings).toMatchObject([{ rule: 'secret-in-state', subject: 'Secret shop/keys' }]);
  expect(JSON.stringify(findings)).not.toContain('hunter2');
});

test('the YAML has namespaces first and pods last, and cluster-wide objects have no namespace', () => {
  const { shop, workload, synth } = fixture();
  workload('api', { port: 80 });
  new ApiObject(shop.chart, 'role', {
    apiVersion: 'rbac.authorization.k8s.io/v1',
    kind: 'ClusterRole',
    metadata: { name: 'mine' },
  });
  const { objects, object } = synth();
  expect([objects[0].kind, objects.at(-1).kind]).toEqual(['Namespace', 'Deployment']);
  expect(object('ClusterRole', 'mine').metadata.namespace).toBeUndefined();
});

test('a hand-over forgets exactly the addresses that Terraform had', () => {
  const build = (cluster: object) => {
    const { workload, synth } = fixture({ cluster });
    workload('api', { port: 80 });
    return synth().terraform.prod!;
  };
  const addresses = Object.entries(build({}).resource!).flatMap(([type, named]) =>
    Object.keys(named).map((name) => `${type}.${name}`),
  );
  const removed = build({ apply: 'kubectl', handOver: true }).removed as any[];
  expect(removed.map(({ from }) => from).sort()).toEqual(
    addresses.filter((address) => address.startsWith('kubernetes_')).sort(),
  );
  expect(new Set(removed.map(({ lifecycle }) => lifecycle.destroy))).toEqual(new Set([false]));
});

test.each([
  ['terraform', 1024 * 1024 + 1, 'a ConfigMap takes 1048576'],
  ['kubectl', 256 * 1024, 'kubectl apply takes 262144'],
] as const)('an object that is too large for %s is an error', (apply, bytes, limit) => {
  const { shop, synth } = fixture({ cluster: { apply } });
  new ApiObject(shop.chart, 'big', { apiVersion: 'v1', kind: 'ConfigMap', data: { text: 'x'.repeat(bytes) } });
  expect(synth).toThrow(limit);
});

test('a namespaced object without a namespace is an error, since it would land wherever the context points', () => {
  const { cluster, synth } = fixture();
  new ApiObject(cluster.chart, 'lost', { apiVersion: 'v1', kind: 'ConfigMap', metadata: { name: 'lost' } });
  expect(synth).toThrow('ConfigMap lost has no namespace');
});

test.each<[string, (deployment: TerraformResource) => void]>([
  ['the resource', (deployment) => deployment.addOverride('spec.paused', true)],
  [
    'the stack',
    ({ cdktfStack }) =>
      cdktfStack.addOverride('resource.kubernetes_deployment_v1.prod_eu-1_shop_api.spec.paused', true),
  ],
])("an override on %s is merged into an object's spec", (_where, override) => {
  const { stack, workload, synth } = fixture();
  workload('api');
  const isDeployment = (node: any) => node.terraformResourceType === 'kubernetes_deployment_v1';
  Aspects.of(stack).add({ visit: (node) => void (isDeployment(node) && override(node as TerraformResource)) });
  expect(synth().resource('kubernetes_deployment_v1.prod_eu-1_shop_api').spec).toMatchObject({
    paused: true,
    replicas: 1,
  });
});
