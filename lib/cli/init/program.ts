// The TypeScript files of a new project.

export interface Choices {
  readonly aws: boolean;
  /** Whether kubectl applies the Kubernetes objects in place of Terraform. */
  readonly kubectl: boolean;
  readonly framework: 'cdktf' | 'cdktn';
}

const onlyIf = (wanted: boolean, text: string): string => (wanted ? text : '');

export function mainFile({ framework }: Choices): string {
  return `import { App } from '${framework}';
import { declarePlatform } from './platform';

const app = new App();
declarePlatform(app);
app.synth();
`;
}

const BUCKET = `
  const aws = new AwsAccount(platform, 'aws', {
    accountId: '123456789012',
    region: 'eu-west-1',
    // The IAM role with which Vault itself runs.
    vaultIdentity: { mode: 'role', arn: 'arn:aws:iam::123456789012:role/vault' },
  });
  const reports = new Bucket(aws, 'acme-reports');
  reports.grantRead(api, { prefix: 'daily/' });
`;

export function platformFile({ aws, kubectl, framework }: Choices): string {
  return `import { type App, TerraformStack } from '${framework}';
import { Cluster, KvStore, Namespace, Platform, SecretInput, Workload } from 'grantline';
${onlyIf(aws, "import { AwsAccount, Bucket } from 'grantline/aws';\n")}
/** Says who may reach what. Put in your own addresses, names and images before you deploy. */
export function declarePlatform(app: App) {
  const platform = new Platform(new TerraformStack(app, 'prod'), 'prod', {
    vault: { address: 'https://vault.example.com:8200' },
  });
  const cluster = new Cluster(platform, 'eu-1', {
${onlyIf(kubectl, "    apply: 'kubectl',\n")}    // A context of your kubeconfig.
    connection: { context: 'eu-1' },
    // Vault runs in this cluster, with the ServiceAccount <namespace>/<name>.
    login: { mode: 'in-cluster', vaultServiceAccount: 'vault/vault' },
  });
  const shop = new Namespace(cluster, 'shop');

  const api = new Workload(shop, 'api', { image: 'example/api:1.4.2', port: 8080, verifyCallers: 'network' });
  const web = new Workload(shop, 'web', { image: 'example/web:3.0.0', port: 8080, expose: 'cluster' });
  api.grantCall(web);

  // The deploy reads the value from TF_VAR_stripe_key. The API reads it from the JSON file $SECRETS_SHOP_STRIPE_FILE.
  const secrets = new KvStore(platform, 'secrets');
  const stripe = secrets.secret('shop/stripe', { apiKey: SecretInput.variable('stripe_key') });
  stripe.grantRead(api);
${onlyIf(aws, BUCKET)}
  return { api, web, stripe };
}
`;
}

/** The snapshot is inline, because jest writes no new one in CI. */
export function testFile({ aws }: Choices): string {
  return `import { expect, test } from '@jest/globals';
import { accessMatchers, synthesize, testApp } from 'grantline/testing';
import { declarePlatform } from './platform';

expect.extend(accessMatchers);

const app = testApp();
const { api, web, stripe } = declarePlatform(app);
const output = synthesize(app);

test('only the API has the payment key', () => {
  expect(output).toAllow(api, 'read', stripe);
  expect(output).toRefuse(web, 'anything', stripe);
});

// After a change that you meant, update the list with: npm test -- -u
test('who may reach what', () => {
  const grants = output.access.grants.map(({ who, verb, what }) =>
    [who, verb, what.kind, what.name, what.scope].join(' ').trim(),
  );
  expect(grants).toMatchInlineSnapshot(\`
    [
      "prod/eu-1/shop/api read kv secrets shop/stripe",
${onlyIf(aws, '      "prod/eu-1/shop/api read s3 acme-reports daily/",\n')}      "prod/eu-1/shop/web call workload eu-1/shop/api",
    ]
  \`);
});
`;
}
