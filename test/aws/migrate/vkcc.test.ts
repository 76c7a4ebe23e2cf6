import { GcpProject, KvStore } from 'grantline';
import {
  Bucket,
  importVkccServiceAccounts,
  readVkccConfig,
  Role,
  type VkccImportProps,
  vkccSidecar,
} from 'grantline/aws';
import { synthesize, testApp } from 'grantline/testing';
import { savedAs, temporaryFiles } from '../../importers/files';
import { declareApp } from '../../support/apps';
import { findingsOf } from '../../support/fixture';
import { asUser, awsFixture, refusal } from '../fixture';

const write = temporaryFiles();

const CONFIG = `prefix: exp-1
aws:
  defaultTTL: 1h30m
  rules:
    - namespacePatterns:
        - shop-*
      roleNamePatterns: ['team/*']
      accountIDs:
        - 012345678901
gcp:
  rules:
    - namespacePatterns: [shop]
      serviceAccountEmailPatterns: ['*@acme-prod.iam.gserviceaccount.com']
`;

describe('the configuration file', () => {
  const read = (content: string | Buffer) => readVkccConfig(write('vkcc.yaml', content));

  test('gives rules and defaults, and an account id keeps its leading zero', () => {
    const { prefix, authPath, aws, gcp } = read(CONFIG);
    expect([prefix, authPath, aws.path, aws.ttl.toSeconds(), gcp.ttl.toSeconds()]).toEqual([
      'exp-1',
      'kubernetes',
      'aws',
      5400,
      3600,
    ]);
    expect(aws.rules).toEqual([{ namespaces: ['shop-*'], roles: ['team/*'], accounts: ['012345678901'] }]);
    expect(gcp.rules).toEqual([{ namespaces: ['shop'], serviceAccounts: ['*@acme-prod.iam.gserviceaccount.com'] }]);
  });

  test.each(Object.keys(savedAs))('is the same saved as %s', (form) => {
    expect(read(savedAs[form]!(CONFIG))).toEqual(read(CONFIG));
  });

  test('without rules or accounts admits any, as the operator does', () => {
    expect(read('aws:\n  rules: []').aws.rules).toBeUndefined();
    const rule = '{ namespacePatterns: [a], roleNamePatterns: [b], accountIDs: [] }';
    expect(read(`aws:\n  rules: [${rule}]`).aws.rules).toEqual([{ namespaces: ['a'], roles: ['b'] }]);
  });

  test.each([
    ['accountIDs', 'accountIds', /did you mean "accountIDs"/],
    ['012345678901', '12345678901', /vkcc.yaml:9:11.*twelve digits/],
    ['1h30m', '90', /vkcc.yaml:3:15.*with its unit/],
    ["['team/*']", '[]', /vkcc.yaml:7:25.*admits nothing/],
    ['shop-*', 'shop-[a', /invalid-glob/],
    ['exp-1', 'exp_1', /vkcc.yaml:1:9/],
  ])('with %s changed to %s is refused at that place', (from, to, expected) => {
    expect(() => read(CONFIG.replace(from, to))).toThrow(expected);
  });
});

function bothClouds(paths = { aws: 'aws', gcp: 'gcp', auth: 'kubernetes' }) {
  const fixture = awsFixture({ ...asUser, path: paths.aws }, { cluster: { path: paths.auth } });
  const props = { projectId: 'acme-prod', vaultIdentity: { mode: 'ambient' }, path: paths.gcp } as const;
  return { ...fixture, gcp: new GcpProject(fixture.platform, 'gcp', props) };
}

describe('annotations', () => {
  const ROLE = 'arn:aws:iam::210987654321:role/team/Reader';
  const EMAIL = 'reader@acme-prod.iam.gserviceaccount.com';
  const account = (annotations: Record<string, string>, metadata: object = {}) => ({
    kind: 'ServiceAccount',
    metadata: {
      name: 'api',
      namespace: 'shop',
      annotations: Object.fromEntries(
        Object.entries(annotations).map(([key, value]) => [`vault.uw.systems/${key}`, value]),
      ),
      ...metadata,
    },
  });
  const imported = (manifest: object, props: Partial<VkccImportProps> = {}) => {
    const { aws, gcp, api, synth } = bothClouds();
    const file = write('accounts.json', JSON.stringify(manifest, undefined, 2));
    importVkccServiceAccounts(file, { workloads: [api], aws, gcp, ...props });
    return synth();
  };

  test("become grants, also from kubectl's list among other objects", () => {
    const annotations = {
      'aws-role': ROLE,
      'default-sts-ttl': '2h',
      'gcp-service-account': EMAIL,
      'gcp-token-scopes': 'openid, email',
    };
    const { resources } = imported({
      kind: 'List',
      items: [{ kind: 'Service' }, account({}, { name: 'default' }), account(annotations)],
    });
    expect(Object.values(resources('vault_aws_secret_backend_role'))).toMatchObject([
      { role_arns: [ROLE], default_sts_ttl: 7200 },
    ]);
    expect(Object.values(resources('vault_gcp_secret_static_account'))).toMatchObject([
      { service_account_email: EMAIL, secret_type: 'access_token', token_scopes: ['email', 'openid'] },
    ]);
  });

  test('without scopes give a key, and say so if its lifetime is not kept', () => {
    const annotations = { 'gcp-service-account': EMAIL, 'default-gcp-key-ttl': '5h' };
    const { access } = imported(account(annotations, { namespace: undefined }), { namespace: 'shop' });
    expect(access.grants).toMatchObject([{ verb: 'key' }]);
    expect(access.findings.map(({ rule }) => rule)).toContain('key-ttl-not-kept');
  });

  test.each<[string, object, RegExp]>([
    [
      'an account without a workload',
      account({ 'aws-role': ROLE }, { name: 'apis' }),
      /^no-such-workload.*did you mean "shop\/api"/,
    ],
    ['an account without a namespace', account({ 'aws-role': ROLE }, { namespace: undefined }), /has no namespace/],
    ['a misspelt annotation', account({ 'aws-roles': ROLE }), /did you mean "vault.uw.systems\/aws-role"/],
    ['a lifetime without a role', account({ 'default-sts-ttl': '1h' }), /aws-role is not/],
    ['a role name for an ARN', account({ 'aws-role': 'reader' }), /give an IAM role's ARN/],
    ['too short a lifetime', account({ 'aws-role': ROLE, 'default-sts-ttl': '5m' }), /^lifetime-limit/],
    ['a bad address', account({ 'gcp-service-account': 'a@example.com' }), /gserviceaccount/],
    ['a misspelt kind', { ...account({ 'aws-role': ROLE }), kind: 'Serviceaccount' }, /of kind "Serviceaccount"/],
    ['a file without annotations', account({}), /holds no ServiceAccount/],
  ])('%s is refused in the file', (_name, manifest, expected) => {
    expect(refusal(() => imported(manifest))).toMatch(expected);
    expect(findingsOf(() => imported(manifest))[0]!.place).toContain('accounts.json');
  });

  test('outside the rules fail the synth of apps/cloud-credentials.ts', () => {
    const app = testApp();
    const file = write(
      'outside.json',
      JSON.stringify(account({ 'aws-role': ROLE }, { name: 'invoices', namespace: 'billing' })),
    );
    declareApp('cloud-credentials', app, {
      "join(__dirname, 'cloud-credentials/service-accounts.yaml')": JSON.stringify(file),
    });
    expect(refusal(() => synthesize(app))).toMatch(/^outside-rules.*"billing".*"team\/Reader"/);
  });
});

describe('the sidecar', () => {
  const delivery = vkccSidecar({ prefix: 'exp-1' });

  test('gets a container, a login role and an engine role for each cloud, under the names that it parses', () => {
    const { aws, gcp, api, synth } = bothClouds();
    new Bucket(aws, 'files').grantReadWrite(api, { delivery });
    gcp.serviceAccount('reader').grantAccessToken(api, { delivery });
    const { pod, env, resource, resources } = synth();
    expect(
      pod('api').initContainers.map(({ args }: any) => args.filter((arg: string) => !arg.includes('token-path'))),
    ).toEqual([
      [
        'sidecar',
        '-vault-role=exp-1_aws_shop_api',
        '-listen-address=127.0.0.1:8098',
        '-operational-address=127.0.0.1:8099',
      ],
      [
        'sidecar',
        '-vault-static-account=exp-1_gcp_shop_api',
        '-secret-type=access_token',
        '-listen-address=127.0.0.1:8198',
        '-operational-address=127.0.0.1:8199',
      ],
    ]);
    expect(env('api')).toMatchObject({
      AWS_CONTAINER_CREDENTIALS_FULL_URI: 'http://127.0.0.1:8098/credentials',
      GCE_METADATA_HOST: '127.0.0.1:8198',
    });
    for (const cloud of ['aws', 'gcp']) {
      expect(resource(`vault_kubernetes_auth_backend_role.prod_exp-1_${cloud}_shop_api`)).toMatchObject({
        backend: 'kubernetes',
        role_name: `exp-1_${cloud}_shop_api`,
        bound_service_account_names: ['api'],
        bound_service_account_namespaces: ['shop'],
        audience: 'vault',
        token_policies: ['prod_eu-1_shop_api'],
      });
    }
    expect(Object.values(resources('vault_aws_secret_backend_role'))).toMatchObject([{ name: 'exp-1_aws_shop_api' }]);
    const { policy } = resource('vault_policy.prod_eu-1_shop_api');
    for (const path of ['aws/sts/exp-1_aws_shop_api', 'gcp/static-account/exp-1_gcp_shop_api', 'sys/leases/lookup'])
      expect(policy).toContain(`"${path}"`);
    expect(resource('kubernetes_deployment_v1.prod_eu-1_shop_api').depends_on).toContain(
      'vault_kubernetes_auth_backend_role.prod_exp-1_aws_shop_api',
    );
  });

  test('shares a GCP key with the application through memory', () => {
    const { gcp, api, synth } = bothClouds();
    const { file } = gcp.serviceAccount('reader').grantKey(api, { delivery });
    const { initContainers, containers, volumes } = synth().pod('api');
    for (const { env, volumeMounts } of [initContainers[0], containers[0]]) {
      expect(env).toContainEqual({ name: 'GOOGLE_APPLICATION_CREDENTIALS', value: file });
      expect(volumeMounts).toContainEqual(
        expect.objectContaining({ name: 'vkcc-gcp', mountPath: '/var/run/secrets/gcp' }),
      );
    }
    expect(volumes).toContainEqual({ name: 'vkcc-gcp', emptyDir: { medium: 'Memory' } });
  });

  test.each([
    [{ aws: 'prod/aws', gcp: 'gcp', auth: 'kubernetes' }, "path: 'aws'"],
    [{ aws: 'aws', gcp: 'prod/gcp', auth: 'kubernetes' }, "path: 'gcp'"],
    [{ aws: 'aws', gcp: 'gcp', auth: 'prod/eu-1' }, "path: 'kubernetes'"],
  ])('refuses the mounts %j', (paths, fix) => {
    const { aws, gcp, api } = bothClouds(paths);
    const problem = refusal(() => [
      new Bucket(aws, 'files').grantRead(api, { delivery }),
      gcp.serviceAccount('reader').grantKey(api, { delivery }),
    ]);
    expect(problem).toMatch(new RegExp(`^fixed-mount.*${fix}`));
  });

  test.each<[string, (fixture: ReturnType<typeof bothClouds>) => unknown, string]>([
    [
      'a KV secret',
      ({ platform, api }) =>
        new KvStore(platform, 'kv').existingSecret('a', { keys: ['k'] }).grantRead(api, { delivery }),
      'delivery-unsupported',
    ],
    [
      'an IAM user',
      ({ aws, api }) => [
        aws.useCredentials(api, { type: 'iam_user', delivery }),
        new Bucket(aws, 'files').grantRead(api),
      ],
      'delivery-unsupported',
    ],
    [
      'two roles',
      ({ aws, api }) => ['a', 'b'].map((name) => Role.existing(aws, name).grantAssume(api, { delivery })),
      'name-collision',
    ],
    [
      "the agent's endpoint beside it",
      ({ aws, api }) => [
        Role.existing(aws, 'a').grantAssume(api, { delivery }),
        new Bucket(aws, 'files').grantRead(api),
      ],
      'port 8098',
    ],
  ])('refuses %s', (_name, declare, expected) => {
    const fixture = bothClouds();
    expect(refusal(() => [declare(fixture), fixture.synth()])).toContain(expected);
  });
});
