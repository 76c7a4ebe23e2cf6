import { type ApiRule, Machine, Namespace, Workload } from 'grantline';
import { fixture } from '../../support/fixture';
import { refusal } from '../support';

const services = { apiGroup: '', resources: ['services'], verbs: ['get', 'list', 'watch'] };

test('a grant writes the role and its binding, mounts the token, and shows in the report', () => {
  const { cluster, shop, workload, synth } = fixture();
  const dns = workload('dns');
  cluster.grantApi(dns, services);
  shop.grantApi(dns, {
    apiGroup: 'coordination.k8s.io',
    resources: ['leases'],
    verbs: ['update'],
    resourceNames: ['dns'],
  });
  const output = synth();
  const name = 'prod.eu-1.shop.dns.api';
  expect(output.object('ClusterRole', name).rules).toEqual([
    { apiGroups: [''], resources: ['services'], verbs: services.verbs },
  ]);
  expect(output.object('Role', name).rules[0].resourceNames).toEqual(['dns']);
  for (const kind of ['RoleBinding', 'ClusterRoleBinding'])
    expect(output.object(kind, name).subjects).toEqual([{ kind: 'ServiceAccount', name: 'dns', namespace: 'shop' }]);
  expect(output.pod('dns').automountServiceAccountToken).toBe(true);
  expect(output.access.grants.map(({ verb, what }) => `${verb} ${what.name} ${what.scope}`)).toEqual([
    'get+list+watch eu-1 core/services',
    'update eu-1.shop coordination.k8s.io/leases:dns',
  ]);
  expect(output.resources('vault_policy')).toEqual({});
});

test('closed egress opens to the API server, or the synth asks for its address', () => {
  const closed = (network?: object) => {
    const { cluster, synth } = fixture({ cluster: { network } });
    cluster.grantApi(
      new Workload(new Namespace(cluster, 'dns', { egress: 'closed' }), 'dns', { image: 'a:1' }),
      services,
    );
    return synth();
  };
  expect(closed({ apiServer: [{ cidr: '10.0.0.1/32' }] }).object('NetworkPolicy', 'dns').spec.egress).toContainEqual({
    to: [{ ipBlock: { cidr: '10.0.0.1/32' } }],
    ports: [{ port: 443, protocol: 'TCP' }],
  });
  expect(refusal(closed)).toMatch(/network: \{ apiServer/);
});

function granting(apiGroup: string, resource: string, verb: string, more: Partial<ApiRule> = {}) {
  const { cluster, workload, synth } = fixture();
  cluster.grantApi(workload('a'), { apiGroup, resources: [resource], verbs: [verb], ...more });
  return synth();
}

test.each([
  ['', 'secrets', 'list'],
  ['', 'secrets', 'create'],
  ['', 'pods', 'create'],
  ['', 'pods/exec', 'get'],
  ['', 'serviceaccounts/token', 'create'],
  ['', 'serviceaccounts', 'impersonate'],
  ['', 'nodes/proxy', 'get'],
  ['', 'configmaps', 'patch'],
  ['apps', 'deployments', 'patch'],
  ['batch', 'cronjobs', 'create'],
  ['rbac.authorization.k8s.io', 'roles', 'escalate'],
  ['rbac.authorization.k8s.io', 'clusterroles', 'bind'],
  ['secrets.hashicorp.com', 'vaultstaticsecrets', 'create'],
  ['*', 'things', 'get'],
  ['example.com', '*', 'get'],
  ['example.com', 'things', '*'],
])('"%s" %s with %s is a risk', (group, resource, verb) => {
  expect(refusal(() => granting(group, resource, verb))).toMatch(/^api-escalation/);
});

test.each([
  ['', 'pods', 'list', {}],
  ['', 'pods/log', 'get', {}],
  ['apps', 'deployments/scale', 'patch', {}],
  ['', 'configmaps', 'update', { resourceNames: ['lock'] }],
])('"%s" %s with %s is none', (group, resource, verb, more) => {
  expect(granting(group, resource, verb, more).access.findings).toEqual([]);
});

test.each([
  ['', 'deployments', 'get', {}, /give apiGroup: 'apps'/],
  ['', 'service', 'get', {}, /services/],
  ['apps/v1', 'deployments', 'get', {}, /without a version/],
  ['core', 'pods', 'get', {}, /'' for the core group/],
  ['', 'Pods', 'get', {}, /lower case/],
  ['', 'pods', 'read', {}, /verbs\[0\] is "read"/],
  ['', 'configmaps', 'create', { resourceNames: ['a'] }, /cannot limit create/],
])('"%s" %s with %s would allow nothing', (group, resource, verb, more, message) => {
  expect(refusal(() => granting(group, resource, verb, more))).toMatch(message);
});

test('a namespace cannot grant what lies outside it, and a machine has no ServiceAccount', () => {
  const { platform, cluster, shop, workload } = fixture();
  expect(refusal(() => shop.grantApi(workload('a'), { ...services, resources: ['nodes'] }))).toMatch(/on the cluster/);
  const machine = new Machine(platform, 'host', { login: { mode: 'approle' } });
  expect(refusal(() => cluster.grantApi(machine, services))).toMatch(/no ServiceAccount/);
});
