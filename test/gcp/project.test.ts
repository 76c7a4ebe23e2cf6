import { TerraformVariable } from 'cdktf';
import { Duration, GcpProject, type GcpProjectProps, KvStore, SecretInput } from 'grantline';
import { vkccSidecar } from 'grantline/aws';
import { findingsOf, fixture } from '../support/fixture';

const EMAIL = 'reports@acme-prod.iam.gserviceaccount.com';
const READ_ONLY = 'https://www.googleapis.com/auth/devstorage.read_only';
const base = { projectId: 'acme-prod', vaultIdentity: { mode: 'ambient' } } as const;
const key = (rotate: boolean) => ({ mode: 'key', credentials: SecretInput.variable('gcp_key'), rotate }) as const;

function setUp(props: Partial<GcpProjectProps> = {}) {
  const start = fixture();
  const gcp = new GcpProject(start.platform, 'gcp', { ...base, ...props });
  return { ...start, gcp, reports: gcp.serviceAccount('reports') };
}

const rulesOf = (action: () => unknown) => findingsOf(action).map(({ rule }) => rule);

test('an access token comes from a static account of its own, through a metadata server on loopback', () => {
  const { gcp, reports, workload, synth } = setUp();
  const api = workload('api');
  reports.grantAccessToken(api, { scopes: [READ_ONLY] });
  gcp.serviceAccount(EMAIL).grantAccessToken(api, { scopes: [READ_ONLY, READ_ONLY] });
  const { resources, resource, env } = synth();
  expect(Object.values(resources('vault_gcp_secret_static_account'))).toMatchObject([
    {
      backend: 'prod/gcp',
      static_account: 'eu-1_shop_api_reports_access-token',
      service_account_email: EMAIL,
      secret_type: 'access_token',
      token_scopes: [READ_ONLY],
      depends_on: ['vault_gcp_secret_backend.prod_gcp'],
    },
  ]);
  expect(resource('vault_policy.prod_eu-1_shop_api').policy.match(/prod\/[^"]+/g)).toEqual([
    'prod/gcp/static-account/eu-1_shop_api_reports_access-token/token',
  ]);
  expect(env('api')).toEqual({
    GCE_METADATA_HOST: '127.0.0.1:8198',
    GCE_METADATA_IP: '127.0.0.1:8198',
    GOOGLE_CLOUD_PROJECT: 'acme-prod',
  });
});

describe('with impersonation', () => {
  const impersonated = (props: Partial<GcpProjectProps> = {}) => {
    const start = setUp(props);
    return { ...start, reports: start.gcp.serviceAccount('reports', { impersonate: true }) };
  };

  test('Vault creates no key, so any number of grantees share an account', () => {
    const { reports, workload, synth } = impersonated({ keys: { ttl: Duration.hours(8) } });
    for (let index = 0; index < 11; index++) reports.grantAccessToken(workload(`api-${index}`));
    const { resources, resource, env } = synth();
    const name = 'eu-1_shop_api-0_reports_access-token';
    expect(resources('vault_gcp_secret_static_account')).toEqual({});
    expect(resource(`vault_gcp_secret_impersonated_account.prod_gcp_${name}`)).toMatchObject({
      impersonated_account: name,
      service_account_email: EMAIL,
      ttl: '3600',
    });
    expect(resource('vault_policy.prod_eu-1_shop_api-0').policy.match(/prod\/[^"]+/g)).toEqual([
      `prod/gcp/impersonated-account/${name}/token`,
    ]);
    expect(env('api-0').GCE_METADATA_HOST).toBe('127.0.0.1:8198');
  });

  test("a token that the mount's maximum cuts short is reported so, and read again in time", () => {
    const { reports, workload, synth } = impersonated({ keys: { maxTtl: Duration.minutes(2) } });
    reports.grantAccessToken(workload('api'));
    const { access, agentConfig } = synth();
    expect(access.grants[0]!.lease).toMatchObject({ maxTtl: 120 });
    expect(agentConfig('api').template_config.static_secret_render_interval).toBe('108s');
  });

  test('what needs a key or a static account is refused', () => {
    const { gcp, reports, workload } = impersonated();
    const api = workload('api');
    expect(rulesOf(() => reports.grantKey(api))).toEqual(['gcp-conflicting-grants']);
    expect(() => reports.grantAccessToken(api, { delivery: vkccSidecar() })).toThrow("only Vault's static accounts");
    reports.grantAccessToken(api);
    expect(rulesOf(() => gcp.serviceAccount('reports').grantAccessToken(api))).toEqual(['gcp-conflicting-grants']);
  });
});

describe('the pace at which a token is read', () => {
  const refresh = Duration.minutes(10);
  const env = { format: 'env' } as const;

  test.each<[string, object, object | undefined, string | undefined, string[]]>([
    ["the agent's own for a file", {}, undefined, undefined, []],
    ['refresh for a file', { refresh }, undefined, '600s', []],
    ["a secret's beside a file", { refresh }, {}, '300s', []],
    ['just before its end for variables', env, undefined, '3240s', []],
    ['refresh for variables', { ...env, refresh }, undefined, '600s', []],
    ['not that of a secret which asks for none', env, env, '3240s', ['gcp-token-pace']],
    ['that of a secret which asks for one', env, { ...env, refresh }, '600s', ['gcp-token-pace']],
  ])('is %s', (_name, ofToken, ofSecret, interval, rules) => {
    const { platform, reports, workload, synth } = setUp();
    const api = workload('api', { command: ['/app'] });
    reports.grantAccessToken(api, ofToken);
    if (ofSecret) new KvStore(platform, 'kv').existingSecret('stripe', { keys: ['key'] }).grantRead(api, ofSecret);
    const { agentConfig, access } = synth();
    expect(agentConfig('api').template_config.static_secret_render_interval).toBe(interval);
    expect(access.findings.map(({ rule }) => rule)).toEqual(rules);
  });
});

test.each([
  ['projects/acme-prod', `serviceAccount:${EMAIL}`, 'devstorage.read_only'],
  [' acme-prod\n', `projects/-/serviceAccounts/${EMAIL}`, READ_ONLY],
  ['acme-prod', `${EMAIL.toUpperCase()}\n`, READ_ONLY],
])('%j, %j and %j give the output of the clean spellings', (...spellings) => {
  const output = (projectId: string, account: string, scope: string) => {
    const { gcp, workload, synth } = setUp({ projectId });
    gcp.serviceAccount(account).grantAccessToken(workload('api'), { scopes: [scope] });
    return synth().terraform;
  };
  expect(output(...spellings)).toEqual(output('acme-prod', 'reports', READ_ONLY));
});

test('a project in a domain has that domain in its addresses', () => {
  expect(setUp({ projectId: 'example.com:acme-prod' }).reports.email).toBe(
    'reports@acme-prod.example.com.iam.gserviceaccount.com',
  );
});

test("a key's lease is covered by the mount and by the pod's token", () => {
  const { reports, workload, synth } = setUp({ keys: { maxTtl: Duration.days(5) } });
  const { file, env } = reports.grantKey(workload('api'));
  expect(env.GOOGLE_APPLICATION_CREDENTIALS).toBe(file);
  const { resource, resources, access } = synth();
  expect(resource('vault_gcp_secret_backend.prod_gcp')).toMatchObject({ max_ttl: 432e3, max_lease_ttl_seconds: 432e3 });
  const [role] = Object.values(resources('vault_kubernetes_auth_backend_role'));
  expect(role.token_explicit_max_ttl).toBeGreaterThan(432e3);
  expect(access.findings).toMatchObject([{ rule: 'gcp-key-read-once', subject: EMAIL }]);
});

test("Vault's own key is write-only, and is rotated before it is used", () => {
  const { reports, workload, synth } = setUp({ vaultIdentity: key(true) });
  reports.grantAccessToken(workload('api'));
  const { resource, resources, terraform } = synth();
  const mount = resource('vault_gcp_secret_backend.prod_gcp');
  expect([mount.credentials, mount.credentials_wo]).toEqual([
    undefined,
    '${try(join("", [(var.gcp_key == "" ? null : var.gcp_key)]), "")}',
  ]);
  expect((terraform.prod as any).variable.gcp_key).toMatchObject({ ephemeral: true, default: null });
  expect(Object.values(resources('vault_gcp_secret_static_account'))).toMatchObject([
    { depends_on: ['vault_generic_endpoint.prod_gcp_rotate-root'] },
  ]);
});

test('a key that is rotated cannot be shared', () => {
  const { platform, synth } = setUp({ vaultIdentity: key(true) });
  new GcpProject(platform, 'other', { ...base, vaultIdentity: key(false) });
  expect(rulesOf(synth)).toEqual(['shared-rotated-admin']);
});

describe('ten keys', () => {
  test('are enough for three pods and any number with tokens', () => {
    const { reports, workload, synth } = setUp();
    reports.grantKey(workload('signer', { replicas: 3 }));
    reports.grantAccessToken(workload('api', { replicas: 500 }));
    expect(synth).not.toThrow();
  });

  test('are not enough for four pods with rollout and renewal; the error names account and count', () => {
    const { reports, workload, synth } = setUp();
    reports.grantKey(workload('signer', { replicas: 4 }));
    const problem = expect.stringContaining(`${EMAIL} may need 12 keys, and Google allows 10`);
    expect(findingsOf(synth)).toMatchObject([{ rule: 'gcp-key-limit', problem }]);
  });

  test("count Vault's key for each token grantee, other engines and other keys", () => {
    const { platform, reports, workload, synth } = setUp();
    for (let index = 0; index < 8; index++) reports.grantAccessToken(workload(`api-${index}`));
    const other = new GcpProject(platform, 'other', { ...base, projectId: 'acme-other' });
    other.serviceAccount(EMAIL, { otherKeys: 2 }).grantAccessToken(workload('last'));
    expect(synth).toThrow('may need 11 keys');
  });

  test('are a risk where the number of pods is not known', () => {
    const { stack, reports, workload, synth } = setUp();
    const signer = workload('signer', { replicas: new TerraformVariable(stack, 'count_of', {}).numberValue });
    reports.grantKey(signer);
    reports.grantKey(workload('node', { kind: 'DaemonSet' }));
    expect(rulesOf(synth)).toEqual(['gcp-keys-uncounted', 'gcp-keys-uncounted']);
  });
});

test.each([
  ['reports', []],
  ['billing', ['outside-rules']],
  ['reports@acme-test.iam.gserviceaccount.com', ['outside-rules']],
])('rules judge %s by its whole address', (name, expected) => {
  const rules = [{ namespaces: ['sh*'], serviceAccounts: ['rep*@acme-prod.iam.gserviceaccount.com'] }];
  const { gcp, workload, synth } = setUp({ rules });
  gcp.serviceAccount(name).grantAccessToken(workload('api'));
  expect(expected.length > 0 ? rulesOf(synth) : synth().access.findings).toEqual(expected);
});

test('two sets of scopes for one grantee are not merged', () => {
  const { reports, workload } = setUp();
  const api = workload('api');
  reports.grantAccessToken(api);
  expect(rulesOf(() => reports.grantAccessToken(api, { scopes: [READ_ONLY] }))).toEqual(['gcp-conflicting-grants']);
});

test('a pod has one default credential; others need a format or a name', () => {
  const declare = (options: object) => {
    const { gcp, reports, workload, synth } = setUp();
    const api = workload('api');
    reports.grantAccessToken(api);
    gcp.serviceAccount('signer').grantKey(api, options);
    return synth;
  };
  expect(rulesOf(declare({}))).toEqual(['gcp-conflicting-grants']);
  expect(declare({ format: 'json' })).not.toThrow();
  expect(declare({ rename: { GOOGLE_APPLICATION_CREDENTIALS: 'SIGNER_KEY' } })).not.toThrow();
});

test.each<[string, (start: ReturnType<typeof setUp>) => unknown]>([
  ['invalid-prop', () => setUp({ projectId: "acme'prod" })],
  ['invalid-prop', ({ gcp }) => gcp.serviceAccount('someone@example.com')],
  ['invalid-prop', ({ gcp }) => gcp.serviceAccount(`${EMAIL}\n${EMAIL}`)],
  ['invalid-prop', () => setUp({ projectId: '123456789012' })],
  ['invalid-prop', ({ reports, workload }) => reports.grantAccessToken(workload('a'), { scopes: ['storage-ro'] })],
  ['invalid-prop', ({ reports, workload }) => reports.grantAccessToken(workload('a'), { scopes: [`${READ_ONLY}'`] })],
  ['invalid-prop', ({ reports, workload }) => reports.grantAccessToken(workload('a'), { scopes: [] })],
  ['unknown-prop', ({ reports, workload }) => reports.grantKey(workload('a'), { scopes: [READ_ONLY] } as never)],
  ['literal-secret', () => setUp({ vaultIdentity: { ...key(false), credentials: '{}' as never } })],
  ['invalid-glob', () => setUp({ rules: [{ namespaces: ['[a'], serviceAccounts: ['*'] }] })],
  ['server-lacks-plugin', () => new GcpProject(fixture({ vault: { server: 'openbao' } }).platform, 'gcp', base)],
])('bad input fails with %s (%#)', (rule, action) => {
  expect(rulesOf(() => action(setUp()))).toEqual([rule]);
});
