import { X509Certificate } from 'node:crypto';
import { once } from 'node:events';
import { connect } from 'node:tls';
import type { App } from 'cdktf';
import type { VaultServer } from 'grantline';
import { declareApp } from '../support/apps';
import { NODE } from './node/images';
import { HOST } from './node/lab';
import type { Pods } from './node/pods';
import { borrowNode, type NodeCluster } from './node/pool';
import { type LiveCi, startCi } from './servers/ci';
import { setUpMachine, startMachine } from './servers/machine';
import { type LiveMySql, startMySql } from './servers/mysql';
import { PRODUCTS, type VaultClient, vaultClient } from './servers/vault';
import { Authority } from './support/certificates';
import { Deployment } from './support/deploy';
import { eventually } from './support/eventually';
import { request } from './support/http';
import {
  firstDeployerToken,
  serviceAddress,
  initialise,
  type Keys,
  statusOf,
  storeCertificate,
  turnOnAudit,
  unseal,
} from './support/operator';
import { connects } from './support/probes';
import { useServers } from './support/servers';

const NODES = ['vault-0', 'vault-1', 'vault-2'];
const JOB = { repository: 'acme/infra', ref: 'refs/heads/main' };
const variables = { license_key: 'marker-license', ledger_password: 'marker-password' };

const SERVER_ALONE = { 'const platform': '/* const platform', 'license.grantRead(billing);': '*/' };

/** A workload that asks for a database user every half second, and prints each one that it gets. */
const ASKING = `
  const { VAULT_ADDR, VAULT_TOKEN_FILE } = process.env;
  (async () => {
    for (;; await new Promise((later) => setTimeout(later, 500))) {
      const headers = { 'x-vault-token': require('fs').readFileSync(VAULT_TOKEN_FILE, 'utf8') };
      await fetch(VAULT_ADDR + '/v1/prod/ledger/creds/eu-1_shop_api_read', { headers, signal: AbortSignal.timeout(5000) })
        .then((reply) => reply.json())
        .then(({ lease_id, data }) => console.log(JSON.stringify({ at: Date.now(), lease_id, username: data.username, password: data.password })))
        .catch(() => undefined);
    }
  })();`;

describe.each(PRODUCTS)('%s', (product) => {
  const servers = useServers();
  // No container trusts it by itself, so whoever reaches Vault has learnt the CA from the server.
  const authority = new Authority(servers.folder('private-authority'));
  let cluster: NodeCluster, mariadb: LiveMySql, ci: LiveCi, pods: Pods, deployment: Deployment;
  let anonymous: VaultClient, root: VaultClient, keys: Keys, certificateNames: readonly string[];

  function declare(app: App, edits: Record<string, string> = {}): void {
    declareApp('vault-server', app, {
      "readFileSync(join(__dirname, 'example-ca.crt'), 'utf8')": JSON.stringify(authority.pem),
      'https://vault.example.com:8200': anonymous.address,
      // There is one machine, and nothing that would give a load balancer its address.
      "expose: 'load-balancer'": `antiAffinity: 'preferred', overrides: { service: { clusterIP: '${serviceAddress(cluster)}' } }`,
      'https://token.actions.githubusercontent.com': ci.issuer,
      "'ledger.db.example.com'": `'${HOST}', port: ${mariadb.port}`,
      "'example/api:1.4.2'": "'example/api:1.4.2', vaultAccess: 'token'",
      "'openbao'": `'${product}'`,
      ...edits,
    });
    certificateNames = (app.node.findChild('vault').node.findChild('vault') as VaultServer).certificateNames;
  }

  async function logInAsCi(claims = JOB, audience = 'prod_deployer_ci'): Promise<VaultClient> {
    return anonymous.login('prod/ci', { role: 'deployer', jwt: await ci.token(audience, claims) });
  }

  async function issued(): Promise<{ at: number; lease_id: string; username: string; password: string }[]> {
    const lines = (await (await pods.newest('shop', 'api')).logs()).match(/^\{.*\}$/gm) ?? [];
    return lines.map((line) => JSON.parse(line));
  }

  async function voters(): Promise<{ node_id: string; leader: boolean }[]> {
    const { servers: members } = (await root.api('GET', 'sys/storage/raft/configuration')).data.config;
    return members.filter(({ voter }: any) => voter);
  }

  beforeAll(async () => {
    [cluster, mariadb, ci] = await Promise.all([borrowNode(servers), startMySql(servers, 'MariaDB'), startCi(servers)]);
    await mariadb.createDatabase({ username: 'vault', password: variables.ledger_password, database: 'ledger' });
    const entrypoint = ['sh', '-c', 'NODE_EXTRA_CA_CERTS=$VAULT_CACERT exec node -e "$0"', ASKING];
    ({ pods } = cluster);
    cluster.provideImages({ 'example/api': { ...NODE, entrypoint } });
    const address = `https://${serviceAddress(cluster)}:8200`;
    anonymous = vaultClient({ address, ca: authority.pem, caFile: authority.file, token: '' });
    deployment = new Deployment(servers, { clusters: [cluster], variables });
  });

  test('three nodes start over TLS in a restricted namespace, and wait sealed without being restarted', async () => {
    await deployment.apply((app) => declare(app, SERVER_ALONE));
    await storeCertificate(cluster, authority.issue('vault', certificateNames));

    for (const name of NODES) {
      expect(await statusOf(pods, name)).toMatchObject({ initialized: false, sealed: true, storage_type: 'raft' });
      const pod = await pods.newest('vault', name);
      await eventually(async () =>
        expect(await pod.status()).toMatchObject({ started: true, ready: false, restartCount: 0 }),
      );
      const { path, port } = pod.object.spec.containers[0].livenessProbe.httpGet;
      expect((await request(`https://${pod.ip}:${port}${path}`, { rejectUnauthorized: false })).status).toBe(204);
    }
  });

  test('once initialised and unsealed, they form one cluster', async () => {
    keys = await initialise(pods, deployment);
    await unseal(pods, NODES[0]!, keys);
    await Promise.all(NODES.slice(1).map((name) => unseal(pods, name, keys)));
    root = anonymous.as({ token: keys.rootToken });
    await eventually(async () => expect((await voters()).map(({ node_id }) => node_id).sort()).toEqual(NODES));
    if (product === 'vault') await turnOnAudit(deployment, keys.rootToken);
  });

  test("the platform is applied with the deployer's policy alone, and its workload gets database users", async () => {
    deployment.synth(declare);
    deployment.targets.vault = await firstDeployerToken(root, deployment);
    await deployment.apply(declare);

    await pods.ready('shop', 'api');
    const user = await eventually(async () => (await issued())[0] ?? false);
    expect(await mariadb.query('SELECT 1 AS one', { ...(user as any), database: 'ledger' })).toEqual([{ one: 1 }]);
  });

  test('only the nodes can connect to the port on which they replicate', async () => {
    const [api, first, second] = [
      await pods.ready('shop', 'api'),
      await pods.ready('vault', NODES[0]!),
      await pods.ready('vault', NODES[1]!),
    ];
    const leader = await pods.ready('vault', (await voters()).find((node) => node.leader)!.node_id);
    const peer = leader.name === first.name ? second : first;
    const results = [
      await connects(peer, `${leader.ip}:8201`),
      await connects(api, `${leader.ip}:8201`),
      await connects(api, `${leader.ip}:8200`),
    ];
    expect(results).toEqual([true, false, true]);
  });

  test('CI logs in with its own token and deploys a change; another repository, branch or audience is refused', async () => {
    await expect(logInAsCi({ ...JOB, repository: 'acme/other' })).rejects.toThrow(
      /claim .*repository.* does not match/,
    );
    await expect(logInAsCi({ ...JOB, ref: 'refs/heads/fix' })).rejects.toThrow(/claim .*ref.* does not match/);
    await expect(logInAsCi(JOB, 'other')).rejects.toThrow(/audience/);

    const job = (deployment.targets.vault = await logInAsCi());
    await deployment.apply((app) => declare(app, { "'license_key')": "'license_key', { version: 2 })" }));
    await deployment.expectEmptyPlan();

    expect((await root.api('GET', 'prod/secrets/data/billing/license')).data.metadata.version).toBe(2);
    for (const path of ['prod/secrets/data/billing/license', 'prod/ledger/creds/eu-1_shop_api_read', 'sys/audit']) {
      expect([path, (await job.call('GET', path)).status]).toEqual([path, 403]);
    }
  });

  test('when the leader is killed, issuing resumes and nothing is lost; the node rejoins', async () => {
    const leader = (await voters()).find((node) => node.leader)!.node_id;
    const pod = await pods.newest('vault', leader);
    await pod.signal('SIGKILL');
    await eventually(async () => (await pod.restarts()) === 1);
    const before = await issued();

    await eventually(async () => (await issued()).length >= before.length + 2);
    const pauses = (await issued()).map(({ at }, index, all) => at - (all[index - 1]?.at ?? at));
    process.stderr.write(`  issuing paused for ${Math.max(...pauses) / 1000} s\n`);
    // Without a leader no node is ready, and the Service takes new connections only after the next probe.
    for (const name of NODES) if (name !== leader) await pods.ready('vault', name);
    expect((await eventually(voters, 20)).find((node) => node.leader)!.node_id).not.toBe(leader);
    for (const { lease_id } of before) await root.api('PUT', 'sys/leases/lookup', { lease_id });
    expect(await mariadb.users()).toEqual(expect.arrayContaining(before.map(({ username }) => username)));
    expect((await root.api('GET', 'prod/secrets/data/billing/license')).data.data).toEqual({
      key: variables.license_key,
    });

    expect(await statusOf(pods, leader)).toMatchObject({ initialized: true, sealed: true });
    await unseal(pods, leader, keys);
    const autopilot = async () => (await root.api('GET', 'sys/storage/raft/autopilot/state')).data;
    await eventually(async () => expect(await autopilot()).toMatchObject({ healthy: true, failure_tolerance: 1 }));
  });

  test('a host logs in by certificate, and gets its secret and a MySQL user for 1 h and at most 12 h', async () => {
    const host = await startMachine(servers, deployment, 'billing', {
      product,
      certificate: authority.issue('billing.example.com'),
    });
    expect(JSON.parse(host.read('SECRETS_BILLING_LICENSE_FILE'))).toEqual({ key: variables.license_key });
    await mariadb.query('CREATE TABLE ledger.entries (amount INT)');
    const user = JSON.parse(host.read('LEDGER_FILE'));
    await mariadb.query('INSERT INTO entries VALUES (7)', user);
    await expect(mariadb.query('DROP TABLE entries', user)).rejects.toThrow(/denied/);
    const role = await root.api('GET', 'prod/ledger/roles/machine_billing_read-write');
    expect(role.data).toMatchObject({ default_ttl: 3600, max_ttl: 12 * 3600 });

    const other = setUpMachine(servers, deployment, 'billing', {
      product,
      certificate: authority.issue('other.example.com'),
    });
    const agent = other.spawnAgent();
    await eventually(() => expect(agent.output()).toMatch(/(no chain matching|failed to match) all constraints/));
    await agent.stop();
  });

  test('every node serves a renewed certificate without a restart', async () => {
    const renewed = authority.issue('vault', certificateNames);
    const nodes = await pods.all('vault', 'vault');
    expect(nodes).toHaveLength(3);
    const restarts = () => Promise.all(nodes.map((pod) => pod.restarts()));
    const before = await restarts();
    await storeCertificate(cluster, renewed);
    for (const { ip: host } of nodes) {
      await eventually(async () => {
        const socket = connect({ host, port: 8200, ca: authority.pem, servername: 'vault.vault.svc' });
        await once(socket, 'secureConnect');
        const served = socket.getPeerX509Certificate()!.fingerprint256;
        socket.destroy();
        return served === new X509Certificate(renewed.cert).fingerprint256;
      });
    }
    expect(await restarts()).toEqual(before);
  });

  test('CI still deploys once the root token is revoked', async () => {
    await root.api('POST', 'auth/token/revoke-self');
    expect((await root.call('GET', 'sys/mounts')).status).toBe(403);
    const job = await logInAsCi();
    await job.api('POST', 'sys/mounts/prod/later', { type: 'kv' });
    expect((await job.call('POST', 'sys/mounts/dev/later', { type: 'kv' })).status).toBe(403);
  });

  test('requests are in the audit log; keys, the root token and secrets are in no log, object or state', async () => {
    const logs = (await Promise.all((await pods.all('vault', 'vault')).map((pod) => pod.logs()))).join();
    expect(logs).toMatch(/^(?=.*"type":"response").*"path":"auth\/prod\/ci\/login"/m);
    const objects = await cluster.kubectl(['get', 'all,configmaps,secrets', '--all-namespaces', '--output=json']);
    const everything = [logs, objects, deployment.state()].join();
    const secrets = [keys.rootToken, ...keys.shares, ...Object.values(variables)];
    expect(secrets).toHaveLength(8);
    expect(secrets.filter((secret) => everything.includes(secret))).toEqual([]);
  });
});
