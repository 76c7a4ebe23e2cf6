import { generateKeyPairSync, randomUUID } from 'node:crypto';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { type Reply, request, succeeded } from '../support/http';
import { eventually, type Servers } from '../support/servers';
import { aptPackages, condaPackage } from '../support/tools';

const VERSION = '1.34.3';

export function install(): Record<'server' | 'client', string> {
  aptPackages('etcd-server', 'openssl');
  return { server: condaPackage('kubernetes-server', VERSION), client: condaPackage('kubernetes-client', VERSION) };
}

export interface LiveCluster {
  /** Also its context in `~/.kube/config` of the servers' home. */
  readonly name: string;
  /** The API server, which is also the issuer of its tokens and their default audience. */
  readonly url: string;
  readonly port: number;
  readonly ca: string;
  readonly kubeconfig: string;
  /** As an administrator, unless `token` is given. */
  call(method: string, path: string, body?: unknown, token?: string): Promise<Reply>;
  /** The reply's body. It throws unless the call succeeds. */
  api(method: string, path: string, body?: unknown): Promise<any>;
  kubectl(args: readonly string[], input?: string): Promise<string>;
  /** A ServiceAccount's token, for the API server unless `audience` is given. */
  token(namespace: string, serviceAccount: string, audience?: string): Promise<string>;
}

const kubeconfigs = new WeakMap<Servers, ReturnType<typeof kubeconfigOf>[]>();

function kubeconfigOf(name: string, server: string, ca: string, token: string) {
  return {
    apiVersion: 'v1',
    kind: 'Config',
    clusters: [{ name, cluster: { server, 'certificate-authority-data': Buffer.from(ca).toString('base64') } }],
    users: [{ name, user: { token } }],
    contexts: [{ name, context: { cluster: name, user: name } }],
  };
}

function addContext(servers: Servers, config: ReturnType<typeof kubeconfigOf>): void {
  const all = [...(kubeconfigs.get(servers) ?? []), config];
  kubeconfigs.set(servers, all);
  const lists = (['clusters', 'users', 'contexts'] as const).map((key) => [
    key,
    all.flatMap((each): object[] => each[key]),
  ]);
  mkdirSync(join(servers.home, '.kube'), { recursive: true });
  writeFileSync(join(servers.home, '.kube/config'), JSON.stringify({ ...config, ...Object.fromEntries(lists) }));
}

async function startEtcd(servers: Servers): Promise<string> {
  const [client, peer] = [
    `http://127.0.0.1:${await servers.freePort()}`,
    `http://127.0.0.1:${await servers.freePort()}`,
  ];
  const urls = [`--listen-client-urls=${client}`, `--advertise-client-urls=${client}`, `--listen-peer-urls=${peer}`];
  const etcd = servers.spawn('etcd', [`--data-dir=${servers.folder('etcd')}`, '--unsafe-no-fsync', ...urls]);
  await servers.waitFor(etcd, async () => (await request(`${client}/health`)).status === 200);
  return client;
}

/** The real API server and controllers. Pods run only once `runPods` is started on it. */
export async function startCluster(servers: Servers, name = 'eu-1'): Promise<LiveCluster> {
  const { server, client } = install();
  servers.provide('kubectl', join(client, 'bin/kubectl'));
  const folder = servers.folder(name);
  const file = (base: string, content: string) => (writeFileSync(join(folder, base), content), join(folder, base));
  const [port, admin, ca] = [await servers.freePort(), randomUUID(), servers.authority.pem];
  const url = `https://127.0.0.1:${port}`;
  const tls = servers.authority.issue('kube-apiserver', [
    'kubernetes.default.svc',
    'kubernetes.default.svc.cluster.local',
    '10.96.0.1',
  ]);
  const { privateKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });
  const signingKey = file('signing.key', privateKey.export({ type: 'pkcs1', format: 'pem' }) as string);
  const config = kubeconfigOf(name, url, ca, admin);
  const kubeconfig = file('kubeconfig', JSON.stringify({ ...config, 'current-context': name }));
  addContext(servers, config);

  const call: LiveCluster['call'] = (method, path, body, token = admin) => {
    const patch = method === 'PATCH' && { 'content-type': 'application/merge-patch+json' };
    return request(url + path, { method, body, ca, headers: { authorization: `Bearer ${token}`, ...patch } });
  };
  const api: LiveCluster['api'] = async (method, path, body) =>
    succeeded(await call(method, path, body), `${method} ${path}`);

  const apiServer = servers.spawn(join(server, 'bin/kube-apiserver'), [
    `--etcd-servers=${await startEtcd(servers)}`,
    ...[
      '--bind-address=127.0.0.1',
      '--advertise-address=127.0.0.1',
      `--secure-port=${port}`,
      '--endpoint-reconciler-type=none',
    ],
    ...[`--tls-cert-file=${tls.certFile}`, `--tls-private-key-file=${tls.keyFile}`],
    ...[`--token-auth-file=${file('users.csv', `${admin},admin,admin,system:masters\n`)}`, '--authorization-mode=RBAC'],
    ...[`--service-account-issuer=${url}`, `--service-account-jwks-uri=${url}/openid/v1/jwks`],
    ...[`--service-account-key-file=${signingKey}`, `--service-account-signing-key-file=${signingKey}`],
    ...['--service-cluster-ip-range=10.96.0.0/16', '--disable-admission-plugins=TaintNodesByCondition'],
  ]);
  await servers.waitFor(apiServer, () => api('GET', '/readyz'));
  const controllers = servers.spawn(join(server, 'bin/kube-controller-manager'), [
    ...[`--kubeconfig=${kubeconfig}`, '--leader-elect=false', '--secure-port=0', '--use-service-account-credentials'],
    ...[`--service-account-private-key-file=${signingKey}`, `--root-ca-file=${servers.authority.file}`],
    // No kubelet sends heartbeats, so this controller would evict every pod.
    ...['--controllers=*,-node-lifecycle-controller', '--kube-api-qps=200', '--kube-api-burst=400'],
    `--flex-volume-plugin-dir=${folder}`,
  ]);
  await servers.waitFor(controllers, () => api('GET', '/api/v1/namespaces/default/serviceaccounts/default'));

  return {
    ...{ name, url, port, ca, kubeconfig, call, api },
    kubectl: (args, input) => servers.run('kubectl', args, { env: { KUBECONFIG: kubeconfig }, input }),
    async token(namespace, serviceAccount, audience) {
      const path = `/api/v1/namespaces/${namespace}/serviceaccounts/${serviceAccount}/token`;
      return (await eventually(() => api('POST', path, { spec: { audiences: audience ? [audience] : [] } }), 5)).status
        .token;
    },
  };
}
