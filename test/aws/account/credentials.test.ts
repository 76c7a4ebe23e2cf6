import { AwsProvider } from '@cdktf/provider-aws/lib/provider';
import { Fn, Token } from 'cdktf';
import { Duration, Machine } from 'grantline';
import { type AwsAccountProps, Bucket, type CredentialOptions, Role } from 'grantline/aws';
import { documentOf } from '../policy/evaluate';
import { ACCOUNT, asUser, awsFixture, refusal, VAULT_ROLE } from '../fixture';

const ROLE = 'vault_aws_secret_backend_role.prod_aws_eu-1_shop_api';
const IAM_ROLE = 'aws_iam_role.prod_aws_eu-1_shop_api';

function granted(options: CredentialOptions, props: Partial<AwsAccountProps> = asUser) {
  const fixture = awsFixture(props);
  fixture.aws.useCredentials(fixture.api, options);
  new Bucket(fixture.aws, 'files').grantRead(fixture.api, { prefix: 'a/' });
  return fixture;
}

test('the default is a role under the boundary that trusts Vault alone, with the lifetime on the Vault role', () => {
  const { resource } = granted({}, {}).synth();
  expect(resource(ROLE)).toMatchObject({ credential_type: 'assumed_role', default_sts_ttl: 3600, max_sts_ttl: 3600 });
  expect(resource(IAM_ROLE).permissions_boundary).toBe(`arn:aws:iam::${ACCOUNT}:policy/prod_aws_boundary`);
  expect(documentOf(resource(IAM_ROLE).assume_role_policy).Statement).toEqual([
    { Effect: 'Allow', Action: ['sts:AssumeRole', 'sts:TagSession'], Principal: { AWS: VAULT_ROLE } },
  ]);
});

test.each([
  ['assumed_role', 'sts/eu-1_shop_api'],
  ['federation_token', 'sts/eu-1_shop_api'],
  ['iam_user', 'creds/eu-1_shop_api_iam-user'],
] as const)('%s: the policy and the agent name one path, and the credentials reach the prefix alone', (type, end) => {
  const { synth, judge } = granted({ type });
  const { resource, agentConfig } = synth();
  const path = `prod/aws/${end}`;
  expect(resource(`vault_aws_secret_backend_role.prod_aws_${end.split('/')[1]}`).credential_type).toBe(type);
  expect(resource('vault_policy.prod_eu-1_shop_api').policy).toContain(`path "${path}" {\n  capabilities = ["read"]`);
  expect(agentConfig('api').template[0].contents).toContain(`secret "${path}"`);
  expect(['a/x', 'b/x'].map((key) => judge()('s3:GetObject', `arn:aws:s3:::files/${key}`))).toEqual([true, false]);
});

test("a long session raises the IAM role's maximum and the mount's", () => {
  const { resource } = granted({ ttl: Duration.hours(8) }).synth();
  expect([resource(IAM_ROLE).max_session_duration, resource('vault_mount.prod_aws').max_lease_ttl_seconds]).toEqual([
    28800, 28800,
  ]);
});

test('an IAM user has the boundary, the path and one fixed lifetime', () => {
  const { resource } = granted({ type: 'iam_user' }).synth();
  expect(resource(`${ROLE}_iam-user`)).toMatchObject({
    user_path: '/grantline/prod/aws/',
    permissions_boundary_arn: `arn:aws:iam::${ACCOUNT}:policy/prod_aws_user-boundary`,
  });
  expect(resource('vault_generic_endpoint.prod_aws_lease').data_json).toBe('{"lease":"3600s","lease_max":"3600s"}');
});

const elsewhere = { vaultIdentity: { mode: 'role', arn: 'arn:aws:iam::210987654321:role/vault' } } as const;

test.each<[string, CredentialOptions, Partial<AwsAccountProps>, RegExp]>([
  ['more than an hour from a role', { ttl: Duration.hours(2) }, {}, /^role-chaining: .*shop\/api.* 2h.*3600/],
  ['the same for the whole account', {}, { ttl: Duration.hours(2) }, /^role-chaining/],
  ['less than 15 minutes', { ttl: Duration.minutes(14) }, asUser, /^lifetime-limit: ttl is 14m.* 15m/],
  ['a role for more than 12 hours', { ttl: Duration.hours(13) }, asUser, /^lifetime-limit: .*13h.* 12h/],
  [
    'federation for more than 36 hours',
    { type: 'federation_token', ttl: Duration.hours(37) },
    asUser,
    /^lifetime-limit.* 36h/,
  ],
  ['federation without a user', { type: 'federation_token' }, {}, /^credential-type: .*shop\/api.*role\/vault/],
  ["a user from another account's role", { type: 'iam_user' }, elsewhere, /^credential-type/],
  ['a lifetime for one user', { type: 'iam_user', ttl: Duration.hours(2) }, asUser, /^invalid-prop/],
  ['a session without Vault', { type: 'assumed_role' }, { vaultIdentity: { mode: 'none' } }, /^credential-type/],
])('%s is refused', (_name, options, props, expected) => {
  expect(refusal(() => granted(options, props))).toMatch(expected);
});

test('a session longer than an existing role allows is refused', () => {
  const { aws, api } = awsFixture(asUser);
  const ttl = Duration.hours(2);
  expect(refusal(() => Role.existing(aws, 'short').grantAssume(api, { ttl }))).toMatch(
    /^lifetime-limit: .*short.*2h.*1h/,
  );
  expect(() => Role.existing(aws, 'long', { maxSessionDuration: ttl }).grantAssume(api, { ttl })).not.toThrow();
});

test('a choice after the first grant is refused, since its handle has been given out', () => {
  const { aws, api } = awsFixture();
  new Bucket(aws, 'files').grantRead(api);
  expect(refusal(() => aws.useCredentials(api, { type: 'iam_user' }))).toMatch(/^credentials-already-chosen/);
});

test("the options of a choice are the defaults of the grantee's grants", () => {
  const { aws, api } = awsFixture();
  aws.useCredentials(api, { name: 'cloud', rename: { AWS_REGION: 'REGION' } });
  const { env } = new Bucket(aws, 'files').grantRead(api, { name: undefined, rename: { FILES_BUCKET: 'BUCKET' } });
  expect(env).toMatchObject({
    REGION: 'eu-west-1',
    BUCKET: 'files',
    AWS_CONTAINER_CREDENTIALS_FULL_URI: 'http://127.0.0.1:8098/cloud.json',
  });
});

describe('a role that is assumed directly', () => {
  test("trusts one ServiceAccount, and the pod gets a token and none of Vault's parts", () => {
    const { resource, resources, pod, env } = granted({}, { vaultIdentity: { mode: 'none' } }).synth();
    expect(documentOf(resource(IAM_ROLE).assume_role_policy).Statement).toEqual([
      {
        Effect: 'Allow',
        Action: 'sts:AssumeRoleWithWebIdentity',
        Principal: { Federated: `arn:aws:iam::${ACCOUNT}:oidc-provider/oidc.example.com/eu-1` },
        Condition: {
          StringEquals: {
            'oidc.example.com/eu-1:aud': 'sts.amazonaws.com',
            'oidc.example.com/eu-1:sub': 'system:serviceaccount:shop:api',
          },
        },
      },
    ]);
    expect(resource(IAM_ROLE).depends_on).toContain('aws_iam_openid_connect_provider.prod_aws_eu-1');
    expect(env('api')).toMatchObject({
      AWS_ROLE_ARN: `arn:aws:iam::${ACCOUNT}:role/prod_eu-1_shop_api`,
      AWS_WEB_IDENTITY_TOKEN_FILE: '/var/run/secrets/tokens/aws',
    });
    expect(pod('api').initContainers).toBeUndefined();
    expect([resources('vault_policy'), resources('vault_aws_secret_backend')]).toEqual([{}, {}]);
  });

  test.each(['https://kubernetes.default.svc', 'https://oidc.example.com:6443'])(
    'is warned of the issuer %s',
    (issuer) => {
      const { aws, api, synth } = awsFixture({ vaultIdentity: { mode: 'none' } }, { cluster: { issuer } });
      new Bucket(aws, 'files').grantRead(api);
      expect(synth().access.findings).toMatchObject([{ rule: 'issuer-not-public' }]);
    },
  );

  test("takes the cluster's issuer from Terraform", () => {
    const issuer = Token.asString(Fn.lookup({ eks: 'https://oidc.example.com' }, 'eks'));
    const { aws, api, synth } = awsFixture({ vaultIdentity: { mode: 'none' } }, { cluster: { issuer } });
    new Bucket(aws, 'files').grantRead(api);
    const { resource, access } = synth();
    const expression = /^\$\{(.+)\}$/.exec(resource('aws_iam_openid_connect_provider.prod_aws_eu-1').url)![1];
    expect(resource(IAM_ROLE).assume_role_policy).toContain(`"\${trimprefix(${expression}, "https://")}:sub":`);
    expect(access.findings).toEqual([]);
  });

  test('uses the OIDC provider that the account already has', () => {
    const { account, cluster, api, synth } = awsFixture();
    new Bucket(
      account('eks', { vaultIdentity: { mode: 'none' }, existingOidcProviders: [cluster] }),
      'files',
    ).grantRead(api);
    expect(synth().resources('aws_iam_openid_connect_provider')).toEqual({});
  });

  test("may not hide another account's credentials from the SDK", () => {
    const declare = (options: object) => {
      const { account, api, synth } = granted({ type: 'web_identity' });
      new Bucket(account('data', { accountId: '210987654321' }), 'more').grantRead(api, options);
      return synth;
    };
    expect(refusal(declare({}))).toMatch(/^variable-collision: an AWS SDK would use the pod's web identity.*s3 more/);
    expect(declare({ rename: { AWS_CONTAINER_CREDENTIALS_FULL_URI: 'DATA_URL' } })).not.toThrow();
  });

  test("needs a workload, and the cluster's issuer", () => {
    const { aws, api, platform } = awsFixture({}, { cluster: { issuer: undefined } });
    const machine = new Machine(platform, 'batch', { login: { mode: 'approle' } });
    expect(refusal(() => aws.useCredentials(api, { type: 'web_identity' }))).toContain('has no issuer');
    expect(refusal(() => aws.useCredentials(machine, { type: 'web_identity' }))).toContain('only a workload');
  });
});

describe('the provider', () => {
  const providers = (props: Partial<AwsAccountProps>) =>
    (granted({}, props).synth().terraform.prod as any).provider.aws;

  test('takes settings, and stays tied to the account', () => {
    expect(providers({ provider: { profile: 'a${b}', assumeRole: [{ roleArn: VAULT_ROLE }] } })).toEqual([
      {
        alias: 'prod_aws',
        region: 'eu-west-1',
        allowed_account_ids: [ACCOUNT],
        profile: 'a$${b}',
        assume_role: [{ role_arn: VAULT_ROLE }],
      },
    ]);
  });

  test("can be the user's own, which is then the only one", () => {
    expect(providers({ provider: (stack) => new AwsProvider(stack, 'own', { profile: 'own' }) })).toEqual([
      { profile: 'own', region: 'eu-west-1', allowed_account_ids: [ACCOUNT] },
    ]);
  });

  test.each<[unknown, RegExp]>([
    [{ profle: 'a' }, /^unknown-prop.*did you mean "profile"/],
    [{ profile: null }, /^invalid-prop: provider.profile is null/],
    [{ assumeRole: [{ roleArn: Token.asAny('a') }] }, /^unresolved-token: provider.assumeRole.0.roleArn/],
    [{ secretKey: 'hunter2' }, /^literal-secret(?!.*hunter2)/],
    [(stack: any) => new AwsProvider(stack, 'own', { region: 'us-east-1' }), /^provider-mismatch.*us-east-1/],
    [(stack: any) => new AwsProvider(stack, 'own', { allowedAccountIds: ['210987654321'] }), /^provider-mismatch/],
  ])('refuses %p', (provider, expected) => {
    expect(refusal(() => providers({ provider: provider as AwsAccountProps['provider'] }))).toMatch(expected);
  });
});

test('ARNs and endpoints follow the partition', () => {
  const { resource } = granted(
    {},
    { region: 'cn-north-1', vaultIdentity: { mode: 'role', arn: `arn:aws-cn:iam::${ACCOUNT}:role/v` } },
  ).synth();
  expect(resource(ROLE).role_arns).toEqual([`arn:aws-cn:iam::${ACCOUNT}:role/prod_eu-1_shop_api`]);
  expect(resource('vault_aws_secret_backend.prod_aws').sts_endpoint).toBe('https://sts.cn-north-1.amazonaws.com.cn');
});
