import { TerraformStack } from 'cdktf';
import { Cluster, KvStore, Namespace, Platform } from 'grantline';
import { AwsAccount, Bucket, KmsSeal } from 'grantline/aws';
import { synthesize, testApp } from 'grantline/testing';

const ACCOUNT = { accountId: '123456789012', region: 'eu-west-1' };

function declareAll(stack: TerraformStack): void {
  const platform = new Platform(stack, 'prod', { vault: { address: 'https://vault.example.com:8200' } });
  const login = { mode: 'in-cluster', vaultServiceAccount: 'vault/vault' } as const;
  new Namespace(new Cluster(platform, 'eu-1', { connection: { context: 'eu-1' }, login }), 'shop');
  new KvStore(platform, 'kv');
  new Bucket(new AwsAccount(platform, 'aws', { ...ACCOUNT, vaultIdentity: { mode: 'none' } }), 'acme-reports');
}

function versionsOf(declare: (stack: TerraformStack) => void): Record<string, string> {
  const app = testApp();
  declare(new TerraformStack(app, 'prod'));
  const { required_providers } = (synthesize(app).terraform.prod as any).terraform;
  return Object.fromEntries(Object.entries<any>(required_providers).map(([name, { version }]) => [name, version]));
}

test('each provider has a range up to its next major release', () => {
  expect(versionsOf(declareAll)).toEqual({
    aws: '>= 6.25.0, < 7.0.0',
    kubernetes: '>= 3.1.0, < 4.0.0',
    vault: '>= 5.8.0, < 6.0.0',
  });
});

test('a stack with only a KMS seal has the range too', () => {
  const identity = { mode: 'web-identity', issuer: 'https://oidc.example.com/eu-1' } as const;
  expect(versionsOf((stack) => new KmsSeal(stack, 'unseal', { ...ACCOUNT, identity })).aws).toBe('>= 6.25.0, < 7.0.0');
});

test.each(['before', 'after'])("a user's override of a version holds, made %s the constructs", (when) => {
  const own = { aws: '6.30.0', kubernetes: '3.2.1', vault: '~> 5.9' };
  const versions = versionsOf((stack) => {
    if (when === 'after') declareAll(stack);
    for (const [name, version] of Object.entries(own))
      stack.addOverride(`terraform.required_providers.${name}.version`, version);
    if (when === 'before') declareAll(stack);
  });
  expect(versions).toEqual(own);
});
