import type { App } from 'cdktf';
import fc from 'fast-check';
import { KvStore, Namespace, SecretInput, Workload } from 'grantline';
import { awkwardText, seeded } from '../support/fixture';
import { NODE } from './node/images';
import type { Pods } from './node/pods';
import { borrowNode, type NodeCluster } from './node/pool';
import { type LiveVault, startVault } from './servers/vault';
import { Deployment } from './support/deploy';
import { eventually } from './support/eventually';
import { liveProgram } from './support/program';
import { useServers } from './support/servers';

const servers = useServers();
let cluster: NodeCluster, vault: LiveVault, pods: Pods;

beforeAll(async () => {
  cluster = await borrowNode(servers);
  vault = await startVault(servers, { inCluster: cluster });
  ({ pods } = cluster);
  cluster.provideImages({ 'example/text': NODE });
});

test('the printed command removes what is gone, and nothing else', async () => {
  const program = (everything: boolean) => (app: App) => {
    const parts = liveProgram(app, { vault, cluster }, { cluster: { apply: 'kubectl' } });
    const api = parts.workload('api', { replicas: 0 });
    const secret = new KvStore(parts.platform, 'kv').existingSecret('a');
    if (!everything) return;
    secret.grantRead(api);
    parts.workload('store', { replicas: 0, port: 80, verifyCallers: 'token' }).grantCall(api);
    for (const [name, allowDestroy] of [
      ['kept', false],
      ['disposable', true],
    ] as const) {
      new Workload(new Namespace(parts.cluster, name, { allowDestroy }), 'left', {
        image: 'example/app:1',
        replicas: 0,
        port: 80,
      });
    }
  };
  const deployment = new Deployment(servers, { vault, clusters: [cluster] });
  const kinds = 'namespaces,deployments,services,serviceaccounts,configmaps,networkpolicies,clusterrolebindings';
  const owned = async () => {
    const { items } = JSON.parse(
      await cluster.kubectl(['get', kinds, '-A', '-l', 'grantline.dev/owner', '-o', 'json']),
    );
    return items.map(({ kind, metadata }: any) => `${kind} ${metadata.name}`).sort();
  };

  await deployment.apply(program(true));
  await cluster.kubectl(['create', 'serviceaccount', 'foreign', '-n', 'shop']);
  expect(await owned()).toEqual(
    expect.arrayContaining([
      'ClusterRoleBinding prod.eu-1.shop.store.reviewer',
      'NetworkPolicy left',
      'ConfigMap api.vault-agent',
    ]),
  );

  await deployment.apply(program(false));
  const left = [
    'ClusterRoleBinding prod.eu-1.vault-reviewer',
    'Deployment api',
    'Namespace kept',
    'Namespace shop',
    'NetworkPolicy api',
    'ServiceAccount api',
  ];
  await eventually(async () => expect(await owned()).toEqual(left), 30);
  await cluster.api('GET', '/api/v1/namespaces/shop/serviceaccounts/foreign');
});

describe.each(['kubectl', 'terraform'] as const)("users' text, with apply: '%s'", (apply) => {
  test('reaches the process unchanged in variables, arguments, paths and keys', async () => {
    const texts = fc.sample(awkwardText, { ...seeded, numRuns: 150 });
    const keys = [...new Set(texts.filter(Boolean).slice(0, 40))];
    const path = 'é "q" \'$(HOME)\' ${x} %{y} 100%25 ?#\\=';
    const name = `text-${apply}`;
    const report =
      'require("fs").writeFileSync("/tmp/seen", JSON.stringify([process.argv.slice(1), process.env])); setInterval(() => {}, 1e6)';

    await new Deployment(servers, { vault, clusters: [cluster], variables: { value: texts.join('') } }).apply((app) => {
      const { platform, workload } = liveProgram(app, { vault, cluster }, { name, cluster: { apply } });
      const env = { HOME: '/tmp', ...Object.fromEntries(texts.map((text, index) => [`TEXT_${index}`, text])) };
      const reader = workload('reader', {
        image: 'example/text:1',
        command: ['node', '-e', report, '--'],
        args: texts,
        env,
      });
      const values = Object.fromEntries(keys.map((key) => [key, SecretInput.variable('value')]));
      new KvStore(platform, 'kv').secret(path, values).grantRead(reader, { name: 'secret' });
    });

    const pod = await pods.ready(name, 'reader');
    const [args, env] = await eventually(async () => JSON.parse(await pod.read('/tmp/seen')));
    expect(args).toEqual(texts);
    expect(texts.map((_, index) => env[`TEXT_${index}`])).toEqual(texts);
    expect(JSON.parse(await pod.read('$SECRET_FILE'))).toEqual(
      Object.fromEntries(keys.map((key) => [key, texts.join('')])),
    );
    expect(await vault.list(`${name}/kv/metadata`)).toEqual([path]);
  });
});
