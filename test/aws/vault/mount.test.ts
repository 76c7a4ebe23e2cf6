import type { VaultEndpoints } from 'grantline/aws';
import { Program } from '../../../lib/core/synth/program';
import { ACCOUNT, asUser, awsFixture } from '../fixture';

const IAM = 'https://vpce-1.iam.us-east-1.vpce.amazonaws.com';
const STS = 'https://vpce-2.sts.eu-central-1.vpce.amazonaws.com';

/** The region that each service's requests are signed for, and where they go, as Vault's engine works them out. */
function calls(partition: string, region: string, vaultEndpoints: VaultEndpoints) {
  const vaultIdentity = { mode: 'role', arn: `arn:${partition}:iam::${ACCOUNT}:role/vault` } as const;
  const root = awsFixture({ region, vaultIdentity, vaultEndpoints })
    .synth()
    .resource('vault_aws_secret_backend.prod_aws');
  const sts = root.sts_endpoint ?? `https://sts.${root.region}.amazonaws.com`;
  return {
    iam: root.iam_endpoint && `${root.region} ${root.iam_endpoint}`,
    sts: `${(root.sts_endpoint && root.sts_region) ?? root.region} ${sts}`,
  };
}

test.each<[string, string, VaultEndpoints, string | undefined, string]>([
  ['aws', 'eu-west-1', {}, undefined, 'eu-west-1 https://sts.eu-west-1.amazonaws.com'],
  ['aws', 'eu-west-1', { iam: IAM }, `us-east-1 ${IAM}`, 'eu-west-1 https://sts.eu-west-1.amazonaws.com'],
  ['aws', 'eu-west-1', { iam: IAM, sts: STS }, `us-east-1 ${IAM}`, `eu-central-1 ${STS}`],
  ['aws', 'eu-west-1', { sts: 'https://sts.amazonaws.com' }, undefined, 'us-east-1 https://sts.amazonaws.com'],
  [
    'aws-us-gov',
    'us-gov-east-1',
    { iam: 'https://iam.us-gov.amazonaws.com' },
    'us-gov-west-1 https://iam.us-gov.amazonaws.com',
    'us-gov-east-1 https://sts.us-gov-east-1.amazonaws.com',
  ],
  [
    'aws-eusc',
    'eusc-de-east-1',
    {},
    'eusc-de-east-1 https://iam.eusc-de-east-1.amazonaws.eu',
    'eusc-de-east-1 https://sts.eusc-de-east-1.amazonaws.eu',
  ],
])('in %s and %s with %j, each request is signed for its own endpoint', (partition, region, endpoints, iam, sts) => {
  expect(calls(partition, region, endpoints)).toEqual({ iam, sts });
});

test("the step that hands over a user's key writes the same settings", () => {
  const { app, synth } = awsFixture({ ...asUser, vaultEndpoints: { iam: IAM } });
  synth();
  expect(Program.of(app).files.get('aws/prod/aws/hand-over-key.sh')).toContain(
    `region=us-east-1 iam_endpoint=${IAM} sts_endpoint=https://sts.eu-west-1.amazonaws.com sts_region=eu-west-1`,
  );
});
