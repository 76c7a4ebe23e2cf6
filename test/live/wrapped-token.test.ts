import { Duration, KvStore, Postgres, SecretInput } from 'grantline';
import { addGrant } from 'grantline/extend';
import { declareApp } from '../support/apps';
import { IDLE, NODE } from './node/images';
import { HOST } from './node/lab';
import type { Pod } from './node/pod';
import type { Pods } from './node/pods';
import { borrowNode, type NodeCluster } from './node/pool';
import { type LivePostgres, startPostgres } from './servers/postgres';
import { IN_AND_OUT_OF_A_NAMESPACE, type LiveVault, startVault, type VaultClient } from './servers/vault';
import { Deployment } from './support/deploy';
import { eventually } from './support/eventually';
import { request } from './support/http';
import { liveProgram, localAddresses } from './support/program';
import { useServers } from './support/servers';

const servers = useServers();
const MARKER = 'marker-91c2';
let cluster: NodeCluster;
let vault: LiveVault;
let postgres: LivePostgres;
let pods: Pods;

beforeAll(async () => {
  [cluster, postgres] = await Promise.all([borrowNode(servers), startPostgres(servers)]);
  vault = await startVault(servers, { inCluster: cluster, privateCa: true });
  await postgres.createDatabase({ username: 'vault', password: MARKER, database: 'orders' });
  ({ pods } = cluster);
  cluster.provideImages({ 'example/app': IDLE, 'example/distroless': { ...NODE, distroless: true } });
});

describe('apps/wrapped-token.ts', () => {
  let deployment: Deployment;
  let notes: Pod;
  let url: string;
  const note = async () => (await request(`${url}/notes/first`)).json;
  const wrapper = async () => JSON.parse(await notes.read('$VAULT_WRAPPED_TOKEN_FILE'));
  const unwrapped = async (): Promise<string> => JSON.parse(await notes.read('$VAULT_UNWRAPPED_TOKEN_FILE')).token;

  beforeAll(async () => {
    deployment = new Deployment(servers, { vault, clusters: [cluster], variables: { smtp_password: MARKER } });
    await deployment.apply((app) =>
      declareApp('wrapped-token', app, {
        "8200' }": `8200', ca: ${JSON.stringify(vault.ca)} }`,
        ...localAddresses({ vault, cluster }),
      }),
    );
    notes = await pods.ready('shop', 'notes');
    url = await pods.url('shop', 'notes', 8080);
    expect((await request(`${url}/notes/first`, { body: { text: 'hello' } })).status).toBe(201);
  });

  test('the wrapper opens once, and its token reaches only what was granted', async () => {
    expect(await note()).toEqual({ text: 'hello' });
    const again = await vault.as({ token: (await wrapper()).token }).call('POST', 'sys/wrapping/unwrap', {});
    expect(again.text).toContain('wrapping token is not valid');
    const token = await unwrapped();
    expect((await vault.as({ token }).call('GET', 'prod/secrets/data/shop/smtp')).status).toBe(403);
    expect(await notes.exec(['sh', '-c', 'cat /var/run/secrets/grantline/.vault-token*'])).not.toContain(token);
  });

  test('the agent renews the token that it has wrapped', async () => {
    const { data } = await vault.as({ token: await unwrapped() }).api('GET', 'auth/token/lookup-self');
    expect(data.last_renewal_time).toBeGreaterThan(0);
  });

  test('the application survives a restart of its container', async () => {
    await notes.signal('SIGKILL');
    await eventually(async () => (await notes.restarts()) === 1 && notes.isReady());
    await eventually(async () => expect(await note()).toEqual({ text: 'hello' }));
  });

  test('after a new login it opens the new wrapper', async () => {
    const [{ accessor }, token] = [await wrapper(), await unwrapped()];
    await vault.api('POST', 'auth/token/revoke', { token });
    await notes.signal('SIGKILL', 'vault-agent');
    await eventually(async () => (await wrapper()).accessor !== accessor);
    await eventually(async () => expect(await note()).toEqual({ text: 'hello' }));
  });

  test('the other application gets a file, and no token', async () => {
    const mailer = await pods.ready('shop', 'mailer');
    expect((await request(`${await pods.url('shop', 'mailer', 8081)}/status`)).json).toEqual({ configured: true });
    expect(await mailer.read('$SMTP_DIR/password')).toBe(MARKER);
    expect(await mailer.exec(['find', '/var/run/secrets', '-type', 'f'])).toBe(
      '/var/run/secrets/grantline/smtp/password\n',
    );
  });

  test('someone who may only create pods cannot run one as either workload', async () => {
    await cluster.kubectl(['create', 'role', 'pods', '-n', 'shop', '--verb=create', '--resource=pods']);
    await cluster.kubectl(['create', 'rolebinding', 'pods', '-n', 'shop', '--role=pods', '--user=intern']);
    const create = (serviceAccountName: string) => {
      const { securityContext, containers } = notes.object.spec;
      const container = { name: 'app', image: 'example/app:1', securityContext: containers[0].securityContext };
      const spec = { serviceAccountName, securityContext, containers: [container] };
      const pod = { apiVersion: 'v1', kind: 'Pod', metadata: { name: `${serviceAccountName}-borrowed` }, spec };
      return cluster.kubectl(
        ['create', '-n', 'shop', '--as=intern', '--dry-run=server', '-f', '-'],
        JSON.stringify(pod),
      );
    };
    await eventually(() => create('default'));
    for (const name of ['notes', 'mailer']) await expect(create(name)).rejects.toThrow('ValidatingAdmissionPolicy');
  });

  describe('Terraform', () => {
    test('the plan is empty, and the state holds no secret', async () => {
      await deployment.expectEmptyPlan();
      expect(deployment.state()).not.toContain(MARKER);
    });
  });
});

describe.each(IN_AND_OUT_OF_A_NAMESPACE)('the other ways into a pod, $where', ({ product, namespace }) => {
  const name = namespace ?? 'root';
  let team: VaultClient;
  let deployment: Deployment;
  const ARGUMENT = '$(HOME) $$ ${x} a b';
  const PRINT = `console.log('STARTED', JSON.stringify([process.env.DATABASE_URL, process.argv[1]]));
    process.on('SIGTERM', () => process.exit()); setInterval(() => {}, 1000)`;

  beforeAll(async () => {
    team = (await startVault(servers, { product, namespace, inCluster: cluster, privateCa: true })).as({ namespace });
    deployment = new Deployment(servers, { vault: team, clusters: [cluster], variables: { key: MARKER } });
    await deployment.apply((app) => {
      const props = { name, vault: { ca: team.ca, server: product, namespace } };
      const { platform, workload } = liveProgram(app, { vault: team, cluster }, props);
      const secrets = new KvStore(platform, 'secrets', { allowDestroy: true });
      for (const path of ['open/a', 'closed']) secrets.secret(path, { key: SecretInput.variable('key') });
      for (const vaultAccess of ['token', 'wrapped-token', 'proxy'] as const) {
        secrets.folder('open').grantRead(workload(vaultAccess, { vaultAccess }));
      }
      const path = `${secrets.path}/data/open/a`;
      const native = { template: '{{ .Data.data.key }}', serve: 'http', variable: 'SDK_URL' } as const;
      addGrant(secrets, workload('sdk'), {
        type: 'credential',
        ...{ what: { kind: 'kv', name: 'secrets', scope: 'open/a' }, verb: 'read', stem: 'sdk', options: {} },
        rules: [{ path, capabilities: ['read'] }],
        credential: { path, nested: true, native },
        requires: [secrets.mount!],
      });
      const orders = new Postgres(platform, 'orders', {
        ...{ host: HOST, port: postgres.port, database: 'orders', maxTtl: Duration.seconds(20) },
        admin: { username: 'vault', password: SecretInput.variable('key'), rotate: false },
      });
      const image = 'example/distroless:1';
      const supervised = workload('variables', { image, command: ['node', '-e', PRINT], args: [ARGUMENT] });
      orders.grantRead(supervised, { format: 'env', keys: { url: 'DATABASE_URL' } });
    });
  });

  async function expectOnlyItsFolder(token: string): Promise<void> {
    expect((await team.as({ token }).api('GET', `${name}/secrets/data/open/a`)).data.data).toEqual({ key: MARKER });
    expect((await team.as({ token }).call('GET', `${name}/secrets/data/closed`)).status).toBe(403);
  }

  test('a plain token', async () => {
    const pod = await pods.ready(name, 'token');
    await expectOnlyItsFolder(await pod.read('$VAULT_TOKEN_FILE'));
    expect(await pod.read('$VAULT_CACERT')).toBe(team.ca);
  });

  test('a wrapped token', async () => {
    const { token } = JSON.parse(await (await pods.ready(name, 'wrapped-token')).read('$VAULT_WRAPPED_TOKEN_FILE'));
    await expectOnlyItsFolder((await team.as({ token }).api('POST', 'sys/wrapping/unwrap', {})).data.token);
  });

  test('a proxy, which shows no token and answers only deliberate requests from its own pod', async () => {
    const pod = await pods.ready(name, 'proxy');
    const get = (path: string, header = '--header "X-Vault-Request: true"') =>
      pod.exec([
        'sh',
        '-c',
        `wget -qO- ${header} --header "X-Vault-Namespace: $VAULT_NAMESPACE" $VAULT_ADDR/v1/${path}`,
      ]);
    expect(JSON.parse(await get(`${name}/secrets/data/open/a`)).data.data).toEqual({ key: MARKER });
    await expect(get(`${name}/secrets/data/closed`)).rejects.toThrow('403');
    await expect(get(`${name}/secrets/data/open/a`, '')).rejects.toThrow('412');
    expect(JSON.parse(await get('auth/token/lookup-self')).data.id).toBeFalsy();
    expect(await pod.exec(['find', '/var/run/secrets', '-type', 'f'])).toBe('');
    await expect(request(`http://${await pods.fromNode(pod.ip, 8100)}/v1/sys/health`)).rejects.toThrow();
  });

  test("an SDK's endpoint, which ends at once when it is asked to", async () => {
    const pod = await pods.ready(name, 'sdk');
    expect(await pod.exec(['sh', '-c', 'wget -qO- $SDK_URL'])).toBe(MARKER);
    expect(await pod.endWith('SIGTERM', 'credentials-endpoint')).toBe(0);
  });

  test('variables, in an image without agent or shell, which is restarted with each new credential', async () => {
    const pod = await pods.ready(name, 'variables');
    const starts = async () => ((await pod.logs()).match(/(?<=STARTED ).*/g) ?? []).map((line) => JSON.parse(line));
    await eventually(async () => expect((await starts()).length).toBeGreaterThanOrEqual(2));
    const [[first, argument], [second]] = await starts();
    expect(argument).toBe(ARGUMENT);
    expect(new URL(second).username).not.toBe(new URL(first).username);
    await eventually(async () => {
      const { username, password } = new URL((await starts()).at(-1)[0]);
      await postgres.query('SELECT 1', { username, password: decodeURIComponent(password), database: 'orders' });
    });
    expect(await pod.restarts()).toBe(0);
  });

  test('the plan after the deploy is empty', () => deployment.expectEmptyPlan());
});
