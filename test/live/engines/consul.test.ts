import { Consul, SecretInput } from 'grantline';
import { type LiveConsul, startConsul, wanted } from '../servers/consul';
import { startVault } from '../servers/vault';
import { eventually } from '../support/eventually';
import { useServers } from '../support/servers';
import { EngineDeployment, type Issued, type Site } from './support';

const servers = useServers();
const ODD = 'config/é "it\'s" ${x}';
let consul: LiveConsul;
let deployment: EngineDeployment;

function deploy(address: string): Promise<void> {
  const program = ({ platform, machine }: Site): void => {
    const config = new Consul(platform, 'config', {
      address,
      token: SecretInput.variable('token'),
      ca: servers.authority.pem,
    });
    config.grantRead(machine('reader'), { prefix: ['config/api', ODD] });
    config.grantReadWrite(machine('writer'), { prefix: 'config/api/' });
    config.grantService(machine('web'), 'web');
    config.grantPolicy(machine('auditor'), 'audit');
  };
  return deployment.deploy(program, { plugins: ['consul'] });
}

const status = async ({ token }: Issued, method: string, path: string, body?: unknown): Promise<number> =>
  (await consul.call(method, encodeURI(path), body, token)).status;

test('the engine accepts its configuration, with no Consul to talk to', async () => {
  const vault = await startVault(servers, { plugins: ['consul'] });
  deployment = new EngineDeployment(servers, vault, { token: 'marker' });
  await deploy(`https://127.0.0.1:${await servers.freePort()}`);
  const { data } = await vault.api('GET', 'prod/config/roles/machine_web_service_web');
  expect(data).toMatchObject({ service_identities: ['web'], ttl: 3600, max_ttl: 86400 });
  await deployment.expectSettled('marker');
});

(wanted ? describe : describe.skip)('on a real Consul [needs GRANTLINE_CONSUL=1]', () => {
  beforeAll(async () => {
    const vault = await startVault(servers, { plugins: ['consul'] });
    consul = await startConsul(servers);
    deployment = new EngineDeployment(servers, vault, { token: await consul.vaultToken() });
    for (const key of ['config/api/a', 'config/api-2/a', `${ODD}/a`])
      await consul.call('PUT', encodeURI(`kv/${key}`), 'x');
    await consul.call('PUT', 'acl/policy', { Name: 'audit', Rules: 'key "config/api-2/a" { policy = "read" }' });
    await deploy(consul.address);
    const steps = deployment.manualSteps.filter(({ command }) => command.startsWith('consul '));
    for (const { command } of steps) await servers.run('sh', ['-c', command], { env: consul.env });
  });

  test('a reader reads and lists its folders, and nothing else', async () => {
    const reader = await deployment.issue('reader');
    for (const path of ['config/api/a', 'config/api/?keys', `${ODD}/a`])
      expect(await status(reader, 'GET', `kv/${path}`)).toBe(200);
    expect(await status(reader, 'GET', 'kv/config/api-2/a')).toBe(403);
    expect(await status(reader, 'PUT', 'kv/config/api/a', 'y')).toBe(403);
  });

  test('a writer writes its folder, and nothing else', async () => {
    const writer = await deployment.issue('writer');
    expect(await status(writer, 'PUT', 'kv/config/api/b', 'y')).toBe(200);
    expect(await status(writer, 'PUT', 'kv/config/api-2/b', 'y')).toBe(403);
    expect(await status(writer, 'PUT', 'acl/token', {})).toBe(403);
  });

  test('a service registers under its own name only', async () => {
    const web = await deployment.issue('web');
    expect(await status(web, 'PUT', 'agent/service/register', { Name: 'web' })).toBe(200);
    expect(await status(web, 'PUT', 'agent/service/register', { Name: 'other' })).toBe(403);
  });

  test('a token of an existing policy works until it is revoked', async () => {
    const auditor = await deployment.issue('auditor');
    expect(await status(auditor, 'GET', 'kv/config/api-2/a')).toBe(200);
    await auditor.revoke();
    await eventually(async () => (await status(auditor, 'GET', 'acl/token/self')) === 403);
  });

  test('another platform gets one role of the mount as an existing one', async () => {
    const guest = await deployment.borrow('reader', Consul, Number(new URL(consul.address).port));
    const token = await guest.issue('guest');
    expect(await status(token, 'GET', 'kv/config/api/a')).toBe(200);
    expect(await status(token, 'PUT', 'kv/config/api/a', 'y')).toBe(403);
  });

  test('a change of address keeps the token in Vault, and out of state', async () => {
    await deploy(consul.address.replace('127.0.0.1', 'localhost'));
    expect(await status(await deployment.issue('reader'), 'GET', 'kv/config/api/a')).toBe(200);
    await deployment.expectSettled(deployment.targets.variables!.token!);
  });
});
