// verify against changes by hand to what lies beyond the grantees' policies: in Vault, in a cluster, and in IAM.
import * as iam from '@aws-sdk/client-iam';
import type { App } from 'cdktf';
import { Deployer, Directory, Group, KvStore, Machine, Person, Postgres, SecretInput, SigningKey } from 'grantline';
import { AwsAccount, Bucket } from 'grantline/aws';
import { install as installAwsCli } from './servers/aws-cli';
import { type LiveCluster, startCluster, writeKubeconfig } from './servers/cluster';
import { type LiveAws, startAws } from './servers/moto';
import { startOidc } from './servers/oidc';
import { startPostgres } from './servers/postgres';
import { type LiveVault, startVault } from './servers/vault';
import { Deployment } from './support/deploy';
import { liveProgram } from './support/program';
import { useServers } from './support/servers';
import { verify } from './support/verify';

const servers = useServers();
let cluster: LiveCluster, vault: LiveVault, aws: LiveAws, deployment: Deployment, reader: Record<string, string>;

/** The rights that docs/verify.md asks for with --read-only, and no more. */
const VAULT_READER = `
path "sys/policies/acl/*" { capabilities = ["read"] }
${[
  'auth/prod/*',
  'identity/group/name',
  'identity/group/name/*',
  'prod/+/roles',
  'prod/+/roles/*',
  'prod/+/static-roles',
  'prod/+/static-roles/*',
]
  .map((path) => `path "${path}" { capabilities = ["read", "list"] }`)
  .join('\n')}
path "prod/+/config/*" { capabilities = ["read"] }
path "prod/+/keys/*" { capabilities = ["read"] }`;
const CLUSTER_READER =
  'namespaces,serviceaccounts,services,networkpolicies,roles,rolebindings,clusterroles,clusterrolebindings,validatingadmissionpolicies,validatingadmissionpolicybindings';
const ROLE = 'prod_eu-1_shop_api';

beforeAll(async () => {
  installAwsCli();
  const [postgres, oidc] = await Promise.all([startPostgres(servers), startOidc(servers, {})]);
  [cluster, aws] = await Promise.all([startCluster(servers), startAws(servers)]);
  vault = await startVault(servers, { inCluster: cluster });
  await postgres.createDatabase({ username: 'vault', password: 'first', database: 'orders' });
  const ca = servers.authority.pem;
  const declare = (app: App): void => {
    const props = {
      cluster: { apply: 'kubectl', deployers: { groups: ['system:masters'] } },
      vault: { plugins: ['aws'] },
    } as const;
    const { platform, workload } = liveProgram(app, { vault, cluster }, props);
    const [api, store] = [workload('api'), workload('store', { port: 80, verifyCallers: 'token' })];
    store.grantCall(api);
    const admin = { username: 'vault', password: SecretInput.variable('password'), rotate: false };
    new Postgres(platform, 'orders', { host: '127.0.0.1', port: postgres.port, database: 'orders', admin }).grantRead(
      api,
    );
    new SigningKey(platform, 'sessions').grantSign(api);
    const vaultIdentity = { mode: 'role', arn: 'arn:aws:iam::123456789012:role/vault' } as const;
    const account = new AwsAccount(platform, 'aws', { accountId: '123456789012', region: 'eu-west-1', vaultIdentity });
    Bucket.existing(account, 'acme-reports').grantRead(api, { prefix: 'daily/' });
    const staff = new Directory(platform, 'staff', {
      oidc: {
        issuer: oidc.issuer,
        ca,
        clientId: 'vault',
        clientSecret: SecretInput.variable('client'),
        groupsClaim: 'groups',
        requiredClaims: { hd: 'example.com' },
      },
    });
    const folder = new KvStore(platform, 'secrets').folder('team');
    folder.grantRead(new Group(staff, 'analysts', { members: [new Person(staff, 'user-1')] }));
    folder.grantRead(
      new Machine(platform, 'backup', { login: { mode: 'approle' }, cidrs: ['10.0.0.0/8', '192.0.2.1/32'] }),
    );
    folder.grantRead(
      new Machine(platform, 'host', { login: { mode: 'certificate', ca, commonName: 'a.example.com' } }),
    );
    new Deployer(platform, 'ci', {
      login: { mode: 'jwt', issuer: oidc.issuer, ca, claims: { repository: 'acme/infra', ref: 'main' } },
    });
  };
  deployment = new Deployment(servers, {
    vault,
    aws,
    clusters: [cluster],
    variables: { password: 'first', client: oidc.clientSecret },
  });
  await deployment.apply(declare);

  await vault.api('PUT', 'sys/policies/acl/reader', { policy: VAULT_READER });
  await cluster.kubectl(['create', 'serviceaccount', 'reader', '--namespace=default']);
  await cluster.kubectl(['create', 'clusterrole', 'reader', '--verb=get,list', `--resource=${CLUSTER_READER}`]);
  await cluster.kubectl([
    'create',
    'clusterrolebinding',
    'reader',
    '--clusterrole=reader',
    '--serviceaccount=default:reader',
  ]);
  reader = {
    VAULT_TOKEN: (await vault.api('POST', 'auth/token/create', { policies: ['reader'] })).auth.client_token,
    KUBECONFIG: writeKubeconfig(servers, cluster.name, {
      url: cluster.url,
      token: await cluster.token('default', 'reader'),
    }),
  };
}, 900_000);

const check = (...args: string[]) => verify(servers, deployment, ['--read-only', ...args], reader);

test('a clean deploy passes with rights that only read, and nothing is left out for lack of one', async () => {
  const { objects, ...verdict } = await check('--strict');
  expect(verdict).toEqual({ status: 0, drift: [], gaps: [] });
  expect(objects).toEqual(expect.arrayContaining(['NetworkPolicy shop/api', 'aws_iam_role prod_aws_eu-1_shop_api']));
});

test('it names what a missing right keeps it from checking, and --strict then fails', async () => {
  await vault.api('PUT', 'sys/policies/acl/less', { policy: VAULT_READER.replace(/.*(identity|roles).*/g, '') });
  const token = (await vault.api('POST', 'auth/token/create', { policies: ['less'] })).auth.client_token;
  await cluster.kubectl([
    'patch',
    'clusterrole',
    'reader',
    '--type=json',
    '--patch=[{"op":"replace","path":"/rules/2/verbs","value":["get"]}]',
  ]);
  const less = { ...reader, VAULT_TOKEN: token };
  const { status, drift, gaps } = await verify(
    servers,
    deployment,
    ['--read-only', '--strict', '--aws-profile=nobody'],
    less,
  );
  await cluster.kubectl([
    'patch',
    'clusterrole',
    'reader',
    '--type=json',
    '--patch=[{"op":"replace","path":"/rules/2/verbs","value":["get","list"]}]',
  ]);
  expect([status, drift]).toEqual([1, []]);
  expect(gaps).toEqual(
    expect.arrayContaining([
      expect.stringMatching(/^IAM of account 123456789012: .*profile \(nobody\)/),
      expect.stringMatching(/^\w+: context "eu-1" may not list \w+$/),
      'vault_identity_group: your Vault token may not read identity/group/name/*',
      'vault_database_secret_backend_role: your Vault token may not read prod/orders/roles/*',
    ]),
  );
});

// One run for all, since each starts kubectl and aws several times.
test('each change by hand is named', async () => {
  const change = async (path: string, fields: object) =>
    vault.api('POST', path, { ...(await vault.api('GET', path)).data, ...fields });
  await vault.api('POST', 'auth/prod/approle/role/backup', {
    secret_id_bound_cidrs: [],
    token_bound_cidrs: ['10.0.0.0/16'],
  });
  await vault.api('POST', 'auth/prod/approle/role/debug', { token_policies: ['prod_machine_backup'] });
  await change('auth/prod/ci/role/deployer', { bound_claims: { repository: 'acme/infra' } });
  await change('auth/prod/ci/config', { bound_issuer: 'https://other.example.com' });
  await change('auth/prod/staff/oidc/role/person_user-1', { bound_claims: { sub: 'user-1' } });
  await vault.api('POST', 'auth/prod/cert/certs/host', { allowed_common_names: ['*'] });
  await change('prod/orders/roles/eu-1_shop_api_read', { creation_statements: ['CREATE ROLE "{{name}}" SUPERUSER'] });
  await vault.api('POST', 'prod/aws/roles/eu-1_shop_api', { role_arns: ['arn:aws:iam::123456789012:role/admin'] });
  await vault.api('POST', 'prod/sessions/keys/sessions/config', { exportable: true });
  await vault.api('POST', 'identity/group/name/prod_staff_group_analysts', {
    policies: ['prod_staff_group_analysts', 'prod_deployer_ci'],
  });
  await vault.api('POST', 'identity/group', { name: 'friends', policies: ['prod_deployer_ci'] });

  const open = { podSelector: {}, ingress: [{ from: [{ namespaceSelector: {} }] }] };
  await cluster.api('POST', '/apis/networking.k8s.io/v1/namespaces/shop/networkpolicies', {
    metadata: { name: 'debug' },
    spec: open,
  });
  await cluster.kubectl(['delete', 'networkpolicy', 'api', '--namespace=shop']);
  await cluster.kubectl([
    'create',
    'rolebinding',
    'debug',
    '--namespace=default',
    '--clusterrole=admin',
    '--serviceaccount=shop:api',
  ]);
  await cluster.kubectl(['set', 'subject', 'clusterrolebinding', 'prod.eu-1.vault-reviewer', '--group=everyone']);
  await cluster.kubectl(['patch', 'service', 'store', '--namespace=shop', '--patch={"spec":{"type":"NodePort"}}']);
  await cluster.kubectl(['delete', 'validatingadmissionpolicybinding', 'prod.eu-1.shop.identities']);

  const client = new iam.IAMClient(aws.config);
  const document = (statement: object) =>
    JSON.stringify({ Version: '2012-10-17', Statement: [{ Effect: 'Allow', ...statement }] });
  const everything = document({ Action: 's3:*', Resource: '*' });
  await client.send(new iam.PutRolePolicyCommand({ RoleName: ROLE, PolicyName: 'grants', PolicyDocument: everything }));
  await client.send(new iam.PutRolePolicyCommand({ RoleName: ROLE, PolicyName: 'debug', PolicyDocument: everything }));
  await client.send(new iam.DeleteRolePermissionsBoundaryCommand({ RoleName: ROLE }));
  const trust = document({ Action: ['sts:AssumeRole', 'sts:TagSession'], Principal: '*' });
  await client.send(new iam.UpdateAssumeRolePolicyCommand({ RoleName: ROLE, PolicyDocument: trust }));
  const PolicyArn = 'arn:aws:iam::123456789012:policy/prod_aws_boundary';
  await client.send(new iam.CreatePolicyVersionCommand({ PolicyArn, PolicyDocument: everything, SetAsDefault: true }));

  const { status, drift } = await check();
  const expected = [
    /^object-wider: auth\/prod\/approle\/role\/backup has secret_id_bound_cidrs none, not 10\.0\.0\.0\/8/,
    /^object-narrower: auth\/prod\/approle\/role\/backup has token_bound_cidrs 10\.0\.0\.0\/16/,
    /^extra-object: auth\/prod\/approle\/role\/debug is not in the report/,
    /^object-wider: auth\/prod\/ci\/role\/deployer has bound_claims\.ref none, not main/,
    /^object-wider: auth\/prod\/ci\/config has bound_issuer https:\/\/other\.example\.com/,
    /^object-wider: .*person_user-1 has bound_claims\.hd none/,
    /^object-wider: auth\/prod\/cert\/certs\/host has allowed_common_names \*/,
    /^object-wider: prod\/orders\/roles\/eu-1_shop_api_read has creation_statements/,
    /^object-wider: prod\/aws\/roles\/eu-1_shop_api has role_arns .*role\/admin/,
    /^object-wider: prod\/sessions\/keys\/sessions has exportable true/,
    /^object-wider: identity\/group\/name\/prod_staff_group_analysts has policies prod_deployer_ci/,
    /^extra-object: the identity group friends .* prod_deployer_ci/,
    /^object-missing: the NetworkPolicy shop\/api does not exist/,
    /^object-wider: by the NetworkPolicies: its pods now accept connections from every pod in the cluster on any port/,
    /^extra-object: the RoleBinding default\/debug .* ClusterRole admin/,
    /^object-wider: the ClusterRoleBinding prod\.eu-1\.vault-reviewer: .* Group everyone/,
    /^object-wider: the Service shop\/store has type NodePort, not ClusterIP/,
    /^object-missing: the ValidatingAdmissionPolicyBinding prod\.eu-1\.shop\.identities/,
    /^object-wider: the IAM role \S+: its policy grants now allows s3:\* on \*/,
    /^extra-object: the IAM role \S+ has the policy debug/,
    /^object-wider: the IAM role \S+ has permissions_boundary none/,
    /^object-wider: the IAM role \S+: its trust now allows sts:AssumeRole, sts:TagSession to \*/,
    /^object-wider: the IAM policy prod_aws_boundary: it now allows s3:\*/,
    /^object-wider: the IAM policy prod_aws_boundary: it no longer denies .*iam:\*/,
  ];
  expect(drift.filter((line) => !expected.some((pattern) => pattern.test(line)))).toEqual([]);
  expect(expected.filter((pattern) => !drift.some((line) => pattern.test(line)))).toEqual([]);
  expect(status).toBe(1);
});
