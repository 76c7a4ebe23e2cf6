import { TerraformStack } from 'cdktf';
import { KvStore, SecretInput, VaultPath } from 'grantline';
import { type LiveVault, startVault } from '../servers/vault';
import { eventually } from '../support/eventually';
import { useServers } from '../support/servers';
import { AWKWARD_PASSWORD, EngineDeployment, type Site } from './support';

const servers = useServers();
let vault: LiveVault;
let deployment: EngineDeployment;

function program({ platform, machine }: Site, version = 1): void {
  const secrets = new KvStore(platform, 'secrets', { allowDestroy: true });
  secrets.generatedSecret('web/session', { version }).grantRead(machine('web'));
  secrets.generatedSecret('web/pepper', { bytes: 17 });
  KvStore.existing(platform, 'shared', { path: 'shared' })
    .secret('team/key', { value: SecretInput.variable('key') }, { allowDestroy: true })
    .grantRead(machine('guest'));
  const [reader, writer] = [machine('reader'), machine('writer')];
  secrets.folder('web').grantRead(reader);
  secrets.folder('web').grantWrite(writer);
  new VaultPath(platform, 'encrypt', { path: 'transit/encrypt/+' }).grant(machine('raw'), ['update']);
}

const valueOf = async (path: string): Promise<string> =>
  (await vault.api('GET', `prod/secrets/data/${path}`)).data.data.value;

async function statuses(
  machine: string,
  calls: readonly string[],
  body: object = { data: { a: 'b' } },
): Promise<number[]> {
  const own = await deployment.loginAs(machine);
  const replies = calls
    .map((call) => call.split(' '))
    .map(([method, path]) => own.call(method!, path!, method === 'POST' ? body : undefined));
  return (await Promise.all(replies)).map(({ status }) => status);
}

beforeAll(async () => {
  vault = await startVault(servers);
  await vault.api('POST', 'sys/mounts/shared', { type: 'kv-v2' });
  await vault.api('POST', 'sys/mounts/transit', { type: 'transit' });
  await vault.api('POST', 'transit/keys/orders', {});
  deployment = new EngineDeployment(servers, vault, { key: AWKWARD_PASSWORD });
  await deployment.deploy(program);
});

test('a generated value is random, in no state, and replaced only by its own version', async () => {
  const [session, pepper] = [await valueOf('web/session'), await valueOf('web/pepper')];
  expect([session, pepper]).toEqual([expect.stringMatching(/^[0-9a-f]{64}$/), expect.stringMatching(/^[0-9a-f]{34}$/)]);
  expect(new Set([session.slice(0, 32), session.slice(32), pepper.slice(0, 32)]).size).toBe(3);
  await deployment.expectSettled(session, pepper, 'marker');
  await deployment.deploy((site) => program(site, 2));
  expect(await valueOf('web/session')).not.toBe(session);
  expect(await valueOf('web/pepper')).toBe(pepper);
});

test('a secret, a folder and a write each allow what they name', async () => {
  const [data, metadata] = ['prod/secrets/data', 'prod/secrets/metadata'];
  const calls = [`GET ${data}/web/session`, `GET ${data}/web/pepper`, `LIST ${metadata}/web`, `POST ${data}/web/a/new`];
  const never = [`POST ${data}/web2/new`, `LIST ${metadata}`, `DELETE ${metadata}/web/pepper`];
  expect(await statuses('web', calls)).toEqual([200, 403, 403, 403]);
  expect(await statuses('reader', [...calls, ...never])).toEqual([200, 200, 200, 403, 403, 403, 403]);
  expect(await statuses('writer', [...calls, ...never])).toEqual([403, 403, 403, 200, 403, 403, 403]);
});

test('a raw path allows what it names', async () => {
  const calls = ['POST transit/encrypt/orders', 'POST transit/decrypt/orders', 'GET transit/keys/orders'];
  expect(await statuses('raw', calls, { plaintext: 'aGk=' })).toEqual([200, 403, 403]);
});

test('an existing mount is used, and outlives the destroy', async () => {
  expect(await deployment.issue('guest')).toMatchObject({ data: { value: AWKWARD_PASSWORD } });
  await deployment.destroy();
  const mounts = Object.keys((await vault.api('GET', 'sys/mounts')).data);
  expect(mounts.filter((path) => /^(shared|prod)/.test(path))).toEqual(['shared/']);
});

describe('taking over a mount by a hand-written import block', () => {
  test('keeps its secrets, and leaves nothing to change', async () => {
    await vault.api('POST', 'sys/mounts/secret', { type: 'kv', options: { version: '2' } });
    await eventually(() => vault.api('POST', 'secret/data/old', { data: { value: 'kept' } }));
    const adopting = new EngineDeployment(servers, vault);
    const deploy = (imports: boolean) =>
      adopting.deploy(({ platform, machine }) => {
        const legacy = new KvStore(platform, 'legacy', { path: 'secret' });
        if (imports) TerraformStack.of(legacy).addOverride('import', [{ to: 'vault_mount.prod_legacy', id: 'secret' }]);
        legacy.existingSecret('old').grantRead(machine('reader'));
      });
    for (const imports of [true, false]) await deploy(imports);
    expect(await adopting.issue('reader')).toMatchObject({ data: { value: 'kept' } });
    await adopting.expectSettled('kept');
  });
});
