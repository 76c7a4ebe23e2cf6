import { createServer } from 'node:http';
import { connect } from 'node:net';
import { TLSSocket } from 'node:tls';
import { type App, TerraformStack } from 'cdktf';
import { decodeJwt } from 'jose';
import { VaultServer } from 'grantline';
import { KmsSeal } from 'grantline/aws';
import { HOST } from './node/lab';
import type { Pods } from './node/pods';
import { borrowNode, type NodeCluster } from './node/pool';
import { type LiveAws, startAws } from './servers/moto';
import { installProduct, type VaultClient, vaultClient } from './servers/vault';
import { Deployment } from './support/deploy';
import { eventually } from './support/eventually';
import { initialise, storeCertificate, turnOnAudit } from './support/operator';
import { useServers } from './support/servers';

const NODES = ['vault-0', 'vault-1', 'vault-2'];
const STS = 'sts.eu-west-1.amazonaws.com';

const servers = useServers();
let cluster: NodeCluster, aws: LiveAws, pods: Pods, deployment: Deployment, root: VaultClient;
let server: VaultServer;
let sentToSts = '';

/** The server's SDK has no setting for the STS endpoint. This proxy answers for that one name, and leads to moto. */
async function startStsProxy(): Promise<string> {
  const port = await servers.freePort();
  const { cert, key } = servers.authority.issue('sts', [STS]);
  const proxy = createServer().on('connect', ({ url }, socket) => {
    if (url !== `${STS}:443`) return void socket.destroy();
    socket.write('HTTP/1.1 200 OK\r\n\r\n');
    const client = new TLSSocket(socket, { isServer: true, cert, key });
    const moto = connect(Number(new URL(aws.endpoint).port), HOST);
    for (const each of [client, moto]) each.on('error', () => undefined);
    client
      .on('data', (chunk) => (sentToSts += chunk))
      .pipe(moto)
      .pipe(client);
  });
  await new Promise<void>((listening) => proxy.listen(port, HOST, listening));
  servers.onStop(() => proxy.close());
  return `http://${HOST}:${port}`;
}

function declare(app: App): void {
  const stack = new TerraformStack(app, 'vault');
  const seal = new KmsSeal(stack, 'unseal', {
    accountId: '123456789012',
    region: 'eu-west-1',
    identity: { mode: 'web-identity', issuer: 'https://oidc.example.com/eu-1' },
    endpoint: aws.endpoint,
  });
  server = new VaultServer(stack, 'vault', {
    connection: { context: cluster.name },
    createNamespace: false,
    tls: { mode: 'secret', ca: servers.authority.pem },
    seal,
    antiAffinity: 'preferred',
    image: 'example/vault-behind-proxy:1',
  });
}

async function connectAs(token: string): Promise<VaultClient> {
  const address = (await pods.url('vault', 'vault', 8200)).replace('http:', 'https:');
  return vaultClient({ address, ca: servers.authority.pem, caFile: servers.authority.file, token });
}

beforeAll(async () => {
  [cluster, aws] = await Promise.all([borrowNode(servers), startAws(servers)]);
  const env = { HTTPS_PROXY: await startStsProxy(), NO_PROXY: `.svc,${HOST}` };
  const files = { '/bin/vault': installProduct('vault') };
  ({ pods } = cluster);
  cluster.provideImages({ 'example/vault-behind-proxy': { files, env } });
  deployment = new Deployment(servers, { aws, clusters: [cluster] });
  await cluster.kubectl(['create', 'namespace', 'vault']);
});

test('after one initialisation, all nodes unseal themselves with the KMS key and no access key', async () => {
  await deployment.apply(declare);
  await storeCertificate(
    cluster,
    servers.authority.issue('vault', [...server.certificateNames, cluster.node.addresses.node]),
  );
  const { rootToken: token, shares } = await initialise(pods, deployment);
  for (const name of NODES) await pods.ready('vault', name);

  root = await connectAs(token);
  expect(await root.api('GET', 'sys/seal-status')).toMatchObject({
    type: 'awskms',
    recovery_seal: true,
    n: shares.length,
  });
  const call = new URLSearchParams(/Action=AssumeRoleWithWebIdentity\S+/.exec(sentToSts)![0]);
  expect(call.get('RoleArn')).toBe('arn:aws:iam::123456789012:role/unseal_seal');
  expect(decodeJwt(call.get('WebIdentityToken')!)).toMatchObject({
    aud: ['sts.amazonaws.com'],
    sub: 'system:serviceaccount:vault:vault',
  });
  await deployment.expectEmptyPlan();
});

test('the printed step turns the audit log on', async () => {
  await turnOnAudit(deployment, root.token);
  await root.api('POST', 'sys/mounts/kept', { type: 'kv' });
  await root.api('POST', 'kept/a', { value: 'from before' });
  await eventually(async () => expect(await pods.logs()).toContain('"path":"kept/a"'));
  expect(await pods.logs()).not.toContain(root.token);
});

test('the volumes outlive a destroy, and the next deploy comes up unsealed with its data', async () => {
  const destroy = (...flags: string[]) => deployment.terraform(['destroy', '-auto-approve', '-no-color', ...flags]);
  await expect(destroy()).rejects.toThrow(/grantline_kms-seal-unseal[^]*?has\s+lifecycle.prevent_destroy/);
  const objects = (await deployment.terraform(['state', 'list'])).match(/^kubernetes_\S+/gm)!;
  await destroy(...objects.map((address) => `-target=${address}`));
  await eventually(async () => (await cluster.kubectl(['get', 'pods', '--namespace=vault', '--output=name'])) === '');
  const { items } = await cluster.api('GET', '/api/v1/namespaces/vault/persistentvolumeclaims');
  expect(items.map(({ metadata }: any) => [metadata.name, metadata.deletionTimestamp])).toEqual(
    NODES.map((name) => [`data-${name}`, undefined]),
  );

  await deployment.apply(declare);
  for (const name of NODES) await pods.ready('vault', name);
  // The new Service has another address.
  root = await connectAs(root.token);
  await eventually(async () => expect((await root.api('GET', 'kept/a')).data).toEqual({ value: 'from before' }));
});
