import { type ClusterProps, Namespace, Workload } from 'grantline';
import { AwsAccount, Bucket } from 'grantline/aws';
import { withResources } from '../../delivery/setup';
import { DEFINITION, hook, include, object, panel } from '../release';
import { findingsOf } from '../../support/fixture';
import { refusal } from '../support';

function adopted(more: object[] = [], cluster: Partial<ClusterProps> = {}) {
  const parts = withResources({ cluster });
  const release = include(parts.shop, [...panel('shop'), ...more]);
  const web = Workload.of(parts.shop, 'panel', release, { port: 3000, verifyCallers: 'network' });
  parts.stripe.grantRead(web);
  return { ...parts, web };
}

test('a chart keeps its ServiceAccount, its API token and its Service', () => {
  const { web, workload, synth } = adopted();
  expect(web.grantCall(workload('caller')).url).toBe('http://rel-panel.shop.svc:80');
  const output = synth();
  expect(output.pod('rel-panel')).toMatchObject({
    serviceAccountName: 'rel-panel',
    automountServiceAccountToken: true,
  });
  expect(output.objects.filter(({ metadata }) => metadata.name === 'panel').map(({ kind }) => kind)).toEqual([
    'NetworkPolicy',
  ]);
  expect(
    output.resource('vault_kubernetes_auth_backend_role.prod_eu-1_shop_panel').bound_service_account_names,
  ).toEqual(['rel-panel']);
  expect(output.access.grantees.find(({ id }) => id.endsWith('/panel'))!.kubernetes!.serviceAccount).toBe('rel-panel');
  expect(output.resource('kubernetes_deployment_v1.prod_eu-1_shop_rel-panel').depends_on).toEqual(
    expect.arrayContaining([
      'kubernetes_cluster_role_binding_v1.prod_eu-1_rel-panel',
      'kubernetes_config_map_v1.prod_eu-1_shop_rel-panel',
    ]),
  );
});

test.each(['web_identity', 'pod_identity'] as const)("%s and a callee trust the chart's ServiceAccount", (type) => {
  const { platform, web, workload, synth } = adopted([], { issuer: 'https://oidc.example.com/a', eksName: 'eu-1' });
  const aws = new AwsAccount(platform, 'aws', {
    accountId: '111122223333',
    region: 'eu-west-1',
    vaultIdentity: { mode: 'none' },
  });
  aws.useCredentials(web, { type });
  new Bucket(aws, 'acme-reports').grantRead(web);
  workload('api', { port: 80, verifyCallers: 'token' }).grantCall(web);
  const output = synth();
  expect(
    Object.values(output.resources('aws_iam_role'))
      .map((role) => role.assume_role_policy)
      .join(),
  ).toMatch(/[":]rel-panel"/);
  expect(output.env('api').GRANTLINE_CALLERS).toBe('system:serviceaccount:shop:rel-panel');
});

test("closed egress lets a chart's own rights reach the API server", () => {
  const { cluster, synth } = withResources({ cluster: { network: { apiServer: [{ cidr: '10.0.0.1/32' }] } } });
  const closed = new Namespace(cluster, 'closed', { egress: 'closed' });
  Workload.of(closed, 'panel', include(closed, panel('closed')));
  expect(JSON.stringify(synth().object('NetworkPolicy', 'panel').spec.egress)).toContain('10.0.0.1/32');
});

test('another pod with that ServiceAccount is a risk', () => {
  const { synth } = adopted([hook('migrate', 'pre-install', { serviceAccountName: 'rel-panel' })]);
  expect(refusal(synth)).toMatch(/^shared-service-account: Job shop\/migrate also runs as/);
});

test('a chart with several controllers must name one', () => {
  const second = { ...panel('shop').at(-1), kind: 'DaemonSet' };
  expect(refusal(() => adopted([second]))).toMatch(/Deployment "rel-panel", DaemonSet "rel-panel"; pass one object/);
});

test('hooks run in their order, and those for other occasions are left out', () => {
  const hooks = [
    hook('after', 'post-install'),
    hook('before', 'pre-install,pre-upgrade'),
    hook('check', 'test'),
    hook('wipe', 'pre-delete'),
  ];
  const output = adopted(hooks).synth();
  const jobs = output.resources('kubernetes_job_v1');
  expect(Object.keys(jobs)).toEqual(['prod_eu-1_shop_after', 'prod_eu-1_shop_before']);
  expect(jobs['prod_eu-1_shop_after'].depends_on).toContain('kubernetes_deployment_v1.prod_eu-1_shop_rel-panel');
  expect(output.resource('kubernetes_deployment_v1.prod_eu-1_shop_rel-panel').depends_on).toContain(
    'kubernetes_job_v1.prod_eu-1_shop_before',
  );
  expect(output.access.findings.map(({ rule, subject }) => `${rule} ${subject}`)).toEqual([
    'helm-hook-left-out Job shop/wipe',
  ]);
});

test('an object whose definition comes in the same deploy is warned of', () => {
  const { findings } = adopted([DEFINITION, object('example.com/v1', 'Panel', 'one', {})]).synth().access;
  expect(findings.map(({ rule }) => rule)).toEqual(['definition-in-same-stack']);
});

test('a chart that leaves the user to its image keeps that user, and the agent gets its own', () => {
  const { shop, stripe, synth } = withResources();
  const objects = JSON.parse(JSON.stringify(panel('shop'), (key, value) => (key === 'runAsUser' ? undefined : value)));
  stripe.grantRead(Workload.of(shop, 'panel', include(shop, objects)));
  const { securityContext, initContainers } = synth().pod('rel-panel');
  expect([securityContext.runAsUser, securityContext.fsGroup, initContainers[0].securityContext.runAsUser]).toEqual([
    undefined,
    10001,
    10001,
  ]);
});

test("a claim passes Terraform with Kubernetes' own finalizer, and nothing waits for it to be bound", () => {
  const spec = { accessModes: ['ReadWriteOnce'], resources: { requests: { storage: '1Gi' } } };
  const metadata = { name: 'data', finalizers: ['kubernetes.io/pvc-protection'] };
  const output = adopted([{ apiVersion: 'v1', kind: 'PersistentVolumeClaim', metadata, spec }]).synth();
  expect(output.resource('kubernetes_persistent_volume_claim_v1.prod_eu-1_shop_data').wait_until_bound).toBe(false);
});

test.each([
  ['ReplicaSet', 'use apps/v1.'],
  ['NetworkPolicy', 'use networking.k8s.io/v1.'],
  ['Ingress', 'use networking.k8s.io/v1.'],
  ['PodSecurityPolicy', 'remove it'],
])('a %s of the group extensions is told a version that exists', (kind, fix) => {
  const { synth } = adopted([object('extensions/v1beta1', kind, 'old', { spec: {} })]);
  expect(findingsOf(synth).find(({ rule }) => rule === 'removed-api-version')?.fix).toContain(fix);
});

test('an API version that Kubernetes has removed is refused, with the flag that makes a chart use the new one', () => {
  const { synth } = adopted([object('policy/v1beta1', 'PodDisruptionBudget', 'budget', { spec: {} })]);
  expect(refusal(synth)).toMatch(/^removed-api-version.*'--api-versions', 'policy\/v1\/PodDisruptionBudget'/);
});
