import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { DataVaultGenericSecret } from '@cdktf/provider-vault/lib/data-vault-generic-secret';
import { IdentityGroup } from '@cdktf/provider-vault/lib/identity-group';
import { Mount } from '@cdktf/provider-vault/lib/mount';
import { VaultProvider } from '@cdktf/provider-vault/lib/provider';
import { QuotaRateLimit } from '@cdktf/provider-vault/lib/quota-rate-limit';
import { TerraformStack, TerraformVariable } from 'cdktf';
import {
  CertificateAuthority,
  Deployer,
  type DeployerLogin,
  KvStore,
  Platform,
  Postgres,
  SecretInput,
  type VaultProps,
} from 'grantline';
import { synthesize, testApp } from 'grantline/testing';
import { covers } from '../../lib/core/model/rules';
import { rulesFor } from '../../lib/server/deployer-rules';
import { vaultElementsOf } from '../../lib/server/vault-resources';
import { blockTypeOf } from '../../lib/core/synth/ordering';
import { deployerNeedsOf } from '../../lib/vault/deployer-needs';
import { appNames, declareApp, ROOT } from '../support/apps';
import { admin, findingsOf, fixture, GUARD, MOUNTS } from '../support/fixture';
import { rulesOf } from './support';

const GITHUB = 'https://token.actions.githubusercontent.com';
const login: DeployerLogin = { mode: 'jwt', issuer: GITHUB, claims: { repository: 'acme/infra' } };
const POLICY = 'vault_policy.prod_deployer_ci';
const value = { key: SecretInput.variable('value') };

function withDeployer(vault?: Partial<VaultProps>) {
  const made = fixture({ vault });
  const deployer = new Deployer(made.platform, 'ci', { login });
  const rules = () => made.synth().access.grantees.find(({ id }) => id === deployer.id)!.vault!.rules;
  /** What any of its rules allows on a path. */
  const may = (path: string) => [
    ...new Set(rules().flatMap((rule) => (covers(rule.path, path) ? rule.capabilities : []))),
  ];
  return { ...made, deployer, rules, may, provider: made.platform.vaultProvider(made.stack) };
}

describe('the policy', () => {
  test('lets the provider make its child token', () => {
    expect(withDeployer().may('auth/token/create')).toEqual(['update']);
  });

  test("is the same whatever is declared under the platform's name, in any stack", () => {
    const { app, platform, workload, rules, synth } = withDeployer();
    const team = new TerraformStack(app, 'team');
    const api = workload('api');
    new KvStore(team, 'secrets', { platform }).secret('a/b', value).grantRead(api);
    new Postgres(team, 'orders', { platform, host: 'db.example.com', database: 'orders', admin }).grantRead(api);
    expect(rules()).toEqual(withDeployer().rules());
    expect(JSON.stringify(synth().terraform.team)).not.toContain(POLICY);
  });

  test('reads no secret, issues no credential, and reaches no other platform', () => {
    const { may } = withDeployer();
    expect(may('prod/secrets/data/a/b')).toEqual(['create', 'delete', 'update']);
    const issuing = ['prod/orders/creds/x', 'prod/aws/sts/x', 'prod/gcp/static-account/x/token', 'prod/keys/sign/x'];
    const foreign = [
      'sys/mounts/prod-2/x',
      'sys/auth/dev/x',
      'sys/policies/acl/prod-2_x',
      'sys/audit/x',
      'identity/group',
    ];
    expect([...issuing, ...foreign].flatMap(may)).toEqual([]);
  });

  test('covers a mount at a path of your own, and is applied before it', () => {
    const { platform, may, synth } = withDeployer();
    new KvStore(platform, 'secrets', { path: 'legacy/kv' });
    expect(may('sys/mounts/legacy/kv')).toContain('create');
    expect(synth().resource('vault_mount.prod_secrets').depends_on).toEqual([MOUNTS, GUARD, POLICY]);
  });

  test("is applied before another stack's mount at such a path", () => {
    const { app, stack, platform, synth } = withDeployer();
    const team = new TerraformStack(app, 'team');
    new KvStore(team, 'secrets', { platform, path: 'team' });
    synth();
    expect(team.dependencies).toEqual([stack]);
  });

  test.each(['shop/key', 'a/${b}', '$${c}', '%{d}', '%$%{e}'])(
    "gives only the secret %s of someone else's store",
    (path) => {
      const { platform, rules } = withDeployer();
      KvStore.existing(platform, 'shared', { path: 'shared' }).secret(path, value);
      const paths = rules().map((rule) => rule.path);
      expect(paths.filter((each) => each.includes('shared'))).toEqual([
        `shared/data/${path}`,
        `shared/metadata/${path}`,
      ]);
    },
  );

  test('covers your own resources, also in a namespace below, but not those of another provider', () => {
    const { stack, provider, may } = withDeployer();
    new IdentityGroup(stack, 'group', { provider, name: 'admins' });
    new Mount(stack, 'pki', { provider, namespace: 'team', type: 'pki', path: 'pki' });
    new Mount(stack, 'other', {
      provider: new VaultProvider(stack, 'elsewhere', { address: 'https://a.example.com' }),
      type: 'pki',
      path: 'other',
    });
    expect(
      ['identity/group', 'team/sys/mounts/pki', 'sys/mounts/other'].map((path) => may(path).includes('update')),
    ).toEqual([true, true, false]);
  });

  test('covers what uses your own default provider without naming it', () => {
    const { stack, may } = withDeployer({
      provider: (own) => new VaultProvider(own, 'vault', { address: 'https://a.example.com' }),
    });
    new Mount(stack, 'pki', { type: 'pki', path: 'pki' });
    expect(may('sys/mounts/pki')).toContain('create');
  });

  test('knows every type of Vault resource and data source that the library can write', () => {
    const files = readdirSync(join(ROOT, 'lib'), { recursive: true, encoding: 'utf8' }).filter((file) =>
      file.endsWith('.ts'),
    );
    const source = files.map((file) => readFileSync(join(ROOT, 'lib', file), 'utf8')).join();
    const modules = source.match(/(?<=provider-vault\/lib\/)(?!provider')[\w-]+/g)!;
    const types = modules.map((name) =>
      name
        .replace(/^(?!data-vault)/, 'vault-')
        .replace(/^data-/, 'data.')
        .replaceAll('-', '_'),
    );
    expect(types).toEqual(expect.arrayContaining(['vault_mount', 'data.vault_auth_backend']));
    // The PKI engine states its paths itself, as an engine of another package would.
    const { app, platform } = fixture();
    const parent = new CertificateAuthority(platform, 'root');
    new CertificateAuthority(new TerraformStack(app, 'team'), 'lower', { platform, parent });
    const stated = vaultElementsOf(platform).filter(deployerNeedsOf).map(blockTypeOf);
    expect(types.filter((type) => !Array.isArray(rulesFor(type, () => 'a')) && !stated.includes(type))).toEqual([]);
  });

  test.each(appNames())('covers every Vault resource of apps/%s.ts', (name) => {
    const app = testApp();
    declareApp(name, app);
    const platforms = app.node.findAll().filter((construct) => construct instanceof Platform);
    for (const platform of platforms) new Deployer(platform, 'check', { login });
    expect(synthesize(app).access.grantees.filter(({ id }) => id.endsWith('/deployer/check'))).toHaveLength(
      platforms.length,
    );
  });
});

describe('a resource whose paths cannot be told', () => {
  test('is an error that names it', () => {
    const { stack, provider, synth } = withDeployer();
    new QuotaRateLimit(stack, 'quota', { provider, name: 'all', rate: 100 });
    new Mount(stack, 'mount', { provider, type: 'pki', path: new TerraformVariable(stack, 'path', {}).stringValue });
    new DataVaultGenericSecret(stack, 'read', { provider, path: 'a/b' });
    expect(findingsOf(synth).map(({ rule, place, problem }) => [rule, place, problem.split(': ')[1]])).toEqual([
      ['deployer-cannot-cover', 'prod/mount', 'its path is not given as plain text'],
      ['deployer-cannot-cover', 'prod/quota', 'grantline does not know which Vault paths that type needs'],
      ['deployer-cannot-cover', 'prod/read', 'grantline does not know which Vault paths that type needs'],
    ]);
  });

  test('gets the rules that you state, and waits for them', () => {
    const { stack, provider, deployer, may, synth } = withDeployer();
    const quota = new QuotaRateLimit(stack, 'quota', { provider, name: 'all', rate: 100 });
    deployer.allow(quota, [{ path: 'sys/quotas/rate-limit/all', capabilities: ['read', 'update'] }]);
    expect(may('sys/quotas/rate-limit/all')).toEqual(['read', 'update']);
    expect(synth().resource('vault_quota_rate_limit.quota').depends_on).toEqual([POLICY]);
  });
});

describe('the login', () => {
  test('admits one audience and the given claims, for an hour, and cannot be destroyed by a slip', () => {
    const { resource } = withDeployer().synth();
    expect(resource('vault_jwt_auth_backend.prod_deployer_ci')).toMatchObject({
      path: 'prod/ci',
      bound_issuer: GITHUB,
    });
    expect(resource('vault_jwt_auth_backend_role.prod_deployer_ci')).toMatchObject({
      role_name: 'deployer',
      role_type: 'jwt',
      bound_audiences: ['prod_deployer_ci'],
      bound_claims: { repository: 'acme/infra' },
      token_policies: ['prod_deployer_ci'],
      token_explicit_max_ttl: 3600,
      lifecycle: { prevent_destroy: true },
    });
  });

  test.each<[Partial<DeployerLogin>, string]>([
    [{ claims: { ref: 'refs/heads/main' } }, 'deployer-open-login'],
    [{ issuer: 'https://gitlab.com/', claims: { ref_protected: 'true' } }, 'deployer-open-login'],
    [{ issuer: 'https://ci.example.com', claims: {} }, 'deployer-open-login'],
    [{ issuer: 'https://ci.example.com', claims: { aud: 'vault' } }, 'deployer-open-login'],
    [{ claims: { repository: 'acme/*' } }, 'invalid-prop'],
    [{ issuer: 'http://ci.example.com' }, 'invalid-prop'],
  ])('refuses %j', (change, rule) => {
    expect(rulesOf(() => new Deployer(fixture().platform, 'ci', { login: { ...login, ...change } }))).toEqual([rule]);
  });
});

test('a deployer cannot be granted anything', () => {
  const { platform, deployer } = withDeployer();
  expect(rulesOf(() => new KvStore(platform, 'secrets').folder('a').grantRead(deployer))).toEqual(['not-a-grantee']);
});
