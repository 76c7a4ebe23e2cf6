import { IdentityEntity } from '@cdktf/provider-vault/lib/identity-entity';
import { IdentityGroup } from '@cdktf/provider-vault/lib/identity-group';
import { Namespace as VaultNamespace } from '@cdktf/provider-vault/lib/namespace';
import { PasswordPolicy } from '@cdktf/provider-vault/lib/password-policy';
import { QuotaRateLimit } from '@cdktf/provider-vault/lib/quota-rate-limit';
import { type App, TerraformStack } from 'cdktf';
import { Deployer, KvStore, Machine, Platform, SecretInput } from 'grantline';
import { type LiveCi, startCi } from './servers/ci';
import { PRODUCTS, startVault, type VaultClient } from './servers/vault';
import { Deployment } from './support/deploy';
import { firstDeployerToken } from './support/operator';
import { useServers } from './support/servers';

describe.each(PRODUCTS)('%s', (product) => {
  describe('a deployer', () => {
    const servers = useServers();
    const value = { key: SecretInput.variable('value') };
    let root: VaultClient, ci: LiveCi, deployment: Deployment;

    type More = (made: { platform: Platform; deployer: Deployer; team: TerraformStack }) => void;

    const program = (more?: More) => (app: App) => {
      const platform = new Platform(new TerraformStack(app, 'prod'), 'prod', {
        vault: { address: root.address, server: product },
      });
      const deployer = new Deployer(platform, 'ci', {
        login: { mode: 'jwt', issuer: ci.issuer, claims: { sub: 'job' } },
      });
      const team = new TerraformStack(app, 'team');
      const batch = new Machine(team, 'batch', { platform, login: { mode: 'approle' } });
      new KvStore(team, 'secrets', { platform }).secret('a', value).grantRead(batch);
      more?.({ platform, deployer, team });
    };
    const mounts = async () => Object.keys((await root.api('GET', 'sys/mounts')).data);

    beforeAll(async () => {
      [root, ci] = await Promise.all([startVault(servers, { product }), startCi(servers)]);
      await root.api('POST', 'sys/mounts/shared', { type: 'kv-v2' });
      deployment = new Deployment(servers, { vault: root, variables: { value: 'v' } });
    });

    test('applies two stacks from nothing with its policy alone', async () => {
      deployment.synth(program());
      deployment.targets.vault = await firstDeployerToken(root, deployment);
      await deployment.apply(program());
      expect(await mounts()).toContain('prod/secrets/');
    });

    test("adds what lies outside the platform's name in one deploy, and then plans nothing", async () => {
      const job = await root.login('prod/ci', { role: 'deployer', jwt: await ci.token('prod_deployer_ci', {}) });
      deployment.targets.vault = job;
      await deployment.apply(
        program(({ platform, deployer, team }) => {
          const provider = platform.vaultProvider(platform);
          new KvStore(platform, 'legacy', { path: 'legacy', allowDestroy: true }).secret('a', value);
          new KvStore(platform, 'moving', { path: 'from', allowDestroy: true });
          new KvStore(team, 'extra', { platform, allowDestroy: true }).secret('a', value);
          KvStore.existing(platform, 'shared', { path: 'shared' }).secret('ours', value, { allowDestroy: true });
          new IdentityGroup(platform, 'group', { provider, name: 'admins' });
          new IdentityEntity(platform, 'entity', { provider, name: 'robot' });
          if (product === 'openbao') new VaultNamespace(platform, 'namespace', { provider, path: 'below' });
          new PasswordPolicy(platform, 'passwords', {
            provider,
            name: 'long',
            policy: 'length = 30\nrule "charset" { charset = "abc" }',
          });
          const quota = new QuotaRateLimit(platform, 'quota', { provider, name: 'all', rate: 1000 });
          deployer.allow(quota, [
            { path: 'sys/quotas/rate-limit/all', capabilities: ['create', 'read', 'update', 'delete'] },
          ]);
        }),
      );
      await deployment.expectEmptyPlan();
      expect(await mounts()).toEqual(expect.arrayContaining(['legacy/', 'from/', 'prod/extra/']));
      expect((await job.call('POST', 'shared/data/theirs', { data: {} })).status).toBe(403);
      expect((await job.call('GET', 'shared/data/ours')).status).toBe(403);
    });

    test('removes and moves them in one deploy, and loses the rights with them', async () => {
      await deployment.apply(
        program(({ platform }) => void new KvStore(platform, 'moving', { path: 'to', allowDestroy: true })),
      );
      expect((await mounts()).filter((path) => /^(legacy|from|to|prod)/.test(path)).sort()).toEqual([
        'prod/secrets/',
        'to/',
      ]);
      expect(await root.list('identity/group/name')).toEqual([]);
      expect((await deployment.targets.vault!.call('POST', 'sys/mounts/legacy', { type: 'kv' })).status).toBe(403);
    });
  });
});
