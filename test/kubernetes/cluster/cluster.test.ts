import { generateKeyPairSync } from 'node:crypto';
import { TerraformStack, TerraformVariable } from 'cdktf';
import { Cluster, type ClusterProps, Platform, SecretInput } from 'grantline';
import { Program } from '../../../lib/core/synth/program';
import { fixture, MOUNTS } from '../../support/fixture';
import { CA, grantSecret, refusal } from '../support';

const host = 'https://eu-1.example.com:6443';
const issuer = 'https://oidc.example.com/eu-1';
const token = SecretInput.variable('reviewer');
const keys = generateKeyPairSync('ec', {
  namedCurve: 'P-256',
  publicKeyEncoding: { type: 'spki', format: 'pem' },
  privateKeyEncoding: { type: 'pkcs8', format: 'pem' },
});

const CONFIG = 'vault_kubernetes_auth_backend_config.prod_eu-1';

/** A cluster with one workload that logs in and one that does not. */
function declare(cluster: Partial<ClusterProps>, vault = {}) {
  const made = fixture({ cluster, vault });
  grantSecret(made.platform, made.workload('api'));
  made.workload('idle');
  return made;
}

function facts(output: ReturnType<ReturnType<typeof fixture>['synth']>) {
  const bindings = output.objects.filter(({ kind }) => kind === 'ClusterRoleBinding');
  const sources = output.pod('api').volumes.flatMap((volume: any) => volume.projected?.sources ?? []);
  return {
    bound: bindings.map(({ roleRef, subjects: [{ namespace = '', name }] }) => `${roleRef.name} ${namespace}/${name}`),
    audience: sources[0].serviceAccountToken.audience,
  };
}

describe('in-cluster', () => {
  test("Vault reviews with its own pod's token, which is not stored", () => {
    const output = declare({}).synth();
    expect(output.resource(CONFIG)).toMatchObject({ disable_local_ca_jwt: false, disable_iss_validation: true });
    expect(JSON.stringify(output.resource(CONFIG))).not.toMatch(/token_reviewer|ca_cert/);
    expect(facts(output)).toEqual({ bound: ['system:auth-delegator vault/vault'], audience: 'vault' });
  });

  test('a role admits one ServiceAccount with one audience, and comes after its policy and before the pods', () => {
    const output = declare({}).synth();
    const role = 'vault_kubernetes_auth_backend_role.prod_eu-1_shop_api';
    expect(output.resource(role)).toMatchObject({
      bound_service_account_names: ['api'],
      bound_service_account_namespaces: ['shop'],
      audience: 'vault',
      alias_name_source: 'serviceaccount_uid',
      depends_on: [CONFIG, 'vault_policy.prod_eu-1_shop_api'],
    });
    expect(output.resource('kubernetes_deployment_v1.prod_eu-1_shop_api').depends_on).toEqual(
      expect.arrayContaining([role, 'kubernetes_cluster_role_binding_v1.prod_eu-1_prod_eu-1_vault-reviewer']),
    );
  });

  test("Vault's ServiceAccount can come from the platform", () => {
    const output = declare({ login: { mode: 'in-cluster' } }, { serviceAccount: 'bao/server' }).synth();
    expect(facts(output).bound).toEqual(['system:auth-delegator bao/server']);
  });
});

describe('client-token', () => {
  const login = { mode: 'client-token', host, ca: CA, audience: issuer } as const;

  test("each workload that logs in may review, with a token for the API server's audience", () => {
    const output = declare({ login, issuer }).synth();
    expect(output.resource(CONFIG)).toMatchObject({ kubernetes_ca_cert: CA, disable_local_ca_jwt: true });
    expect(output.resource('vault_kubernetes_auth_backend_role.prod_eu-1_shop_api').audience).toBe(issuer);
    expect(facts(output)).toEqual({ bound: ['system:auth-delegator shop/api'], audience: issuer });
    expect(output.access.grantees[0]!.kubernetes!.reviewer!.user).toBe('system:serviceaccount:shop:api');
  });

  test('a callee that logs in has one binding', () => {
    const { platform, workload, synth } = fixture({ cluster: { login } });
    grantSecret(platform, workload('api', { port: 80, verifyCallers: 'token' }));
    expect(facts(synth()).bound).toHaveLength(1);
  });

  test("an audience that is not the API server's is refused, with the modes to use instead", () => {
    expect(refusal(() => declare({ login: { ...login, audience: 'vault' } }))).toMatch(
      /^audience-not-api-server: .*"client-token".*"vault".*"reviewer-token" or "jwt"/,
    );
    expect(refusal(declare({ login, issuer: 'https://other.example.com' }).synth)).toMatch(/^unusual-api-audience/);
  });
});

describe('reviewer-token', () => {
  const login = { mode: 'reviewer-token', host, ca: 'public' } as const;

  test('a given token goes by a write-only argument, and Terraform never sees its Secret', () => {
    const { app, synth } = declare({ login: { ...login, token } });
    const output = synth();
    expect(output.resource(CONFIG)).toMatchObject({
      token_reviewer_jwt_wo: '${var.reviewer}',
      disable_local_ca_jwt: true,
    });
    expect(output.resource(CONFIG)).not.toHaveProperty('kubernetes_ca_cert');
    expect(output.resources('kubernetes_secret_v1')).toEqual({});
    expect(facts(output).bound).toEqual(['system:auth-delegator kube-system/prod.eu-1.vault-reviewer']);
    expect(Program.of(app).files.get('prod/eu-1/login.k8s.yaml')).toContain('kubernetes.io/service-account-token');
    expect(Program.of(app).manualSteps).toMatchObject([
      { before: true, command: expect.stringContaining('TF_VAR_reviewer=') },
    ]);
  });

  test('the token is sent again with every change of the configuration, which would erase it', () => {
    const changes = [
      {},
      { host: 'https://new.example.com' },
      { ca: CA },
      { token: SecretInput.variable('reviewer', { version: 2 }) },
    ];
    const versions = changes.map(
      (change) =>
        declare({ login: { ...login, token, ...change } })
          .synth()
          .resource(CONFIG).token_reviewer_jwt_wo_version,
    );
    expect(new Set(versions).size).toBe(changes.length);
  });

  test('also with a change that only Terraform knows', () => {
    const { stack, platform, synth } = fixture();
    const unknown = new TerraformVariable(stack, 'host', { type: 'string' }).stringValue;
    new Cluster(platform, 'us-1', { connection: { context: 'us-1' }, login: { ...login, token, host: unknown } });
    const config = synth().resource('vault_kubernetes_auth_backend_config.prod_us-1');
    expect(config.token_reviewer_jwt_wo_version).toMatch(/^\$\{\(parseint\(substr\(sha256\(.*var\.host/);
  });

  test('a token that Terraform makes reaches state, which must be acknowledged', () => {
    expect(refusal(declare({ login }).synth)).toMatch(/^secret-in-state/);

    const { cluster, synth } = declare({ login: { ...login, namespace: 'ops' } });
    cluster.acknowledge({ rule: 'secret-in-state', reason: 'State is encrypted.' });
    const output = synth();
    const name = 'prod_eu-1_ops_prod_eu-1_vault-reviewer-in-state';
    expect(output.resource(CONFIG).token_reviewer_jwt).toBe(`\${kubernetes_secret_v1.${name}.data.token}`);
    expect(output.resource(`kubernetes_secret_v1.${name}`).depends_on).toEqual([
      `kubernetes_service_account_v1.${name}`,
    ]);
  });
});

describe('jwt', () => {
  const MOUNT = 'vault_jwt_auth_backend.prod_eu-1';

  test('a role is bound to one subject and audience, and nobody reviews', () => {
    const output = declare({ issuer, login: { mode: 'jwt' } }).synth();
    expect(output.resource(MOUNT)).toMatchObject({ type: 'jwt', oidc_discovery_url: issuer, bound_issuer: issuer });
    expect(output.resource('vault_jwt_auth_backend_role.prod_eu-1_shop_api')).toMatchObject({
      role_type: 'jwt',
      user_claim: 'sub',
      bound_subject: 'system:serviceaccount:shop:api',
      bound_audiences: ['vault'],
    });
    expect(facts(output)).toEqual({ bound: [], audience: 'vault' });
    expect(output.agentConfig('api').auto_auth.method[0]).toMatchObject({ type: 'jwt' });
  });

  test('keys that come from the API server are published before Vault asks for them', () => {
    const login = { mode: 'jwt', jwksUrl: `${host}/openid/v1/jwks`, ca: CA } as const;
    const output = declare({ issuer, login }).synth();
    expect(facts(output).bound).toEqual(['system:service-account-issuer-discovery /system:unauthenticated']);
    expect(output.resource(MOUNT)).toMatchObject({
      jwks_ca_pem: CA,
      depends_on: [expect.stringMatching(/vault-discovery$/), MOUNTS],
    });

    const { app } = declare({ issuer, login, apply: 'kubectl' });
    expect(Program.of(app).files.get('prod/eu-1/login.k8s.yaml')).toContain('system:unauthenticated');
  });

  test('with public keys Vault fetches nothing', () => {
    const mount = declare({ issuer, login: { mode: 'jwt', publicKeys: [keys.publicKey] } })
      .synth()
      .resource(MOUNT);
    expect(mount.jwt_validation_pubkeys).toEqual([keys.publicKey.trim()]);
    expect(mount).not.toHaveProperty('oidc_discovery_url');
  });
});

test.each<[string, any, RegExp]>([
  ['no login', { login: undefined }, /missing-prop: login .*"in-cluster", "client-token", "reviewer-token", "jwt"/],
  ["no ServiceAccount of Vault's", { login: { mode: 'in-cluster' } }, /vaultServiceAccount is missing.*"jwt"/],
  ['a remote Vault without a CA', { login: { mode: 'reviewer-token', host, token } }, /login.ca is missing.*'public'/],
  ['a path as the CA', { login: { mode: 'reviewer-token', host, token, ca: 'ca.pem' } }, /^invalid-certificate/],
  ['a pasted token', { login: { mode: 'reviewer-token', host, ca: CA, token: 'eyJ' } }, /^literal-secret/],
  ['reviews without TLS', { login: { mode: 'reviewer-token', host: 'http://a', ca: CA } }, /https URL/],
  [
    'no token with kubectl',
    { apply: 'kubectl', login: { mode: 'reviewer-token', host, ca: CA } },
    /login.token is missing/,
  ],
  ["another mode's prop", { login: { mode: 'jwt', host } }, /^unknown-prop/],
  ['JWT without an issuer', { login: { mode: 'jwt' } }, /issuer is missing/],
  [
    'discovery at the API server without its CA',
    { issuer: 'https://kubernetes.default.svc', login: { mode: 'jwt' } },
    /login.ca is missing/,
  ],
  [
    'two sources of keys',
    { issuer, login: { mode: 'jwt', publicKeys: [keys.publicKey], jwksUrl: host } },
    /fetches nothing/,
  ],
  ['a private key', { issuer, login: { mode: 'jwt', publicKeys: [keys.privateKey] } }, /^literal-secret(?!.*PRIVATE)/],
  ['two keys as one', { issuer, login: { mode: 'jwt', publicKeys: [keys.publicKey.repeat(2)] } }, /not one PEM/],
  ['a version without native sidecars', { version: '1.28' }, /^cluster-too-old/],
])('%s is refused', (_name, cluster, expected) => {
  expect(refusal(() => fixture({ cluster }))).toMatch(expected);
});

describe('several clusters on one Vault', () => {
  const remote = { mode: 'reviewer-token', host, ca: CA, token } as const;
  const inCluster = { mode: 'in-cluster', vaultServiceAccount: 'vault/vault' } as const;
  const beside = (props: Omit<ClusterProps, 'connection'>, first = {}) => {
    const made = fixture(first);
    new Cluster(made.platform, 'us-1', { connection: { context: 'us-1' }, ...props });
    return made.synth;
  };

  test('each has a mount of its own', () => {
    const mounts = Object.values(beside({ login: remote })().resources('vault_auth_backend'));
    expect(mounts.map(({ path }) => path)).toEqual(['prod/eu-1', 'prod/us-1']);
  });

  test('only one can host Vault', () => {
    expect(refusal(beside({ login: inCluster }))).toMatch(
      /^vault-in-two-clusters: .*eu-1.*"jwt", "reviewer-token" or "client-token"$/,
    );
  });

  test("a Service's name would lead Vault to its own cluster, and pods to theirs", () => {
    const local = 'https://kubernetes.default.svc.cluster.local';
    expect(refusal(beside({ login: { ...remote, host: local } }))).toMatch(/^login-reaches-other-cluster/);
    expect(refusal(beside({ issuer: local, login: { mode: 'jwt', ca: CA } }))).toMatch(/^login-reaches-other-cluster/);
    expect(refusal(beside({ login: remote }, { vault: { address: 'https://vault.vault.svc:8200' } }))).toMatch(
      /^vault-unreachable/,
    );
  });

  test('two cannot be checked at one place', () => {
    const jwt = { issuer, login: { mode: 'jwt' } } as const;
    expect(refusal(beside(jwt, { cluster: jwt }))).toMatch(/^login-reaches-other-cluster/);
  });

  test("another platform may declare Vault's cluster, and is asked about any other", () => {
    const staging = (name: string, context: string) => {
      const { app, platform, synth } = fixture();
      const other = new Platform(new TerraformStack(app, 'staging'), 'staging', {
        vault: { address: platform.vault.address },
      });
      new Cluster(other, name, { connection: { context }, login: inCluster });
      return synth;
    };
    expect(Object.keys(staging('shared', 'eu-1')().manifests)).toEqual(['prod/eu-1', 'staging/shared']);
    expect(refusal(staging('us-1', 'us-1'))).toMatch(/^vault-may-be-elsewhere/);
  });
});

test("Vault's private CA and namespace reach the agent", () => {
  const output = declare({}, { ca: CA, server: 'openbao', namespace: 'team' }).synth();
  expect(output.object('ConfigMap', 'api.vault-agent').data['ca.crt']).toBe(CA);
  expect(output.agentConfig('api').vault.ca_cert).toBe('/etc/grantline/ca.crt');
  expect(output.agentConfig('api').auto_auth.method[0].namespace).toBe('team');
});
