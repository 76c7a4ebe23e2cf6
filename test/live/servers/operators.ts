// The secrets operators. They run only where GRANTLINE_OPERATORS names a folder that has them: see docs/live-suite.md.
import { join } from 'node:path';
import type { SecretsOperator } from 'grantline';
import type { Servers } from '../support/servers';
import { type LiveCluster, writeKubeconfig } from './cluster';

export const OPERATORS = process.env.GRANTLINE_OPERATORS;
export const OPERATOR_ACCOUNT = 'operator/controller';

const FLAGS = {
  'vault-secrets-operator': ['-leader-elect=false', '-metrics-bind-address=0', '-health-probe-bind-address=0'],
  'external-secrets': ['--metrics-addr=0'],
};

/** Once an operator has stopped, nothing else would let its objects go, and the next test file needs a clean node. */
async function removeFinalizers(cluster: LiveCluster): Promise<void> {
  const { items: definitions } = await cluster.api('GET', '/apis/apiextensions.k8s.io/v1/customresourcedefinitions');
  for (const { metadata: definition } of definitions) {
    const { items } = JSON.parse(await cluster.kubectl(['get', definition.name, '--all-namespaces', '--output=json']));
    for (const { metadata } of items.filter((each: any) => each.metadata.finalizers)) {
      const patch = ['--type=merge', '--patch={"metadata":{"finalizers":null}}'];
      await cluster.kubectl(['patch', definition.name, metadata.name, `--namespace=${metadata.namespace}`, ...patch]);
    }
  }
}

/** Installs its definitions, and runs it beside the cluster as a ServiceAccount that may do anything. */
export async function startOperator(servers: Servers, cluster: LiveCluster, name: SecretsOperator) {
  await cluster.kubectl(['apply', '--server-side', `--filename=${join(OPERATORS!, `${name}.crds`)}`]);
  await cluster.kubectl(['wait', '--for=condition=Established', 'crd', '--all']);
  servers.onStop(() => removeFinalizers(cluster));
  const make = (...words: string[]) =>
    cluster
      .kubectl(['create', ...words])
      .catch((error) => /already exists/.test(error.message) || Promise.reject(error));
  await make('namespace', 'operator');
  await make('serviceaccount', '--namespace=operator', 'controller');
  await make('clusterrolebinding', 'operator', '--clusterrole=cluster-admin', '--serviceaccount=operator:controller');
  const token = await cluster.token('operator', 'controller');
  const env = {
    KUBECONFIG: writeKubeconfig(servers, name, { url: cluster.url, token }),
    OPERATOR_NAMESPACE: 'operator',
  };
  const operator = servers.spawn(join(OPERATORS!, name), FLAGS[name], { env: { ...env, GOGC: undefined } });
  await servers.waitFor(operator, () => operator.output().includes('Starting workers'));
  return operator;
}

const text = { type: 'string' };
const flag = { type: 'boolean' };
const period = { type: 'string', pattern: '^[0-9]+(s|m|h)$' };
const oneOf = (...values: string[]) => ({ type: 'string', enum: values });
const list = (items: object) => ({ type: 'array', items });
const map = (values: object) => ({ type: 'object', additionalProperties: values });
/** A field whose name ends in `!` is required. */
const fields = (all: Record<string, object>) => ({
  type: 'object',
  required: Object.keys(all).flatMap((name) => (name.endsWith('!') ? name.slice(0, -1) : [])),
  properties: Object.fromEntries(Object.entries(all).map(([name, type]) => [name.replace('!', ''), type])),
});

const login = fields({ 'role!': text, 'serviceAccount!': text, audiences: list(text) });
const reader = {
  ...{ 'vaultAuthRef!': text, 'mount!': text, 'path!': text, refreshAfter: period },
  rolloutRestartTargets: list(fields({ 'kind!': oneOf('Deployment', 'StatefulSet', 'DaemonSet'), 'name!': text })),
  'destination!': fields({
    ...{ 'name!': text, create: flag, overwrite: flag, type: text },
    transformation: fields({ excludeRaw: flag, excludes: list(text), templates: map(fields({ 'text!': text })) }),
  }),
};
const account = fields({ 'name!': text, audiences: list(text) });
const vault = fields({
  ...{ 'server!': text, version: oneOf('v1', 'v2'), namespace: text, caBundle: { type: 'string', format: 'byte' } },
  auth: fields({
    kubernetes: fields({ 'mountPath!': text, 'role!': text, serviceAccountRef: account }),
    jwt: fields({
      ...{ 'path!': text, role: text },
      kubernetesServiceAccountToken: fields({ 'serviceAccountRef!': account, audiences: list(text) }),
    }),
  }),
});

const generatorRef = fields({ apiVersion: text, 'kind!': oneOf('VaultDynamicSecret'), 'name!': text });
const regexp = fields({ 'source!': text, 'target!': text });

/** The fields that each operator needs from grantline, by API version and kind. */
const SPECS = {
  'secrets.hashicorp.com/v1beta1': {
    VaultConnection: fields({ 'address!': text, caCertSecretRef: text, 'skipTLSVerify!': flag }),
    VaultAuth: fields({
      ...{ 'vaultConnectionRef!': text, namespace: text, 'method!': oneOf('kubernetes', 'jwt'), 'mount!': text },
      ...{ kubernetes: login, jwt: login },
    }),
    VaultStaticSecret: fields({ ...reader, 'type!': oneOf('kv-v1', 'kv-v2') }),
    VaultDynamicSecret: fields({ ...reader, revoke: flag, allowStaticCreds: flag, params: map(text) }),
  },
  'generators.external-secrets.io/v1alpha1': {
    VaultDynamicSecret: fields({
      'provider!': vault,
      'path!': text,
      method: text,
      parameters: map(text),
      resultType: oneOf('Raw'),
    }),
  },
  'external-secrets.io/v1': {
    SecretStore: fields({ 'provider!': fields({ 'vault!': vault }) }),
    ExternalSecret: fields({
      dataFrom: list(fields({ sourceRef: fields({ generatorRef }), rewrite: list(fields({ regexp })) })),
      secretStoreRef: fields({ kind: oneOf('SecretStore'), 'name!': text }),
      refreshInterval: text,
      data: list(fields({ 'secretKey!': text, 'remoteRef!': fields({ 'key!': text }) })),
      target: fields({ name: text, template: fields({ type: text, data: map(text) }) }),
    }),
  },
};

/** Without an operator, the API server at least refuses an object that lacks a field, or has an unknown one. */
export async function installSchemas(cluster: LiveCluster): Promise<void> {
  for (const [apiVersion, kinds] of Object.entries(SPECS)) {
    const [group, name] = apiVersion.split('/');
    for (const [kind, spec] of Object.entries(kinds)) {
      const plural = `${kind.toLowerCase()}s`;
      const versions = [{ name, served: true, storage: true, schema: { openAPIV3Schema: fields({ 'spec!': spec }) } }];
      await cluster.api('POST', '/apis/apiextensions.k8s.io/v1/customresourcedefinitions', {
        metadata: { name: `${plural}.${group}` },
        spec: { group, scope: 'Namespaced', names: { kind, plural }, versions },
      });
    }
  }
  await cluster.kubectl(['wait', '--for=condition=Established', 'crd', '--all']);
}
