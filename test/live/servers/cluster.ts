import { createPublicKey, generateKeyPairSync, randomUUID } from 'node:crypto';
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { HOST } from '../node/lab';
import { eventually } from '../support/eventually';
import { type Reply, request, succeeded } from '../support/http';
import type { Servers } from '../support/servers';
import { aptPackages, condaPackage } from '../support/tools';

const VERSION = '1.34.3';

export function install(): Record<'server' | 'client', string> {
  aptPackages('etcd-server', 'openssl');
  return { server: condaPackage('kubernetes-server', VERSION), client: condaPackage('kubernetes-client', VERSION) };
}

export interface ClusterAccess {
  readonly url: string;
  readonly token: string;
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

/** Returns a kubeconfig with this one context. */
export function writeKubeconfig(servers: Servers, name: string, { url, token }: ClusterAccess): string {
  const config = {
    apiVersion: 'v1',
    kind: 'Config',
    'current-context': name,
    clusters: [{ name, cluster: { server: url, 'certificate-authority-data': btoa(servers.authority.pem) } }],
    users: [{ name, user: { token } }],
    contexts: [{ name, context: { cluster: name, user: name } }],
  };
  const file = join(servers.folder(name), 'kubeconfig');
  writeFileSync(file, JSON.stringify(config));
  return file;
}

/** Adds a context to the kubeconfig in the servers' home, which has no current one. */
function addContext(servers: Servers, kubeconfig: string): void {
  const file = join(servers.home, '.kube/config');
  const configs = [file, kubeconfig].filter(existsSync).map((each) => JSON.parse(readFileSync(each, 'utf8')));
  const lists = ['clusters', 'users', 'contexts'].map((key) => [key, configs.flatMap((config) => config[key])]);
  mkdirSync(dirname(file), { recursive: true });
  writeFileSync(file, JSON.stringify({ apiVersion: 'v1', kind: 'Config', ...Object.fromEntries(lists) }));
}

/** A client for an API server that runs already. */
export function connectTo(servers: Servers, name: string, access: ClusterAccess): LiveCluster {
  servers.provide('kubectl', join(install().client, 'bin/kubectl'));
  const [{ url }, ca] = [access, servers.authority.pem];
  const kubeconfig = writeKubeconfig(servers, name, access);
  addContext(servers, kubeconfig);

  const call: LiveCluster['call'] = (method, path, body, token = access.token) => {
    const patch = method === 'PATCH' && { 'content-type': 'application/merge-patch+json' };
    return request(url + path, { method, body, ca, headers: { authorization: `Bearer ${token}`, ...patch } });
  };
  const api: LiveCluster['api'] = async (method, path, body) =>
    succeeded(await call(method, path, body), `${method} ${path}`);
  return {
    ...{ name, url, port: Number(new URL(url).port), ca, kubeconfig, call, api },
    kubectl: (args, input) => servers.run('kubectl', args, { env: { KUBECONFIG: kubeconfig }, input }),
    async token(namespace, serviceAccount, audience) {
      const path = `/api/v1/namespaces/${namespace}/serviceaccounts/${serviceAccount}/token`;
      return (await eventually(() => api('POST', path, { spec: { audiences: audience ? [audience] : [] } }), 5)).status
        .token;
    },
  };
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

export interface ControlPlaneOptions {
  readonly name: string;
  /** The kubelet that will join, and the range of the Services' addresses. Without it, no pod is scheduled. */
  readonly node?: { readonly name: string; readonly services: string };
}

/** etcd, the API server and the controllers, and for a node the scheduler. */
export async function startControlPlane(servers: Servers, { name, node }: ControlPlaneOptions) {
  const program = (name: string) => join(install().server, 'bin', name);
  const folder = servers.folder(name);
  const file = (base: string, content: string) => (writeFileSync(join(folder, base), content), join(folder, base));
  const [port, kubeletToken] = [await servers.freePort(), randomUUID()];
  const access = { url: `https://${HOST}:${port}`, token: randomUUID() };
  const cluster = connectTo(servers, name, access);
  const services = node?.services ?? '10.96.0.0/16';
  const names = ['kubernetes.default.svc', 'kubernetes.default.svc.cluster.local', services.replace('0/16', '1')];
  const tls = servers.authority.issue('kube-apiserver', names);
  const { privateKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });
  const signingKey = file('signing.key', privateKey.export({ type: 'pkcs1', format: 'pem' }) as string);
  const users = [`${access.token},admin,admin,system:masters`];
  if (node) users.push(`${kubeletToken},system:node:${node.name},kubelet,system:nodes`);

  const apiServer = servers.spawn(program('kube-apiserver'), [
    `--etcd-servers=${await startEtcd(servers)}`,
    ...[`--bind-address=${HOST}`, `--advertise-address=${HOST}`, `--secure-port=${port}`],
    ...[`--tls-cert-file=${tls.certFile}`, `--tls-private-key-file=${tls.keyFile}`],
    ...[`--token-auth-file=${file('users.csv', users.join('\n'))}`, `--service-cluster-ip-range=${services}`],
    ...[`--service-account-issuer=${access.url}`, `--service-account-jwks-uri=${access.url}/openid/v1/jwks`],
    ...[`--service-account-key-file=${signingKey}`, `--service-account-signing-key-file=${signingKey}`],
    ...(node
      ? [
          ...['--authorization-mode=Node,RBAC', '--enable-admission-plugins=NodeRestriction'],
          ...[`--kubelet-client-certificate=${tls.certFile}`, `--kubelet-client-key=${tls.keyFile}`],
          '--kubelet-preferred-address-types=InternalIP',
        ]
      : [
          '--authorization-mode=RBAC',
          '--endpoint-reconciler-type=none',
          '--disable-admission-plugins=TaintNodesByCondition',
        ]),
  ]);
  await servers.waitFor(apiServer, () => cluster.api('GET', '/readyz'));

  const alone = [`--kubeconfig=${cluster.kubeconfig}`, '--leader-elect=false', '--secure-port=0'];
  if (node) servers.spawn(program('kube-scheduler'), alone);
  const controllers = servers.spawn(program('kube-controller-manager'), [
    ...[...alone, '--use-service-account-credentials', '--kube-api-qps=200', '--kube-api-burst=400'],
    ...[`--service-account-private-key-file=${signingKey}`, `--root-ca-file=${servers.authority.file}`],
    `--flex-volume-plugin-dir=${folder}`,
    // Without a kubelet's heartbeats, this controller would evict every pod.
    ...(node ? [] : ['--controllers=*,-node-lifecycle-controller']),
  ]);
  await servers.waitFor(controllers, () => cluster.api('GET', '/api/v1/namespaces/default/serviceaccounts/default'));
  return { cluster, access, kubeletToken };
}

/** A cluster of the test's own without a node, for tests in which no pod has to run. */
export async function startCluster(servers: Servers, name = 'eu-1'): Promise<LiveCluster> {
  return (await startControlPlane(servers, { name })).cluster;
}

/** The key with which a cluster signs its tokens, as PEM. */
export async function publicKeyOf(cluster: LiveCluster): Promise<string> {
  const [key] = (await cluster.api('GET', '/openid/v1/jwks')).keys;
  return createPublicKey({ key, format: 'jwk' }).export({ type: 'spki', format: 'pem' }) as string;
}
