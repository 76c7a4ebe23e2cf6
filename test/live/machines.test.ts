import { existsSync, readFileSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { type App, TerraformStack } from 'cdktf';
import { KvStore, Machine, type MachineLogin, Platform, SecretInput } from 'grantline';
import { HOST } from './node/lab';
import { type MachineOptions, setUpMachine, startMachine } from './servers/machine';
import { IN_AND_OUT_OF_A_NAMESPACE, startVault, type VaultClient } from './servers/vault';
import { Authority, type Certificate } from './support/certificates';
import { Deployment } from './support/deploy';
import { eventually } from './support/eventually';
import { request } from './support/http';
import { useServers } from './support/servers';

const servers = useServers();
const clients = new Authority(servers.folder('clients'));
const SECRET = { apiKey: 'marker-4f1c' };
const approle: MachineLogin = { mode: 'approle' };

describe.each(IN_AND_OUT_OF_A_NAMESPACE)('$where', ({ product, namespace }) => {
  let vault: VaultClient;
  let deployment: Deployment;
  const setUp = (name: string, options?: MachineOptions) =>
    setUpMachine(servers, deployment, name, { product, ...options });
  const start = (name: string, options?: MachineOptions) =>
    startMachine(servers, deployment, name, { product, ...options });

  /** Behind a private CA, which an agent's settings most easily miss. */
  function declare(app: App): void {
    const platform = new Platform(new TerraformStack(app, 'prod'), 'prod', {
      vault: { address: vault.address, ca: vault.ca, server: product, namespace },
    });
    const secrets = new KvStore(platform, 'secrets', { allowDestroy: true });
    const own = secrets.secret('own', { apiKey: SecretInput.variable('key') });
    secrets.secret('other', { apiKey: SecretInput.variable('key') });
    const machines = [
      new Machine(platform, 'batch', { login: approle, cidrs: [`${HOST}/32`] }),
      new Machine(platform, 'kiosk', { login: { mode: 'approle', secretId: 'in-memory' } }),
      new Machine(platform, 'remote', { login: approle, cidrs: ['192.0.2.0/24'] }),
      new Machine(platform, 'web', { login: { mode: 'certificate', ca: clients.pem, commonName: 'web.example.com' } }),
    ];
    for (const machine of machines) {
      own.grantRead(machine, { name: 'own' });
      secrets.folder('inbox').grantWrite(machine);
    }
  }

  beforeAll(async () => {
    const root = await startVault(servers, { product, namespace, privateCa: true });
    vault = root.as({ namespace });
    deployment = new Deployment(servers, { vault, variables: { key: SECRET.apiKey } });
    await deployment.apply(declare);
  });

  async function expectOnlyItsGrants(token: string): Promise<void> {
    const call = async (...args: Parameters<VaultClient['call']>) => (await vault.as({ token }).call(...args)).status;
    expect(await call('POST', 'prod/secrets/data/inbox/a', { data: { a: 'b' } })).toBe(200);
    expect(await call('GET', 'prod/secrets/data/inbox/a')).toBe(403);
    expect(await call('GET', 'prod/secrets/data/other')).toBe(403);
    expect(await call('POST', 'auth/prod/approle/role/batch/secret-id', {})).toBe(403);
  }

  describe('AppRole', () => {
    test('an enrolled machine gets its secret and nothing else, also after its agent restarts', async () => {
      const machine = await start('batch');
      expect(JSON.parse(machine.read('OWN_FILE'))).toEqual(SECRET);
      await expectOnlyItsGrants(machine.read('VAULT_TOKEN_FILE'));
      expect(statSync(join(machine.configFolder, 'secret-id')).mode & 0o777).toBe(0o600);

      await machine.agent.stop();
      rmSync(machine.env.OWN_FILE!);
      await (await machine.startAgent()).stop();
      expect(JSON.parse(machine.read('OWN_FILE'))).toEqual(SECRET);
    });

    test('the secret id is in no handover or state, and lasts its 90 days', async () => {
      const machine = setUp('batch');
      const handover = await machine.issue();
      await machine.enrol(handover);
      const secretId = readFileSync(join(machine.configFolder, 'secret-id'), 'utf8').trim();
      expect(handover + deployment.state()).not.toContain(secretId);
      const { data } = await vault.api('POST', 'auth/prod/approle/role/batch/secret-id/lookup', {
        secret_id: secretId,
      });
      expect(Date.parse(data.expiration_time) - Date.parse(data.creation_time)).toBe(90 * 24 * 3600 * 1000);
    });

    test("a handover that was opened, or is another machine's, is refused", async () => {
      const machine = setUp('batch');
      const handover = await machine.issue();
      await vault.as({ token: handover.trim().split(' ')[1] }).api('POST', 'sys/wrapping/unwrap', {});
      await expect(machine.enrol(handover)).rejects.toThrow('opened by someone else');
      const foreign = await setUp('remote').issue();
      await expect(machine.enrol(foreign)).rejects.toThrow('not for this machine');
      expect(existsSync(join(machine.configFolder, 'secret-id'))).toBe(false);
    });

    test('a secret id that is kept in memory leaves nothing on disk', async () => {
      const machine = await start('kiosk');
      expect(JSON.parse(machine.read('OWN_FILE'))).toEqual(SECRET);
      expect(existsSync(join(machine.configFolder, 'secret-id'))).toBe(false);
      await machine.agent.stop();
    });

    test('a login from outside its address ranges is refused', async () => {
      const machine = setUp('remote');
      await machine.enrol();
      const agent = machine.spawnAgent();
      await eventually(() => expect(agent.output()).toMatch(/source address .* unauthorized/));
      expect(existsSync(machine.env.OWN_FILE!)).toBe(false);
      await agent.stop();
    });
  });

  describe('certificates', () => {
    const logIn = async ({ cert, key }: Certificate) => {
      const options = {
        ca: vault.ca,
        cert,
        key,
        headers: { 'x-vault-namespace': namespace ?? '' },
        body: { name: 'web' },
      };
      return (await request(`${vault.address}/v1/auth/prod/cert/login`, options)).status;
    };

    test('the agent logs in, renews its token, and gets its secret and nothing else', async () => {
      const machine = await start('web', { certificate: clients.issue('web.example.com') });
      expect(JSON.parse(machine.read('OWN_FILE'))).toEqual(SECRET);
      await eventually(() => expect(machine.agent.output()).toContain('renewed auth token'));
      await expectOnlyItsGrants(machine.read('VAULT_TOKEN_FILE'));
      await machine.agent.stop();
    });

    test('another certificate of the CA is refused, and so is the same name from another CA', async () => {
      expect(await logIn(clients.issue('web.example.com'))).toBe(200);
      expect(await logIn(clients.issue('mail.example.com'))).toBeGreaterThanOrEqual(400);
      expect(await logIn(servers.authority.issue('web.example.com'))).toBeGreaterThanOrEqual(400);
    });
  });

  test('the plan after the deploy is empty', () => deployment.expectEmptyPlan());
});
