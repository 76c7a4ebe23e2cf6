import { Machine, Namespace, Workload } from 'grantline';
import { type AwsAccountProps, Bucket, Role } from 'grantline/aws';
import { ACCOUNT, awsFixture, refusal } from '../fixture';
import { admits } from '../policy/evaluate';

const ROLE = `arn:aws:iam::${ACCOUNT}:role/prod_eu-1_shop_api`;
const ASSOCIATION = 'aws_eks_pod_identity_association.prod_aws_eu-1_shop_api';
const POD_IDENTITY = { type: 'pod_identity' } as const;

function onEks(props: Partial<AwsAccountProps> = {}, cluster: object = {}) {
  const fixture = awsFixture(props, { cluster: { eksName: 'Prod_1', ...cluster } });
  fixture.aws.useCredentials(fixture.api, POD_IDENTITY);
  return { ...fixture, files: new Bucket(fixture.aws, 'files') };
}

describe('a workload with EKS Pod Identity', () => {
  const { api, files, synth } = onEks();
  files.grantRead(api);
  const { resource, resources, pod, env, access } = synth();

  test('has a role that trusts its own cluster, namespace and ServiceAccount alone', () => {
    const own = {
      'eks-cluster-arn': `arn:aws:eks:eu-west-1:${ACCOUNT}:cluster/Prod_1`,
      'eks-cluster-name': 'Prod_1',
      'kubernetes-namespace': 'shop',
      'kubernetes-service-account': 'api',
    };
    const trusts = (changed: object) => {
      const tags = Object.entries({ ...own, ...changed }).map(([key, value]) => [`aws:RequestTag/${key}`, value]);
      const trust = resource('aws_iam_role.prod_aws_eu-1_shop_api').assume_role_policy;
      return ['sts:AssumeRole', 'sts:TagSession'].map((action) =>
        admits(trust, 'pods.eks.amazonaws.com', { action, resource: ROLE, context: Object.fromEntries(tags) }),
      );
    };
    expect(trusts({})).toEqual([true, true]);
    const others = [
      { 'eks-cluster-arn': `arn:aws:eks:us-east-1:${ACCOUNT}:cluster/Prod_1` },
      { 'kubernetes-namespace': 'billing' },
      { 'kubernetes-service-account': 'api-2' },
    ];
    expect(others.flatMap(trusts)).not.toContain(true);
  });

  test('starts after its association, which follows the rights of its role', () => {
    expect(resource(ASSOCIATION)).toMatchObject({
      cluster_name: 'Prod_1',
      namespace: 'shop',
      service_account: 'api',
      role_arn: ROLE,
      depends_on: ['aws_iam_role_policy.prod_aws_eu-1_shop_api'],
    });
    expect(Object.values(resources('kubernetes_deployment_v1'))[0].depends_on).toContain(ASSOCIATION);
  });

  test("needs no sidecar, nothing of Vault's and no webhook", () => {
    expect([pod('api').initContainers, resources('vault_policy')]).toEqual([undefined, {}]);
    expect(env('api')).toMatchObject({
      AWS_CONTAINER_CREDENTIALS_FULL_URI: 'http://169.254.170.23/v1/credentials',
      AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE: '/var/run/secrets/tokens/aws',
    });
    expect(JSON.stringify(pod('api').volumes)).toContain('"audience":"pods.eks.amazonaws.com"');
    expect(access.grants).toMatchObject([{ route: { iamRole: ROLE, credentialType: 'pod_identity' } }]);
  });
});

test("EKS's webhook gives the role to no container that is to get no grants", () => {
  const { aws, files, workload, synth } = onEks();
  const web = workload('web', {
    annotations: { 'eks.amazonaws.com/skip-containers': 'mesh' },
    containers: [{ name: 'logs', image: 'example/logs:1', grants: false }],
  });
  aws.useCredentials(web, POD_IDENTITY);
  files.grantRead(web);
  const { metadata, spec } = synth().object('Deployment', 'web').spec.template;
  expect(metadata.annotations['eks.amazonaws.com/skip-containers'].split(',').sort()).toEqual(['logs', 'mesh', 'web']);
  expect(spec.containers.find(({ name }: any) => name === 'logs').env).toBeUndefined();
});

test("closed egress lets the pod reach EKS's agent", () => {
  const { aws, cluster, files, synth } = onEks({ network: [{ cidr: '10.1.0.0/16' }] });
  const job = new Workload(new Namespace(cluster, 'closed', { egress: 'closed' }), 'job', { image: 'example/job:1' });
  aws.useCredentials(job, POD_IDENTITY);
  files.grantRead(job);
  expect(synth().object('NetworkPolicy', 'job').spec.egress).toContainEqual({
    to: [{ ipBlock: { cidr: '169.254.170.23/32' } }],
    ports: [{ protocol: 'TCP', port: 80 }],
  });
});

test("the association is made in the region that the cluster's issuer names", () => {
  const { api, files, synth } = onEks({}, { issuer: 'https://oidc.eks.us-east-2.amazonaws.com/id/AB12' });
  files.grantRead(api);
  expect(synth().resource(ASSOCIATION).region).toBe('us-east-2');
  expect(synth().resource('aws_iam_role.prod_aws_eu-1_shop_api').assume_role_policy).toContain(
    'arn:aws:eks:us-east-2:',
  );
});

test('it is the default without Vault and without an issuer, and can give an existing role', () => {
  const { aws, api, synth } = awsFixture(
    { vaultIdentity: { mode: 'none' } },
    { cluster: { eksName: 'eu-1', issuer: undefined } },
  );
  Role.existing(aws, 'theirs').grantAssume(api);
  expect(synth().resource(ASSOCIATION).role_arn).toBe(`arn:aws:iam::${ACCOUNT}:role/theirs`);
});

test.each<[string, (fixture: ReturnType<typeof onEks>) => unknown, RegExp]>([
  [
    'a second role',
    ({ aws, api, files }) => [files.grantRead(api), Role.existing(aws, 'theirs').grantAssume(api, { name: 'second' })],
    /credential-type: EKS Pod Identity gives a ServiceAccount one role/,
  ],
  [
    "another account's role",
    ({ aws, api }) => Role.existing(aws, 'far', { arn: 'arn:aws:iam::210987654321:role/far' }).grantAssume(api),
    /^credential-type: .*only roles of the cluster's account/,
  ],
  [
    'one cluster in two accounts',
    ({ account, api, files, workload }) => {
      const [data, web] = [account('data', { accountId: '210987654321' }), workload('web')];
      data.useCredentials(web, POD_IDENTITY);
      return [files.grantRead(api), new Bucket(data, 'more').grantRead(web)];
    },
    /^credential-type: .*a cluster is in only one/,
  ],
  [
    'a machine',
    ({ aws, platform }) =>
      aws.useCredentials(new Machine(platform, 'ci', { login: { mode: 'approle' } }), POD_IDENTITY),
    /^credential-type: .*only a workload/,
  ],
])('%s is refused', (_name, declare, expected) => {
  const fixture = onEks();
  expect(refusal(() => [declare(fixture), fixture.synth()])).toMatch(expected);
});

test('a cluster without eksName is refused', () => {
  expect(refusal(() => onEks({}, { eksName: undefined }))).toMatch(/^credential-type: .*has no eksName/);
});
