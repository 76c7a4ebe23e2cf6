import type { ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { type App, TerraformStack } from 'cdktf';
import { buildSync } from 'esbuild';
import {
  Cluster,
  type ClusterProps,
  KvStore,
  Machine,
  Namespace,
  Platform,
  Postgres,
  SecretInput,
  Workload,
} from 'grantline';
import { ROOT } from '../support/apps';
import { type LiveCluster, publicKeyOf, startCluster } from './servers/cluster';
import { type LivePostgres, startPostgres } from './servers/postgres';
import { type LiveVault, startVault } from './servers/vault';
import { Deployment } from './support/deploy';
import { eventually } from './support/eventually';
import { liveProgram } from './support/program';
import { useServers } from './support/servers';

const servers = useServers();
let cluster: LiveCluster, vault: LiveVault, postgres: LivePostgres, deployment: Deployment;
let command: string, operator: string, running: ChildProcess;

const MODES = ['in-cluster', 'client-token', 'reviewer-token', 'jwt'] as const;
/** The least rights in Vault with which docs/verify.md says that it runs. */
const OPERATOR = `
path "sys/policies/acl/*" { capabilities = ["read"] }
${MODES.map((name) => `path "auth/${name}/*" { capabilities = ["read", "list"] }`).join('\n')}`;
const SECRETS = '/api/v1/namespaces/kube-system/secrets';
const BINDINGS = '/apis/rbac.authorization.k8s.io/v1/clusterrolebindings';
const [API, ROLE] = ['in-cluster/eu-1/in-cluster/api', 'auth/in-cluster/eu-1/role/in-cluster_api'];
const DATABASE_SETTINGS = ['config/orders', 'roles/eu-1_in-cluster_api_read', 'roles?list=true'].map(
  (path) => `in-cluster/orders/${path}`,
);
const POLICY = 'sys/policies/acl/in-cluster_eu-1_in-cluster_api';

/** Four platforms share the Vault and the cluster. Each is named for its login mode, and so is its namespace. */
function declare(app: App, publicKey: string): void {
  const [stack, remote] = [new TerraformStack(app, 'all'), { host: cluster.url, ca: cluster.ca }];
  const logins: ClusterProps['login'][] = [
    { mode: 'in-cluster', vaultServiceAccount: 'vault/vault', host: cluster.url },
    { mode: 'client-token', ...remote, audience: cluster.url },
    { mode: 'reviewer-token', ...remote, token: SecretInput.variable('reviewer') },
    { mode: 'jwt', publicKeys: [publicKey] },
  ];
  const { platform, api, stripe } = logins.map((login) => {
    const platform = new Platform(stack, login.mode, { vault: { address: vault.address } });
    const stripe = new KvStore(platform, 'secrets').secret('stripe', { key: SecretInput.variable('stripe') });
    const props = { login, issuer: cluster.url, apply: 'kubectl', connection: { context: 'eu-1' } } as const;
    const api = new Workload(new Namespace(new Cluster(platform, 'eu-1', props), login.mode), 'api', {
      image: 'example/app:1',
    });
    stripe.grantRead(api);
    return { platform, api, stripe };
  })[0]!;
  const admin = { username: 'vault', password: SecretInput.variable('password'), rotate: false };
  const address = { host: '127.0.0.1', port: postgres.port, database: 'orders' };
  new Postgres(platform, 'orders', { ...address, admin }).grantRead(api);
  new Workload(api.namespace, 'store', { image: 'example/app:1', port: 80, verifyCallers: 'token' }).grantCall(api);
  stripe.store.folder('backups').grantReadWrite(new Machine(platform, 'backup', { login: { mode: 'approle' } }));
}

beforeAll(async () => {
  command = join(servers.folder('cli'), 'grantline.js');
  buildSync({ entryPoints: [join(ROOT, 'lib/cli/main.ts')], bundle: true, platform: 'node', outfile: command });
  [cluster, postgres] = await Promise.all([startCluster(servers), startPostgres(servers)]);
  vault = await startVault(servers, { inCluster: cluster, privateCa: true });
  await postgres.createDatabase({ username: 'vault', password: 'first', database: 'orders' });
  const name = 'reviewer-token.eu-1.vault-reviewer';
  await cluster.api('POST', '/api/v1/namespaces/kube-system/serviceaccounts', { metadata: { name } });
  const metadata = { name, annotations: { 'kubernetes.io/service-account.name': name } };
  await cluster.api('POST', SECRETS, { metadata, type: 'kubernetes.io/service-account-token' });
  const reviewer = await eventually(async () => atob((await cluster.api('GET', `${SECRETS}/${name}`)).data.token));
  const variables = { stripe: 'marker-secret', password: 'first', reviewer };
  const publicKey = await publicKeyOf(cluster);
  deployment = new Deployment(servers, { vault, clusters: [cluster], variables });
  await deployment.apply((app) => declare(app, publicKey));
  await vault.api('PUT', 'sys/policies/acl/operator', { policy: OPERATOR });
  await vault.api('PUT', 'sys/policies/acl/admin', { policy: 'path "in-cluster/*" { capabilities = ["read"] }' });
  operator = (await vault.api('POST', 'auth/token/create', { policies: ['operator'] })).auth.client_token;
}, 900_000);

async function verify(args: readonly string[] = [], env: Record<string, string> = {}) {
  const { child, output } = servers.spawn(process.execPath, [command, 'verify', ...args], {
    cwd: deployment.folder,
    env: { VAULT_TOKEN: operator, VAULT_CACERT: vault.caFile, ...env },
  });
  running = child;
  const [stdout, [status]] = await Promise.all([child.stdout!.toArray(), once(child, 'close')]);
  return { status, stdout: Buffer.concat(stdout).toString(), output: output() };
}

/** Everything that verify finds for these grantees, as `cause: problem`. */
async function drift(who: string, ...args: string[]): Promise<string[]> {
  const { status, stdout, output } = await verify(['--json', '--timeout=120', `--who=${who}`, ...args]);
  if (status === 2) throw new Error(output);
  const found = JSON.parse(stdout).grantees.flatMap((each: any) => each.drift);
  expect(status).toBe(found.length > 0 ? 1 : 0);
  return found.map(({ cause, problem }: any) => `${cause}: ${problem}`);
}

const repairs: (() => Promise<unknown>)[] = [];
afterEach(async () => {
  for (const repair of repairs.splice(0).reverse()) await repair();
});

/** Changes or deletes something in Vault by hand, until the test ends. */
async function tamper(path: string, change: object | 'delete'): Promise<void> {
  const before = await vault.call('GET', path);
  const saved = before.status === 200 ? (await vault.api('GET', path)).data : undefined;
  repairs.push(async () => {
    if (!path.endsWith('/config')) await vault.api('DELETE', path);
    if (saved) await vault.api('POST', path, saved);
  });
  await (change === 'delete' ? vault.api('DELETE', path) : vault.api('POST', path, { ...saved, ...change }));
}

async function deleteObject(folder: string, name: string): Promise<void> {
  const saved = await cluster.api('GET', `${folder}/${name}`);
  repairs.push(() => cluster.api('POST', folder, { ...saved, metadata: { name } }));
  await cluster.api('DELETE', `${folder}/${name}`);
}

/** A door to Vault that notes each request. */
async function recordingVault(onRequest?: (path: string) => unknown): Promise<{ address: string; requests: string[] }> {
  const [port, requests] = [await servers.freePort(), [] as string[]];
  const door = createServer(async (request, response) => {
    const [path, text] = [request.url!.slice('/v1/'.length), Buffer.concat(await request.toArray()).toString()];
    requests.push(path);
    onRequest?.(path);
    const client = vault.as({ token: String(request.headers['x-vault-token'] ?? '') });
    const reply = await client.call(request.method!, path, text ? JSON.parse(text) : undefined);
    response.writeHead(reply.status).end(reply.text);
  }).listen(port, '127.0.0.1');
  servers.onStop(() => door.close());
  return { address: `http://127.0.0.1:${port}`, requests };
}

test('a clean deploy passes in all four login modes, reading no secret and leaving no token', async () => {
  const [tokens, { address, requests }] = [await vault.list('auth/token/accessors'), await recordingVault()];
  const { status, output } = await verify([`--vault-address=${address}`, '--timeout=120']);
  expect(output).toContain('All as reported. Checked 6 grantees: 4 by logging in, 2 by their configuration.');
  expect(output).toContain('Verifying: 6 of 6');
  expect(status).toBe(0);
  expect(requests.filter((path) => path.endsWith('/login')).sort()).toEqual(
    MODES.map((mode) => `auth/${mode}/eu-1/login`).sort(),
  );
  expect(requests.filter((path) => !/^(auth|sys)\//.test(path)).sort()).toEqual(DATABASE_SETTINGS);
  expect((await vault.list('auth/token/accessors')).sort()).toEqual(tokens.sort());
  await deployment.expectEmptyPlan();
});

test('Ctrl-C during a login is no pass, and the token is still revoked', async () => {
  const tokens = await vault.list('auth/token/accessors');
  const { address } = await recordingVault((path) => path.endsWith('/login') && running.kill('SIGINT'));
  const { status, output } = await verify([`--who=${API}`, `--vault-address=${address}`]);
  expect([status, output]).toEqual([2, expect.stringContaining('interrupted')]);
  expect((await vault.list('auth/token/accessors')).sort()).toEqual(tokens.sort());
});

test('--issue takes a database user, but no stored secret, and the user is gone afterwards', async () => {
  const users = () => postgres.query('SELECT rolname FROM pg_roles WHERE rolcanlogin ORDER BY 1');
  const [before, { address, requests }] = [await users(), await recordingVault()];
  expect(await drift(API, '--issue', `--vault-address=${address}`)).toEqual([]);
  expect(requests.filter((path) => path.startsWith('in-cluster/') && !DATABASE_SETTINGS.includes(path))).toEqual([
    'in-cluster/orders/creds/eu-1_in-cluster_api_read',
  ]);
  await eventually(async () => expect(await users()).toEqual(before));

  await tamper('in-cluster/orders/roles/eu-1_in-cluster_api_read', 'delete');
  expect(await drift(API, '--issue')).toEqual([expect.stringMatching(/^credential-refused: .*unknown role/)]);
});

test('a policy widened by hand is found, on a new path and on a granted one', async () => {
  const { policy } = (await vault.api('GET', POLICY)).data;
  const added =
    'path "other/+/x*" { policy = "read" }\npath "in-cluster/secrets/data/stripe" { capabilities = ["update"] }';
  await tamper(POLICY, { policy: policy + added });
  expect(await drift(API)).toEqual([
    'policy-wider: the policy in-cluster_eu-1_in-cluster_api allows update on in-cluster/secrets/data/stripe, which was not granted',
    'policy-wider: the policy in-cluster_eu-1_in-cluster_api allows list, read on other/+/x*, which was not granted',
  ]);
});

test("a machine's narrowed policy and its role's extra one are found without logging in", async () => {
  const path = 'sys/policies/acl/in-cluster_machine_backup';
  await tamper(path, { policy: (await vault.api('GET', path)).data.policy.replace('"create", ', '') });
  const role = 'auth/in-cluster/approle/role/backup';
  repairs.push(() => vault.api('POST', role, { token_policies: ['in-cluster_machine_backup'] }));
  await vault.api('POST', role, { token_policies: ['in-cluster_machine_backup', 'admin'] });
  expect(await drift('backup')).toEqual([
    expect.stringMatching(/^policy-narrower: .* refuses create on in-cluster\/secrets\/data\/backups\/\*/),
    expect.stringMatching(/^extra-policy: the role auth\/in-cluster\/approle\/role\/backup has the extra policy admin/),
  ]);
});

test('an extra policy on a role is named, with what it opens', async () => {
  await tamper(ROLE, { token_policies: ['in-cluster_eu-1_in-cluster_api', 'admin'] });
  const { status, stdout } = await verify([`--who=${API}`, '--timeout=120']);
  expect(stdout).toContain(
    `extra-policy ${API}\n  the role ${ROLE} has the extra policy admin, with rules on in-cluster/*`,
  );
  expect(status).toBe(1);
});

test("an extra policy on the workload's entity is named", async () => {
  const jwt = await cluster.token('in-cluster', 'api', 'vault');
  const { auth } = await vault.api('POST', 'auth/in-cluster/eu-1/login', { role: 'in-cluster_api', jwt });
  const entity = `identity/entity/id/${auth.entity_id}`;
  repairs.push(() => vault.api('DELETE', entity));
  await vault.api('POST', entity, { policies: ['admin'] });
  expect(await drift(API)).toEqual([expect.stringMatching(/^extra-policy: its entity.* admin/)]);
});

test.each([
  ['in-cluster', { audience: '' }, 'has no audience, and so takes tokens that were meant for others'],
  ['client-token', { audience: '' }, 'has no audience'],
  ['reviewer-token', { audience: 'other' }, 'has the audience "other"; it should be "vault"'],
  ['jwt', { bound_audiences: [] }, "has no audience, and so refuses the workload's token"],
])('a removed or changed audience is named in mode %s', async (mode, change, words) => {
  const role = `auth/${mode}/eu-1/role/${mode}_api`;
  await tamper(role, change);
  expect(await drift(`${mode}/api`)).toEqual([expect.stringContaining(`role-audience: the role ${role} ${words}`)]);
});

test('a role that admits others or lasts longer is found, and so is a second role for the workload', async () => {
  await tamper(ROLE, { bound_service_account_names: ['*'], token_explicit_max_ttl: 0 });
  const anyone = { bound_service_account_names: ['a*'], bound_service_account_namespaces: ['*'] };
  await tamper('auth/in-cluster/eu-1/role/debug', { ...anyone, token_policies: ['admin'] });
  await tamper('auth/in-cluster/eu-1/role/unrelated', { ...anyone, bound_service_account_names: ['someone'] });
  expect(await drift(API)).toEqual([
    `role-binding: the role ${ROLE} has bound_service_account_names "*", not "api"`,
    expect.stringMatching(/^role-lifetime: .* 1h, with no maximum/),
    expect.stringMatching(/^extra-role: the role auth\/in-cluster\/eu-1\/role\/debug .* admin/),
  ]);
});

test('a role made by hand for a workload that was granted nothing in Vault is found', async () => {
  const bound = { bound_service_account_names: ['store'], bound_service_account_namespaces: ['in-cluster'] };
  await tamper('auth/in-cluster/eu-1/role/store', { ...bound, token_policies: ['admin'] });
  expect(await drift('store')).toEqual([expect.stringMatching(/^extra-role: .*role\/store .* admin/)]);
});

test('a deleted role is named in every mode', async () => {
  const roles = [...MODES].sort().map((mode) => `auth/${mode}/eu-1/role/${mode}_api`);
  for (const role of roles) await tamper(role, 'delete');
  expect(await drift('api')).toEqual(roles.map((role) => `role-missing: the role ${role} does not exist`));
});

test('a deleted policy is named, and the token that cannot revoke itself is not passed over', async () => {
  await tamper(POLICY, 'delete');
  const { status, output } = await verify([`--who=${API}`, '--timeout=120']);
  expect([status, output]).toEqual([
    1,
    expect.stringMatching(/policy-missing[^]*token-left[^]*vault token revoke -accessor \S+/),
  ]);
  const tokens = await vault.list('auth/token/accessors');
  expect((await verify([`--who=${API}`, '--timeout=120'], { VAULT_TOKEN: vault.token })).stdout).not.toContain(
    'token-left',
  );
  expect((await vault.list('auth/token/accessors')).sort()).toEqual(tokens.sort());
});

test.each(MODES.slice(0, 3))('a deleted reviewer binding is named in mode %s', async (mode) => {
  const { user, binding } = deployment.report.grantees.find(({ id }) => id.endsWith(`/${mode}/api`))!.kubernetes!
    .reviewer!;
  await deleteObject(BINDINGS, binding);
  const named = `reviewer-unbound: Vault reviews tokens as ${user}, who may not: the ClusterRoleBinding ${binding} does not exist`;
  await eventually(async () => expect(await drift(`${mode}/api`)).toEqual([named]));
});

test("a callee's deleted reviewer binding is named", async () => {
  await deleteObject(BINDINGS, 'in-cluster.eu-1.in-cluster.store.reviewer');
  const named = expect.stringMatching(/^reviewer-unbound: it cannot check its callers/);
  await eventually(async () => expect(await drift('store')).toEqual([named]));
});

test('a deleted ServiceAccount, an erased reviewer token, a wrong host and a wrong issuer are told apart', async () => {
  await deleteObject('/api/v1/namespaces/in-cluster/serviceaccounts', 'api');
  await tamper('auth/reviewer-token/eu-1/config', { token_reviewer_jwt: '' });
  const nowhere = `https://127.0.0.1:${await servers.freePort()}`;
  await tamper('auth/client-token/eu-1/config', { kubernetes_host: nowhere });
  await tamper('auth/jwt/eu-1/config', { bound_issuer: 'another' });
  expect(await drift('api')).toEqual([
    expect.stringMatching(new RegExp(`^login-refused: .* check that Vault reaches ${nowhere}`)),
    'service-account-missing: the ServiceAccount in-cluster/api does not exist',
    expect.stringMatching(/^login-refused: .*issuer/),
    expect.stringMatching(/^reviewer-missing: auth\/reviewer-token\/eu-1\/config holds no reviewer token/),
  ]);
});

test('it works inside a Vault namespace, and names an auth mount that is gone', async () => {
  const openbao = await startVault(servers, { product: 'openbao', namespace: 'team', inCluster: cluster });
  const team = openbao.as({ namespace: 'team' });
  const inside = new Deployment(servers, { vault: team, clusters: [cluster] });
  await inside.apply((app) => {
    const props = {
      name: 'team',
      vault: { server: 'openbao', namespace: 'team' },
      cluster: { apply: 'kubectl' },
    } as const;
    const { platform, workload } = liveProgram(app, { vault: team, cluster }, props);
    new KvStore(platform, 'secrets').folder('a').grantRead(workload('api'));
  });
  const check = async () =>
    (await verify([`--report=${inside.folder}/cdktf.out`], { VAULT_TOKEN: team.token, VAULT_CACERT: team.caFile }))
      .output;
  expect(await check()).toContain('All as reported. Checked 1 grantee: 1 by logging in');
  await team.api('DELETE', 'sys/auth/team/eu-1');
  expect(await check()).toContain('auth-mount-missing team/eu-1/team/api');
});

test('whatever keeps it from asking is an error, never a pass', async () => {
  const fails = async (words: RegExp, args: string[], env?: Record<string, string>) => {
    const { status, stdout, output } = await verify([`--who=${API}`, ...args], env);
    expect({ status, stdout, output }).toEqual({ status: 2, stdout: '', output: expect.stringMatching(words) });
  };
  const nowhere = `https://127.0.0.1:${await servers.freePort()}`;
  await fails(/cannot be reached: .*set VAULT_CACERT/, [], { VAULT_CACERT: '' });
  await fails(/403 for sys\/policies.* may not read it/, [], { VAULT_TOKEN: 'expired' });
  await cluster.kubectl(['config', 'set-cluster', 'away', `--server=${nowhere}`]);
  await cluster.kubectl(['config', 'set-context', 'away', '--cluster=away', `--user=${cluster.name}`]);
  await fails(/cluster of context "away" cannot be asked: .*refused/, [
    '--context=away',
    `--kubeconfig=${cluster.kubeconfig}`,
  ]);
  await vault.api('PUT', 'sys/seal');
  await fails(/is not serving: 503, Vault is sealed/, []);
  await vault.stop();
  await fails(/cannot be reached: connect ECONNREFUSED/, []);
});
