import { readdirSync } from 'node:fs';
import { join, relative } from 'node:path';
import { Deployer, KvStore, Postgres, SecretInput } from 'grantline';
import { addGrant, type GrantSpec } from 'grantline/extend';
import ts from 'typescript';
import { awsFixture } from '../aws/fixture';
import { evaluate, ROOT } from '../support/apps';
import { admin, findingsOf, fixture } from '../support/fixture';
import { guideExample } from '../support/guide';

describe("the guide's", () => {
  const login = { mode: 'jwt', issuer: 'https://ci.example.com', claims: { sub: 'infra' } } as const;

  test('engine is covered by a Deployer, but only with allowDeployers', () => {
    const declare = (source: string) => {
      const f = fixture();
      const { HcpTerraform } = evaluate(source);
      new HcpTerraform(f.platform, 'hcp', { token: SecretInput.variable('t') }).grantUser(f.workload('api'), 'user-a1');
      new Deployer(f.platform, 'ci', { login });
      return f.synth;
    };
    const { resource } = declare(guideExample('An engine'))();
    expect(resource('vault_policy.prod_deployer_ci').policy).toContain('path "prod/hcp/role/+"');
    expect(resource('vault_terraform_cloud_secret_role.prod_hcp_eu-1_shop_api_user-a1').depends_on).toEqual([
      'vault_policy.prod_deployer_ci',
      'vault_terraform_cloud_secret_backend.prod_hcp',
    ]);
    const silent = guideExample('An engine').replace(/allowDeployers\(role.*/, '');
    expect(findingsOf(declare(silent))).toMatchObject([{ rule: 'deployer-cannot-cover' }]);
  });

  test('delivery takes the place of the agent, and refuses a lease', () => {
    const { platform, workload, synth } = fixture();
    const [{ fetchOnce: delivery }, api] = [evaluate(guideExample('A delivery')), workload('api')];
    const orders = new Postgres(platform, 'orders', { host: 'db', database: 'orders', admin });
    expect(findingsOf(() => orders.grantRead(api, { delivery }))).toMatchObject([{ rule: 'delivery-unsupported' }]);
    expect(new KvStore(platform, 'kv').existingSecret('a').grantRead(api, { delivery }).file).toBe('/run/fetched/kv-a');
    const { pod, resource } = synth();
    const args = ['https://vault.example.com:8200', 'prod/eu-1', 'shop_api', 'kv-a=prod/kv/data/a'];
    expect(pod('api').initContainers).toMatchObject([{ name: 'fetch', args }]);
    expect(resource('vault_policy.prod_eu-1_shop_api').policy).toContain('path "prod/kv/data/a"');
  });

  test("AWS resource reaches the grantee's role, the boundary and the pod", () => {
    const { aws, workload, synth } = awsFixture();
    const { Stream } = evaluate(guideExample('An AWS resource'));
    const stream = new Stream(aws, 'clicks');
    stream.grantWrite(workload('writer'));
    const { resource, env } = synth();
    expect(JSON.parse(resource('aws_iam_role_policy.prod_aws_eu-1_shop_writer').policy).Statement).toEqual([
      { Effect: 'Allow', Action: ['kinesis:PutRecord', 'kinesis:PutRecords'], Resource: [stream.arn] },
    ]);
    expect(resource('aws_iam_policy.prod_aws_boundary').policy).toContain('kinesis:PutRecords');
    expect(env('writer').CLICKS_STREAM_ARN).toBe('arn:aws:kinesis:eu-west-1:123456789012:stream/clicks');
  });
});

const rules = [{ path: 'a/b', capabilities: ['read'] }];

test.each([
  [{ rules }, 'missing-prop', "the grant's type is missing"],
  [{ type: 'credential', rules }, 'invalid-grant', 'needs credential'],
  [{ type: 'connection', rules }, 'invalid-grant', 'cannot have rules'],
  [{ type: 'vault-api', rules: [] }, 'invalid-prop', 'rules is an empty list'],
  [
    { type: 'vault-api', rules: [{ path: 'a', capabilities: ['write'] }] },
    'invalid-prop',
    'capabilities[0] is "write"',
  ],
  [{ type: 'credential', rules, credential: { path: 'a/c' } }, 'invalid-grant', 'no rule of the grant covers "a/c"'],
  [{ type: 'vault-api', rules, options: { formt: 'json' } }, 'unknown-prop', '"formt" is not a prop'],
])('addGrant refuses %j', (given, rule, words) => {
  const { platform, workload } = fixture();
  const spec = { what: { kind: 'own', name: 'a' }, verb: 'read', stem: 'a', options: {}, ...given } as GrantSpec;
  expect(findingsOf(() => addGrant(new KvStore(platform, 'kv'), workload('api'), spec))).toMatchObject([
    { rule, problem: expect.stringContaining(words) },
  ]);
});

// The linter watches their imports. It cannot see members, which the published types leave out.
test('our engines and deliveries use no internal member of what they are built on', () => {
  const isOnSeam = (file: string) =>
    /\/lib\/(engines\/|delivery\/(agent\/|projected-tokens|spring-cloud-vault)|secrets-safe\/agent).*\.ts$/.test(file);
  const all = readdirSync(join(ROOT, 'lib'), { recursive: true, encoding: 'utf8' }).map((file) =>
    join(ROOT, 'lib', file),
  );
  const files = all.filter(isOnSeam);
  const program = ts.createProgram(files, { module: ts.ModuleKind.Node16, types: [] });
  const checker = program.getTypeChecker();
  const internalsIn = (node: ts.Node): string[] => {
    const declarations = (ts.isIdentifier(node) && checker.getSymbolAtLocation(node)?.declarations) || [];
    const isInternal = declarations.some(
      (each) =>
        !isOnSeam(each.getSourceFile().fileName) &&
        ts.getJSDocTags(each).some(({ tagName }) => tagName.text === 'internal'),
    );
    const own = isInternal ? [`${relative(ROOT, node.getSourceFile().fileName)}: ${node.getText()}`] : [];
    return [...own, ...node.getChildren().flatMap(internalsIn)];
  };
  expect(files.length).toBeGreaterThan(15);
  expect(files.flatMap((file) => internalsIn(program.getSourceFile(file)!))).toEqual([]);
  expect(internalsIn(program.getSourceFile(join(ROOT, 'lib/vault/secrets/issuer.ts'))!)).toContain(
    'lib/vault/secrets/issuer.ts: waitFor',
  );
}, 300_000);
