// A setting that is taken out of the program must leave Vault too. Terraform keeps some of those that it is not given.
import { Consul, Deployer, Duration, Machine, SecretInput, SigningKey } from 'grantline';
import { EngineDeployment, type Site } from '../engines/support';
import { startCi } from '../servers/ci';
import { type LiveVault, startVault } from '../servers/vault';
import { useServers } from '../support/servers';

const servers = useServers();

const PATHS = [
  'auth/prod/approle/role/batch',
  'auth/prod/cert/certs/web',
  'auth/prod/ci/config',
  'auth/prod/ci/role/deployer',
  'sys/mounts/auth/prod/approle/tune',
  'sys/mounts/prod/consul/tune',
  'prod/consul/config/access',
  'prod/consul/roles/machine_batch_service_api',
];

async function settingsOf(vault: LiveVault): Promise<object> {
  // Vault shows a list that was emptied as [], and one that was never set as null.
  const emptyAsNull = (_key: string, value: unknown) => (Array.isArray(value) && value.length === 0 ? null : value);
  const read = async (path: string) => [
    path,
    JSON.parse(JSON.stringify((await vault.api('GET', path)).data, emptyAsNull)),
  ];
  const { auto_rotate_period, deletion_allowed } = (await vault.api('GET', 'prod/sessions/keys/sessions')).data;
  return { ...Object.fromEntries(await Promise.all(PATHS.map(read))), auto_rotate_period, deletion_allowed };
}

test('after every optional setting is removed, Vault is as a first deploy leaves it', async () => {
  const start = () => startVault(servers, { plugins: ['consul'] });
  const [edited, fresh, { issuer }] = await Promise.all([start(), start(), startCi(servers)]);
  const ca = servers.authority.pem;
  const program =
    (everything: boolean) =>
    ({ platform }: Site) => {
      const optional = <T>(props: T): T | object => (everything ? props : {});
      const token = { ttl: Duration.hours(2), maxTtl: Duration.hours(100) };
      const limits = optional({ cidrs: ['192.0.2.0/24'], token });
      const batch = new Machine(platform, 'batch', {
        login: { mode: 'approle', ...optional({ secretIdTtl: Duration.days(3) }) },
        ...limits,
      });
      const web = new Machine(platform, 'web', {
        login: { mode: 'certificate', ca, commonName: 'web.example.com' },
        ...limits,
      });
      const claims = { repository: 'acme/infra', ...optional({ ref: 'refs/heads/main' }) };
      new Deployer(platform, 'ci', {
        login: { mode: 'jwt', issuer, claims, ...optional({ ca, audience: 'ci' }) },
        ...optional({ ttl: Duration.hours(2) }),
      });
      const address = 'https://127.0.0.1:8501';
      new Consul(platform, 'consul', {
        address,
        token: SecretInput.variable('token'),
        ...optional({ ca, ...token }),
      }).grantService(batch, 'api');
      new SigningKey(platform, 'sessions', optional({ rotateEvery: Duration.days(1), allowDestroy: true })).grantSign(
        web,
      );
    };
  const [first, second] = [edited, fresh].map((vault) => new EngineDeployment(servers, vault, { token: 'first' }));
  await first!.deploy(program(true), { plugins: ['consul'] });
  const withEverything = await settingsOf(edited);
  for (const deployment of [first!, second!]) await deployment.deploy(program(false), { plugins: ['consul'] });

  expect(await settingsOf(edited)).toEqual(await settingsOf(fresh));
  expect(await settingsOf(edited)).not.toEqual(withEverything);
  await first!.expectEmptyPlan();
});
