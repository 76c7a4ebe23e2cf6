import { AwsProvider } from '@cdktf/provider-aws/lib/provider';
import { TerraformStack, TerraformVariable } from 'cdktf';
import { VaultHosts, VaultServer, type VaultServerProps } from 'grantline';
import { KmsSeal, type KmsSealProps } from 'grantline/aws';
import { synthesize, testApp } from 'grantline/testing';
import { Program } from '../../../lib/core/synth/program';
import { ca, rulesOf, serverFixture } from '../../server/support';
import { inspect } from '../../support/fixture';

const ROLE = 'arn:aws:iam::123456789012:role/vault_seal';
const webIdentity = { mode: 'web-identity', issuer: 'https://oidc.example.com/id/1' } as const;

function kmsSeal(stack: TerraformStack, props: Partial<KmsSealProps> = {}): KmsSeal {
  const account = { accountId: '123456789012', region: 'eu-west-1' };
  return new KmsSeal(stack, 'seal', { name: 'vault', ...account, identity: webIdentity, ...props });
}

function sealed(seal: Partial<KmsSealProps> = {}, server: Partial<VaultServerProps> = {}) {
  return serverFixture((stack) => ({ seal: kmsSeal(stack, seal), ...server }));
}

function trustOf({ resource }: Pick<ReturnType<typeof inspect>, 'resource'>): any {
  return JSON.parse(resource('aws_iam_role.vault_seal').assume_role_policy).Statement;
}

describe('with web identity', () => {
  const output = sealed().synth();
  const { resource, config, env, pod, commands } = output;

  test("only the server's ServiceAccount gets the role, with a token for STS and no key", () => {
    expect(trustOf(output)).toEqual([
      {
        Effect: 'Allow',
        Action: 'sts:AssumeRoleWithWebIdentity',
        Principal: { Federated: 'arn:aws:iam::123456789012:oidc-provider/oidc.example.com/id/1' },
        Condition: {
          StringEquals: {
            'oidc.example.com/id/1:aud': 'sts.amazonaws.com',
            'oidc.example.com/id/1:sub': 'system:serviceaccount:vault:vault',
          },
        },
      },
    ]);
    expect(env).toMatchObject({ AWS_ROLE_ARN: ROLE, AWS_WEB_IDENTITY_TOKEN_FILE: '/var/run/secrets/seal/token' });
    expect(pod.volumes.at(-1).projected.sources[0].serviceAccountToken.audience).toBe('sts.amazonaws.com');
    expect(resource('aws_iam_role.vault_seal').depends_on).toEqual(['aws_iam_openid_connect_provider.vault_seal']);
  });

  test('the role may use the one key, which cannot be destroyed by a slip', () => {
    expect(JSON.parse(resource('aws_iam_role_policy.vault_seal').policy).Statement).toEqual([
      {
        Effect: 'Allow',
        Action: ['kms:Decrypt', 'kms:DescribeKey', 'kms:Encrypt'],
        Resource: ['${aws_kms_key.vault_seal.arn}'],
      },
    ]);
    expect(resource('aws_kms_key.vault_seal').lifecycle).toEqual({ prevent_destroy: true });
  });

  test('the nodes start after the key and the role, and need no unsealing', () => {
    expect(config).toContain('seal "awskms" {\n  region = "eu-west-1"\n  kms_key_id = "alias/vault_seal"\n}');
    expect(resource('kubernetes_stateful_set_v1.vault_server_vault_vault').depends_on).toEqual(
      expect.arrayContaining(['aws_iam_role_policy.vault_seal', 'aws_kms_alias.vault_seal']),
    );
    expect(commands[0]).toContain('operator init -recovery-shares=5 -recovery-threshold=3');
    expect(commands.join()).not.toContain('unseal');
  });

  test('kubectl can apply the nodes, and an existing OIDC provider is left alone', () => {
    const { yaml, resources } = sealed(
      { identity: { ...webIdentity, existingProvider: true } },
      { apply: 'kubectl' },
    ).synth();
    expect(yaml['vault/server']).toContain('alias/vault_seal');
    expect(resources('aws_iam_openid_connect_provider')).toEqual({});
  });
});

test('with Pod Identity, the association exists before a pod is admitted', () => {
  const output = sealed({ identity: { mode: 'pod-identity', clusterName: 'eu-1' } }).synth();
  const association = 'aws_eks_pod_identity_association.vault_seal';
  expect(output.resource(association)).toMatchObject({
    cluster_name: 'eu-1',
    namespace: 'vault',
    service_account: 'vault',
    role_arn: ROLE,
  });
  expect(trustOf(output)).toMatchObject([
    { Action: ['sts:AssumeRole', 'sts:TagSession'], Principal: { Service: 'pods.eks.amazonaws.com' } },
  ]);
  expect(output.resource('kubernetes_stateful_set_v1.vault_server_vault_vault').depends_on).toContain(association);
  expect(output.env.AWS_ROLE_ARN).toBeUndefined();
});

test("with Pod Identity, a pod that is admitted before EKS's webhook knows the association still finds the agent", () => {
  const { env, pod } = sealed({ identity: { mode: 'pod-identity', clusterName: 'eu-1' } }).synth();
  expect(env).toMatchObject({
    AWS_CONTAINER_CREDENTIALS_FULL_URI: 'http://169.254.170.23/v1/credentials',
    AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE: '/var/run/secrets/seal/token',
  });
  expect(pod.volumes.at(-1).projected.sources[0].serviceAccountToken.audience).toBe('pods.eks.amazonaws.com');
});

test('the issuer can be a Terraform reference, whose scheme Terraform drops', () => {
  const { resource } = serverFixture((stack) => {
    const issuer = new TerraformVariable(stack, 'issuer', {}).stringValue;
    return { seal: kmsSeal(stack, { identity: { mode: 'web-identity', issuer } }) };
  }).synth();
  expect(resource('aws_iam_openid_connect_provider.vault_seal').url).toBe('${var.issuer}');
  expect(resource('aws_iam_role.vault_seal').assume_role_policy).toContain(
    '"${trimprefix(var.issuer, "https://")}:sub":',
  );
});

test('hosts get an instance profile, and nothing else will do for them', () => {
  const declare = (identity: KmsSealProps['identity']) => {
    const app = testApp();
    const stack = new TerraformStack(app, 'vault');
    new VaultHosts(stack, 'vault', {
      hosts: ['a', 'b', 'c'],
      tls: { mode: 'files' },
      seal: kmsSeal(stack, { identity }),
    });
    return app;
  };
  const app = declare({ mode: 'instance-profile' });
  const output = inspect(synthesize(app));
  expect(output.resource('aws_iam_instance_profile.vault_seal')).toMatchObject({
    name: 'vault_seal',
    role: 'vault_seal',
  });
  expect(trustOf(output)).toMatchObject([{ Principal: { Service: 'ec2.amazonaws.com' } }]);
  expect(Program.of(app).files.get('servers/vault/a/server.hcl')).toContain('seal "awskms"');
  expect(rulesOf(() => declare(webIdentity))).toEqual(['seal-mismatch']);
});

test('pods cannot use an instance profile, which their neighbours would share', () => {
  expect(rulesOf(() => sealed({ identity: { mode: 'instance-profile' } }))).toEqual(['seal-mismatch']);
});

test('a seal serves one server, and is noticed when it serves none', () => {
  const app = testApp();
  const stack = new TerraformStack(app, 'vault');
  const props = { apply: 'kubectl', tls: { mode: 'secret', ca }, seal: kmsSeal(stack) } as const;
  new VaultServer(stack, 'a', props);
  expect(rulesOf(() => new VaultServer(stack, 'b', props))).toEqual(['seal-mismatch']);

  const unused = testApp();
  kmsSeal(new TerraformStack(unused, 'vault'));
  expect(synthesize(unused).access.findings).toMatchObject([{ rule: 'unused-seal' }]);
});

test('your own provider is used, unless it is for another region', () => {
  const withProvider = (region: string) =>
    serverFixture((stack) => ({ seal: kmsSeal(stack, { provider: new AwsProvider(stack, 'aws', { region }) }) }));
  expect(withProvider('eu-west-1').synth().terraform.vault!.provider).toMatchObject({ aws: [{ region: 'eu-west-1' }] });
  expect(rulesOf(() => withProvider('us-east-1'))).toEqual(['provider-mismatch']);
});

describe('OpenBao', () => {
  test.each([undefined, 'openbao/openbao:3.0.0', 'openbao/openbao:latest', 'acme/bao:1'])(
    'lacks the seal in the image %s',
    (image) => {
      expect(rulesOf(() => sealed({}, { server: 'openbao', image }))).toEqual(['server-lacks-seal']);
    },
  );

  test.each<Partial<VaultServerProps>>([
    { image: 'openbao/openbao:2.6.2' },
    { image: 'acme/bao:1', extraConfig: 'plugin "kms" "awskms" {\n  command = "openbao-plugin-kms-aws"\n}' },
  ])('has it with %j', (props) => {
    expect(sealed({}, { server: 'openbao', ...props }).synth().config).toContain('seal "awskms"');
  });
});
