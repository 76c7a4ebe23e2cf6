// What the admission policy admits is decided by a real API server, in test/live/admission.test.ts.
import { ApiObject } from 'cdk8s';
import { Namespace, Workload } from 'grantline';
import { fixture } from '../../support/fixture';
import { grantSecret, refusal } from '../support';

const image = 'example/app:1';
const POLICY = 'prod.eu-1.shop.identities';

test('a namespace enforces the restricted standard, and is protected unless allowDestroy is set', () => {
  const { cluster, synth } = fixture();
  new Namespace(cluster, 'preview', { allowDestroy: true, labels: { team: 'a' } });
  const output = synth();
  expect(output.object('Namespace', 'shop').metadata.labels['pod-security.kubernetes.io/enforce']).toBe('restricted');
  expect(output.object('Namespace', 'preview').metadata.labels).toMatchObject({
    team: 'a',
    'grantline.dev/allow-destroy': 'true',
  });
  expect(output.resource('kubernetes_namespace_v1.prod_eu-1_shop').lifecycle).toEqual({ prevent_destroy: true });
  expect(output.resource('kubernetes_namespace_v1.prod_eu-1_preview')).not.toHaveProperty('lifecycle');
});

test("an existing namespace is not written, and holds workloads and objects of one's own", () => {
  const { cluster, synth } = fixture();
  const theirs = Namespace.existing(cluster, 'theirs');
  new Workload(theirs, 'api', { image });
  new ApiObject(theirs.chart, 'own', { apiVersion: 'v1', kind: 'ConfigMap', metadata: { name: 'own' } });
  const output = synth();
  expect(() => output.object('Namespace', 'theirs')).toThrow();
  expect(
    [output.object('Deployment', 'api'), output.object('ConfigMap', 'own')].map((o) => o.metadata.namespace),
  ).toEqual(['theirs', 'theirs']);
  expect(refusal(() => Namespace.existing(fixture().cluster, 'a', { labels: {} } as object))).toMatch(/^unknown-prop/);
});

describe('deployers', () => {
  const guarded = (names: string[], deployers: object = { users: ['ci'] }) => {
    const { platform, workload, synth } = fixture({ cluster: { deployers } });
    grantSecret(platform, ...names.map((name) => workload(name, { port: 80 })));
    return synth();
  };
  const variablesOf = (policy: any) =>
    Object.fromEntries(policy.spec.variables.map((v: any) => [v.name, v.expression]));

  test('without them, or without a workload, there is no policy', () => {
    const { workload, synth } = fixture();
    workload('api');
    expect(synth().yaml['prod/eu-1']).not.toContain('Admission');
    expect(guarded([]).yaml['prod/eu-1']).not.toContain('Admission');
  });

  test('one policy lists what makes up the identities of a namespace, in any order of the program', () => {
    const policy = guarded(['web', 'api']).object('ValidatingAdmissionPolicy', POLICY);
    expect(variablesOf(policy)).toMatchObject({
      workloads: '["api","web"]',
      podPrefixes: '["api-","web-"]',
      configMaps: '["api.vault-agent","web.vault-agent"]',
      services: '["api","web"]',
    });
    expect(policy).toEqual(guarded(['api', 'web']).object('ValidatingAdmissionPolicy', POLICY));
  });

  test('it denies in that namespace alone, and is in place before the pods', () => {
    const output = guarded(['api']);
    expect(output.object('ValidatingAdmissionPolicyBinding', POLICY).spec).toEqual({
      policyName: POLICY,
      validationActions: ['Deny'],
      matchResources: { namespaceSelector: { matchLabels: { 'kubernetes.io/metadata.name': 'shop' } } },
    });
    const binding = 'kubernetes_manifest.prod_eu-1_validatingadmissionpolicybinding_prod_eu-1_shop_identities';
    expect(output.resource('kubernetes_deployment_v1.prod_eu-1_shop_api').depends_on).toContain(binding);
    expect(output.resource(binding).depends_on).toEqual([binding.replace('binding', '')]);
  });

  test("a namespace's are added to the cluster's, and their names stay text", () => {
    const { cluster, workload, synth } = fixture({
      cluster: { deployers: { serviceAccounts: ['argocd/controller'] } },
    });
    new Workload(new Namespace(cluster, 'team', { deployers: { groups: ['a" || true || "'] } }), 'api', { image });
    workload('api');
    const output = synth();
    const trusted = (name: string) => variablesOf(output.object('ValidatingAdmissionPolicy', name)).trusted;
    expect(trusted('prod.eu-1.team.identities')).toMatch(
      /"system:serviceaccount:argocd:controller".*\] \|\| "a\\" \|\| true \|\| \\"" in /,
    );
    expect(trusted(POLICY)).not.toContain('groups');
  });

  test.each<[string, object, RegExp]>([
    ['nobody', { users: [] }, /names nobody/],
    ['everybody', { groups: ['system:authenticated'] }, /does not include every user/],
    ['a ServiceAccount without its namespace', { serviceAccounts: ['ci'] }, /<namespace>\/<name>/],
    ['a ServiceAccount that editors can impersonate', { serviceAccounts: ['shop/ci'] }, /^deployer-inside-namespace/],
    ["all the namespace's ServiceAccounts", { groups: ['system:serviceaccounts:shop'] }, /^deployer-inside-namespace/],
  ])('%s is refused', (_name, deployers, expected) => {
    expect(refusal(() => guarded(['api'], deployers))).toMatch(expected);
  });
});
