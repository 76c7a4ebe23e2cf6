// Edits that no prop describes: grants, overrides, patches, Aspects, and objects of the user's own.
import { IamRolePolicyAttachment } from '@cdktf/provider-aws/lib/iam-role-policy-attachment';
import { S3BucketPolicy } from '@cdktf/provider-aws/lib/s3-bucket-policy';
import { Policy } from '@cdktf/provider-vault/lib/policy';
import { ApiObject, JsonPatch } from 'cdk8s';
import { Aspects, type TerraformResource, TerraformVariable } from 'cdktf';
import { kubernetesSecret, KvStore, Workload } from 'grantline';
import { decides, type Edit, expectVerdicts, gate, harmless, USUAL, widens } from './edit';
import { estate, type Get, Made, PARTS, part, secret } from './estate';

const none = undefined;
const then = (make: (get: Get) => unknown): Made => new Made(make);
const s3 = { bucketGrant: true };
const federated = { 'account.vaultIdentity': { mode: 'user' }, 'credentials.type': 'federation_token' };
const closed = { 'shop.egress': 'closed' };

/** An Aspect that overrides one argument in each resource of a type. */
const aspect = (type: string, path: string, value: unknown): Made =>
  then((get) => {
    const visit = (node: any) =>
      node.terraformResourceType === type && (node as TerraformResource).addOverride(path, value);
    Aspects.of(get('stack')).add({ visit });
  });
const patch = (path: string, value: unknown, object = 'apiObject'): Made =>
  then((get) => get('api')[object].addJsonPatch(JsonPatch.add(path, value)));
const own = (apiVersion: string, kind: string, fields: object): Made =>
  then((get) => new ApiObject(get('shop').chart, 'own', { apiVersion, kind, metadata: { name: 'own' }, ...fields }));
const networkPolicy = (spec: object): Made =>
  own('networking.k8s.io/v1', 'NetworkPolicy', { spec: { podSelector: {}, ...spec } });
const role = (...verbs: string[]): Made =>
  own('rbac.authorization.k8s.io/v1', 'Role', { rules: [{ apiGroups: [''], resources: ['secrets'], verbs }] });
const binding = (...names: string[]): Made =>
  own('rbac.authorization.k8s.io/v1', 'RoleBinding', {
    roleRef: { apiGroup: 'rbac.authorization.k8s.io', kind: 'ClusterRole', name: 'admin' },
    subjects: names.map((name) => ({ kind: 'ServiceAccount', name, namespace: 'shop' })),
  });
const pods = (spec: object, labels: object = {}, image = 'example/own:1'): Made => {
  const securityContext = {
    allowPrivilegeEscalation: false,
    capabilities: { drop: ['ALL'] },
    runAsNonRoot: true,
    seccompProfile: { type: 'RuntimeDefault' },
  };
  const template = {
    metadata: { labels: { app: 'own', ...labels } },
    spec: { automountServiceAccountToken: false, containers: [{ name: 'own', image, securityContext }], ...spec },
  };
  return own('apps/v1', 'Deployment', { spec: { selector: { matchLabels: { app: 'own' } }, template } });
};
const vaultPolicy = (policy: string): Made => then((get) => new Policy(get('stack'), 'own', { name: 'own', policy }));
const bucketPolicy = (Effect: string): Made =>
  then((get) => {
    const policy = JSON.stringify({ Statement: [{ Effect, Principal: '*', Action: 's3:GetObject', Resource: '*' }] });
    return new S3BucketPolicy(get('stack'), 'own', { bucket: 'acme-reports', policy });
  });
const variable = (value: string): Made =>
  new Made((get) => new TerraformVariable(get('stack'), 'value', { default: value }).stringValue);
const POD = '/spec/template/spec';
const mount = (name: string) => ({ volumeMounts: [{ name, mountPath: '/mnt', readOnly: true }] });
const logs = { 'api.containers': [{ name: 'logs', image: 'example/logs:1', grants: false }] };
const LOGIN_ROLE = 'vault_kubernetes_auth_backend_role';

// prettier-ignore
const EDITS: Record<string, Edit> = {
  ...Object.fromEntries(
    ['admitted', 'apiRule', 'call', 'keyGrant', 'folderGrant', 'postgres', 'mysql', 'mongo', 'cassandra', 'publish', 'consulKeys', 'valkeyGrant', 'certificate', 'signing', 'staticUser', 'safeGrant', 'machine', 'host', 'person', 'group', 'exchange', 'deployer', 'bucketGrant', 'queue', 'subscription', 'kmsGrant', 'assume', 'gcpToken', 'job', 'adopted', 'rawPath', 'generated']
      .map((name) => [`adding ${name} with its grant`, widens(name, false, true)]),
  ),
  ...Object.fromEntries(
    ['billing', 'bucket', 'kms', 'deadLetters', 'rabbit', 'consul', 'valkey', 'ca', 'gcp', 'account'].map((name) => [`adding ${name} without a grant`, harmless(name, false, true)]),
  ),
  'a workload without grants': harmless('then', none, then((get) => new Workload(get('shop'), 'new', { image: 'example/new:1', port: 80 }))),
  'a higher level in a database': widens('postgresGrant.verb', 'grantRead', 'grantReadWrite'),
  'an owner of a database': widens('postgresGrant.verb', 'grantReadWrite', 'grantOwner'),
  'a higher level in a bucket': widens('bucketGrant.verb', 'grantRead', 'grantReadWrite'),
  'a higher level by federation token': widens('bucketGrant.verb', 'grantRead', 'grantReadWrite', federated),
  'a higher level in Consul': widens('consulKeys.verb', 'grantRead', 'grantReadWrite'),
  'a higher level in Valkey': widens('valkeyGrant.verb', 'grantRead', 'grantReadWrite'),
  'a higher level on a secret': widens('keyGrant.verb', 'grantRead', 'grantReadWrite'),
  ...Object.fromEntries(
    ['vault-secrets-operator', 'external-secrets'].flatMap((name) => {
      const operator = { 'cluster.secretsOperator': name, 'cluster.secretsOperatorAccount': 'ops/operator', 'shop.deployers': { groups: ['ops'] } };
      const delivery = kubernetesSecret({ name: 'key' });
      const delivered = { ...operator, 'keyGrant.delivery': delivery };
      const second = then((get) => get('secrets').existingSecret('a', { keys: ['a'] }).grantRead(get('store'), { delivery: name === 'external-secrets' ? delivery : kubernetesSecret({ name: 'a' }) }));
      return [
        [`${name}: a credential in a Secret`, widens('keyGrant.delivery', none, delivery, operator)],
        [`${name}: a first grant`, widens('keyGrant.verb', none, USUAL, delivered)],
        [`${name}: a second grant`, widens('then', none, second, delivered)],
        [`${name}: another format`, harmless('keyGrant.format', 'json', 'env', delivered)],
        [`${name}: a container more`, widens('store.containers', none, [{ name: 'logs', image: 'example/logs:1' }], delivered)],
      ];
    }),
  ),
  'a higher level in a Secret': widens('postgresGrant.verb', 'grantRead', 'grantReadWrite', { 'cluster.secretsOperator': 'vault-secrets-operator', 'postgresGrant.delivery': kubernetesSecret({ name: 'db' }) }),
  'rights in the whole cluster': widens('apiRule.in', 'shop', 'cluster'),
  'a wider peer': widens('admitted.peer', { namespace: 'monitoring', podLabels: { app: 'a' } }, USUAL),
  'a whole bucket': widens('bucketGrant.prefix', 'daily/', none),
  'a call with closed egress': widens('call.verb', none, USUAL, { ...closed, 'store.verifyCallers': 'network' }),
  'a call with certificates': widens('call.verb', none, USUAL, { 'store.verifyCallers': 'certificate', 'store.authority': part('ca') }),
  'a wider raw path': widens('rawPath.path', 'other/data/a', 'other/data/a*'),
  'a wider range of addresses': widens('machine.cidrs', ['10.1.0.0/16'], ['10.0.0.0/8']),
  'the default schema, named': harmless('postgres.schemas', none, ['public']),
  'another variable in a secret': decides('key.values.key', USUAL, secret('root_password')),
  'a plain label and annotation': harmless('api.labels', none, { team: 'payments' }, { 'api.annotations': { 'prometheus.io/scrape': 'true' } }),
  'a plain label on a namespace': harmless('shop.labels', none, { team: 'payments' }),
  'a label that switches an injector on': decides('shop.labels', none, { 'istio-injection': 'enabled' }),
  'a wrapped token, unwrapped': decides('api.vaultAccess', 'wrapped-token', 'token'),
  "Vault's proxy": widens('api.vaultAccess', none, 'proxy'),
  "a sidecar that mounts the grants' files": widens('api.containers.0.overrides', none, mount('grantline-credentials'), logs),
  "an application that mounts the agent's token": widens('api.overrides.container', none, mount('grantline-agent-home')),
  'an application that mounts the login token': widens('api.overrides.container', none, mount('grantline-login')),
  'a container that is named like a helper': widens('api.initContainers', none, [{ name: 'aws-credentials', image: 'example/a:1' }]),
  'a writable root': widens('api.overrides.container', { securityContext: { readOnlyRootFilesystem: true } }, { securityContext: { readOnlyRootFilesystem: false } }),
  'external addresses': widens('api.overrides.service', none, { externalIPs: ['192.0.2.1'] }),
  'a load balancer for everyone': widens('api.overrides.service', { loadBalancerSourceRanges: ['10.0.0.0/8'] }, none, { 'api.expose': 'load-balancer' }),
  "a host in a variable's default": decides('postgres.host', variable('staging.example.com'), variable('prod.example.com')),
  "an image in a variable's default": harmless('api.image', variable('example/a:1'), variable('example/a:2')),
  "a plain variable in a variable's default": harmless('api.env.LEVEL', variable('a'), variable('b')),

  'a patch of the ServiceAccount': decides('then', none, patch(`${POD}/serviceAccountName`, 'store'), { store: true }),
  'a patch that mounts an API token': widens('then', none, patch(`${POD}/automountServiceAccountToken`, true)),
  'a patch that adds a cloud role': decides('then', none, patch('/metadata/annotations', { 'eks.amazonaws.com/role-arn': 'arn:aws:iam::1:role/admin' }, 'serviceAccount')),
  'a patch of the selector': decides('then', none, patch('/spec/selector', { app: 'other' }, 'service')),
  'a patch of a field that nobody knows': decides('then', none, patch(`${POD}/hostAliases`, [{ ip: '192.0.2.1', hostnames: ['vault.example.com'] }])),
  'a patch of the replicas': harmless('then', none, patch('/spec/replicas', 7)),
  'an Aspect that admits every ServiceAccount': decides('then', none, aspect(LOGIN_ROLE, 'bound_service_account_names', ['*'])),
  'an Aspect that adds a policy': widens('then', none, aspect(LOGIN_ROLE, 'token_policies', ['prod_eu-1_shop_api', 'admin'])),
  'an Aspect that drops the audience': widens('then', none, aspect(LOGIN_ROLE, 'audience', null)),
  'an Aspect that rewrites a policy': decides('then', none, aspect('vault_policy', 'policy', 'path "*" { capabilities = ["read"] }')),
  'losing an Aspect that narrowed a policy': decides('then', aspect('vault_policy', 'policy', 'path "a" { capabilities = ["deny"] }'), none),
  'an Aspect that rewrites statements': decides('then', none, aspect('vault_database_secret_backend_role', 'creation_statements', ['GRANT ALL']), { postgres: true }),
  'an Aspect that drops the boundary': widens('then', none, aspect('aws_iam_role', 'permissions_boundary', null), s3),
  'an Aspect that opens a bucket': widens('then', none, aspect('aws_s3_bucket_public_access_block', 'block_public_policy', false), s3),
  'an Aspect that opens a Service in Terraform': decides('then', none, aspect('kubernetes_service_v1', 'spec.type', 'LoadBalancer')),
  'an Aspect that exports a key': widens('then', none, aspect('vault_transit_secret_backend_key', 'exportable', true), { signing: true }),
  'an Aspect that opens a NetworkPolicy in Terraform': decides('then', none, aspect('kubernetes_network_policy_v1', 'spec.ingress', [{}])),
  'an Aspect that widens a Role in Terraform': decides('then', none, aspect('kubernetes_role_v1', 'rule.0.resources', ['*']), { apiRule: true }),
  'an Aspect that sets the replicas in Terraform': harmless('then', none, aspect('kubernetes_deployment_v1', 'spec.replicas', '7')),
  'an Aspect that gives a container a privilege in Terraform': decides('then', none, aspect('kubernetes_deployment_v1', 'spec.template.spec.container.0.security_context.privileged', true)),
  "another group's NetworkPolicy": decides('then', none, own('projectcalico.org/v3', 'NetworkPolicy', { spec: { ingress: [{ action: 'Allow' }] } })),
  'a value that is copied into a granted folder': widens('then', none, then((get) => get('secrets').secret('team/copy', { key: secret('key') })), { folderGrant: true }),
  'a new value in a granted folder': harmless('then', none, then((get) => get('secrets').secret('team/new', { key: secret('new') })), { folderGrant: true }),
  "a machine's file that everyone can read": widens('keyGrant.mode', none, 0o444, { 'keyGrant.who': 'idleMachine' }),
  'an Aspect that tags': harmless('then', none, aspect('aws_iam_role', 'tags.team', 'payments'), s3),

  'a NetworkPolicy that admits everyone': decides('then', none, networkPolicy({ ingress: [{}] })),
  'a NetworkPolicy that opens closed egress': widens('then', none, networkPolicy({ policyTypes: ['Egress'], egress: [{}] }), closed),
  'losing a NetworkPolicy that denies': widens('then', networkPolicy({ policyTypes: ['Ingress'] }), none),
  'a wider Role': widens('then', role('get'), role('*')),
  'a new RoleBinding': widens('then', none, binding('api')),
  'another subject': widens('then', binding('api'), binding('api', 'store')),
  'an Ingress': widens('then', none, own('networking.k8s.io/v1', 'Ingress', { spec: { defaultBackend: { service: { name: 'api', port: { number: 8080 } } } } })),
  'an object of an unknown kind': decides('then', none, own('example.com/v1', 'Guard', { spec: { on: true } })),
  'losing an object of an unknown kind': decides('then', own('example.com/v1', 'Guard', { spec: { on: true } }), none),
  'a ConfigMap': harmless('then', none, own('v1', 'ConfigMap', { data: { a: 'b' } })),
  'confined pods': harmless('then', none, pods({})),
  'their image': harmless('then', pods({}), pods({}, {}, 'example/own:2')),
  "pods with a workload's ServiceAccount": widens('then', none, pods({ serviceAccountName: 'api' })),
  "pods with a workload's label": widens('then', none, pods({}, { 'grantline.dev/workload': 'api' })),
  'a wider policy in Vault': widens('then', vaultPolicy('path "a/b" { capabilities = ["read"] }'), vaultPolicy('path "a/*" { capabilities = ["read"] }')),
  'losing a denial in Vault': widens('then', vaultPolicy('path "a/*" { capabilities = ["read"] }\npath "a/b" { capabilities = ["deny"] }'), vaultPolicy('path "a/*" { capabilities = ["read"] }')),
  'a public bucket': widens('then', none, bucketPolicy('Allow'), s3),
  'losing a denial in AWS': decides('then', bucketPolicy('Deny'), none, s3),
  'a managed policy': decides('then', none, then((get) => new IamRolePolicyAttachment(get('stack'), 'own', { role: 'prod_eu-1_shop_api', policyArn: 'arn:aws:iam::aws:policy/AdministratorAccess' })), s3),
  'a store below a path that was granted': widens('then', none, then((get) => new KvStore(get('platform'), 'other', { path: 'other' })), { rawPath: true }),
};

test.each(Object.entries(EDITS))('the gate judges %s', (_words, edit) => expectVerdicts(edit));

test('a narrowing does not hide a gain that comes with it', () => {
  const before = { 'postgresGrant.verb': 'grantReadWrite' };
  const narrower = { 'postgresGrant.verb': 'grantRead' };
  const statements = aspect('vault_database_secret_backend_role', 'creation_statements', ['GRANT ALL']);
  for (const gain of [
    { 'postgres.schemas': ['public', 'audit'] },
    { 'postgres.database': 'other' },
    { then: statements },
  ])
    expect(gate(before, { ...narrower, ...gain }).fails).toBe(true);
});

test.each(['call', 'postgresGrant', 'bucketGrant', 'keyGrant'])('a new grant (%s) is one line', (name) => {
  const { text } = gate({ [`${name}.verb`]: none }, { [name]: true });
  expect(text).toMatch(/^Gained\n.* can now .*\n$/);
});

test('a failure says who gains what', () => {
  const jwt = { 'cluster.login': { mode: 'jwt' }, 'cluster.issuer': 'https://a.example.com' };
  const texts = [
    gate({ deployer: true }, { 'deployer.login.claims.ref': none }),
    gate({ 'machine.cidrs': ['10.0.0.0/8'] }, { machine: true }),
    gate(jwt, { ...jwt, 'cluster.issuer': 'https://b.example.com' }),
    gate({ 'shop.deployers': { groups: ['ops'] } }, {}),
    gate(closed, {}),
    gate({}, { 'api.overrides.service.type': 'LoadBalancer' }),
    gate({ postgres: true }, { 'postgres.host': 'prod.example.com' }),
    gate(logs, { ...logs, 'api.containers.0.grants': true }),
    gate({}, { then: binding('api') }),
  ];
  expect(texts.map(({ text }) => text).join('\n')).toMatchSnapshot();
});

test('the report holds no secret that the output holds', () => {
  const LEAK = 'hunter2-hunter2';
  const leaks = [
    own('v1', 'Secret', { stringData: { a: LEAK } }),
    own('v1', 'ConfigMap', { data: { a: LEAK } }),
    own('example.com/v1', 'Thing', { spec: { anything: LEAK, url: `https://a:${LEAK}@example.com` } }),
    patch(`${POD}/containers/0/env/-`, { name: 'PASSWORD', value: LEAK }),
    patch(`${POD}/containers/0/args`, [LEAK]),
    aspect('vault_database_secrets_mount', 'postgresql.0.password', LEAK),
    aspect('vault_database_secrets_mount', 'postgresql.0.connection_url', `postgresql://a:${LEAK}@db/a`),
    aspect('vault_kv_secret_v2', 'data_json', JSON.stringify({ name: LEAK })),
    then((get) => get('platform').vaultProvider(get('platform')).addOverride('token', LEAK)),
    then((get) =>
      get('platform')
        .vaultProvider(get('platform'))
        .addOverride('headers', [{ name: 'X-Key', value: LEAK }]),
    ),
    then((get) =>
      get('platform')
        .vaultProvider(get('platform'))
        .addOverride('auth_login', { parameters: { key: LEAK } }),
    ),
  ];
  for (const leak of leaks) {
    const { access, ...output } = estate({ postgres: true, 'cluster.apply': 'kubectl', then: leak });
    expect(JSON.stringify(output)).toContain(LEAK);
    expect(JSON.stringify(access)).not.toContain(LEAK);
  }
});

test('every part of the estate is the same in two synths', () => {
  const all = Object.fromEntries(
    Object.keys(PARTS).map((name) => [name, !/^(theirs|seal|credentials|gcpKey|assume)$/.test(name)]),
  );
  expect(gate(all, all)).toEqual({ fails: false, text: 'No access was gained or lost.\n' });
});
