// Edits of namespaces, claims and a Vault server. No pod has to run.
import { ApiObject } from 'cdk8s';
import { type App, TerraformStack } from 'cdktf';
import { Cluster, type ClusterProps, KvStore, Namespace, Platform, VaultServer, Workload } from 'grantline';
import { type LiveCluster, publicKeyOf, startCluster } from '../servers/cluster';
import { type LiveVault, PRODUCT, startVault } from '../servers/vault';
import { Deployment } from '../support/deploy';
import { loginAs } from '../support/program';
import { useServers } from '../support/servers';
import { expectRefused, guarded } from './support';

const servers = useServers();
let cluster: LiveCluster, vault: LiveVault;

beforeAll(async () => {
  cluster = await startCluster(servers);
  vault = await startVault(servers, { inCluster: cluster });
});

const connection = { context: 'eu-1' };

function clusterIn(platform: Platform, name: string, props: Partial<ClusterProps> = {}): Cluster {
  const login = { mode: 'in-cluster', vaultServiceAccount: 'vault/vault', host: cluster.url } as const;
  return new Cluster(platform, name, { connection, login, waitForRollout: false, ...props });
}

const platformIn = (app: App, name: string) =>
  new Platform(new TerraformStack(app, name), name, { vault: { address: vault.address, server: PRODUCT } });

test('a namespace and a volume are refused deletion, and stay as they are when they move, are left and are taken over', async () => {
  const deployment = new Deployment(servers, { vault, clusters: [cluster] });
  const program =
    (declare: (old: Cluster, next: Cluster) => Namespace | undefined, withVolume = true) =>
    (app: App) => {
      const platform = platformIn(app, 'prod');
      const old = clusterIn(platform, 'eu-1');
      const shop = declare(
        old,
        clusterIn(platform, 'next', {
          login: { mode: 'client-token', host: cluster.url, ca: cluster.ca, audience: cluster.url },
        }),
      );
      if (shop) new Workload(shop, 'api', { image: 'example/app:1', replicas: 0 });
      const spec = { capacity: { storage: '1Gi' }, accessModes: ['ReadWriteOnce'], hostPath: { path: '/data' } };
      if (withVolume)
        new ApiObject(old.chart, 'files', {
          apiVersion: 'v1',
          kind: 'PersistentVolume',
          metadata: { name: 'files' },
          spec,
        });
    };
  const uids = async () =>
    (await cluster.kubectl(['get', '-n', 'shop', 'namespace/shop', 'deployment/api', 'pv/files', '-o', 'json'])).match(
      /"uid": ".+"/g,
    );
  await deployment.apply(program((old) => new Namespace(old, 'shop')));
  const before = await uids();

  const label = guarded('Namespace shop in prod/eu-1');
  await expectRefused(
    deployment,
    program(() => undefined),
    label,
  );
  await expectRefused(
    deployment,
    program((old) => new Namespace(old, 'store')),
    label,
  );
  await expectRefused(
    deployment,
    program((_, next) => new Namespace(next, 'shop')),
    label,
  );
  await expectRefused(
    deployment,
    program((old) => new Namespace(old, 'shop'), false),
    guarded('PersistentVolume files in prod/eu-1'),
  );

  await deployment.apply(program((old, next) => new Namespace(next, 'shop', { formerly: { cluster: old } })));
  await deployment.apply(program((_, next) => Namespace.existing(next, 'shop')));
  expect(deployment.state()).not.toContain('"type": "kubernetes_namespace_v1"');
  await deployment.apply(program((_, next) => new Namespace(next, 'shop', { takeOver: true })));
  await deployment.expectEmptyPlan();
  expect(await uids()).toEqual(before);
});

test('a Vault server is refused another namespace, and can leave its namespace to someone else', async () => {
  const deployment = new Deployment(servers, { clusters: [cluster] });
  const program = (namespace: string, createNamespace: boolean) => (app: App) => {
    const tls = { mode: 'secret', ca: servers.authority.pem } as const;
    new VaultServer(new TerraformStack(app, 'server'), 'vault', {
      connection,
      namespace,
      createNamespace,
      tls,
    });
  };
  await deployment.apply(program('secrets', true));
  await deployment.apply(program('secrets', false));
  expect((await cluster.api('GET', '/api/v1/namespaces/secrets')).status.phase).toBe('Active');
  await expectRefused(deployment, program('elsewhere', false), guarded('Vault server secrets/vault'));
});

test("a cluster's login is as a first deploy would leave it, after each change of its mode", async () => {
  const [own, fresh] = [
    await startVault(servers, { inCluster: cluster }),
    await startVault(servers, { inCluster: cluster }),
  ];
  const modes: Partial<ClusterProps>[] = [
    { login: { mode: 'client-token', host: cluster.url, ca: cluster.ca, audience: cluster.url } },
    {},
    { issuer: cluster.url, login: { mode: 'jwt', ca: cluster.ca, anonymousDiscovery: true } },
    { issuer: cluster.url, login: { mode: 'jwt', publicKeys: [await publicKeyOf(cluster)] } },
    {},
  ];
  const program = (at: LiveVault, props: Partial<ClusterProps>) => (app: App) => {
    const platform = new Platform(new TerraformStack(app, 'modes'), 'modes', {
      vault: { address: at.address, server: PRODUCT },
    });
    const namespace = new Namespace(clusterIn(platform, 'eu-1', { ...props, apply: 'kubectl' }), 'modes');
    const api = new Workload(namespace, 'api', { image: 'example/app:1', replicas: 0 });
    KvStore.existing(platform, 'kv', { path: 'kv' }).folder().grantRead(api);
  };
  const settings = (at: LiveVault) =>
    Promise.all(
      ['config', 'role/modes_api'].map(async (path) => (await at.api('GET', `auth/modes/eu-1/${path}`)).data),
    );

  const edited = new Deployment(servers, { vault: own, clusters: [cluster] });
  for (const mode of modes) {
    // Vault reads the cluster's discovery document when it is configured.
    edited.synth(program(own, mode));
    await edited.shell(edited.manualSteps.map(({ command }) => command).join(' && ') || 'true');
    await edited.apply(program(own, mode));
    const first = new Deployment(servers, { vault: fresh, clusters: [cluster] });
    await first.apply(program(fresh, mode));
    expect(await settings(own)).toEqual(await settings(fresh));
    await fresh.api('DELETE', 'sys/auth/modes/eu-1');
  }
  await loginAs({ vault: own, cluster }, 'modes', 'api', 'modes');
  await edited.expectEmptyPlan();
});
