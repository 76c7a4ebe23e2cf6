import { secondsOf } from '../../core/checks/duration';
import { dottedName, labelKeys } from '../../core/model/names';
import { describeTarget } from '../../core/model/target';
import { leaseRules, type Manifest, type PodContext, refuseGrant } from '../../extend';
import { isRotated, issuedFor, objectOf, type Operator, type WantedSecret } from './operator';
import { operatorTemplates } from './templates';

const GROUP = 'secrets.hashicorp.com';
const API = `${GROUP}/v1beta1`;
const RESTARTABLE = ['Deployment', 'StatefulSet', 'DaemonSet'];

function loginObjects({ name, serviceAccount, login, platform }: PodContext): Manifest[] {
  const { address, ca, namespace } = platform.vault;
  const caSecret = ca && dottedName([name, 'vault-ca']);
  const account = { role: login.role, serviceAccount, audiences: [login.audience] };
  // The operator takes a CA only from a Secret.
  const trust = caSecret && {
    apiVersion: 'v1',
    kind: 'Secret',
    metadata: { name: caSecret, labels: { [labelKeys.public]: 'true' } },
    stringData: { 'ca.crt': ca },
  };
  return [
    ...(trust ? [trust] : []),
    objectOf(API, 'VaultConnection', name, { address, caCertSecretRef: caSecret, skipTLSVerify: false }),
    objectOf(API, 'VaultAuth', name, {
      vaultConnectionRef: name,
      namespace,
      method: login.method,
      mount: login.mount,
      [login.method]: account,
    }),
  ];
}

/** The operator only joins the two again, so any split will do. */
function split(path: string, middle: RegExp): { mount: string; path: string } {
  const { index, 0: found } = middle.exec(path) as RegExpExecArray;
  return { mount: path.slice(0, index), path: path.slice(index + found.length) };
}

/** The kind of object that reads the credential, and the fields that say how. */
function readerOf({ sources: [{ grant }], refresh }: WantedSecret): [kind: string, fields: object] {
  const { path, nested, lease, polled, parameters } = grant.credential;
  if (nested) return ['VaultStaticSecret', { type: 'kv-v2', ...split(path, /\/data\//), refreshAfter: `${refresh}s` }];
  const place = split(path, /\/(?=[^/]+\/[^/]+$)|\/(?=[^/]+$)/);
  // Not VaultPKISecret: it always sends `not_after`, which the policy denies and OpenBao cannot parse.
  if (issuedFor(grant))
    return ['VaultDynamicSecret', { ...place, params: parameters, refreshAfter: `${issuedFor(grant)}s` }];
  if (isRotated(grant)) return ['VaultDynamicSecret', { ...place, allowStaticCreds: true }];
  // It restarts the workload only if a static secret differs, but after every read of a dynamic one.
  if (!lease) return ['VaultStaticSecret', { type: 'kv-v1', ...place, refreshAfter: `${refresh}s` }];
  if (!polled) return ['VaultDynamicSecret', { ...place, revoke: true }];
  return ['VaultDynamicSecret', { ...place, refreshAfter: `${secondsOf(grant.options.refresh) ?? lease.ttl}s` }];
}

export const vaultSecretsOperator: Operator = {
  title: 'Vault Secrets Operator',
  kinds: ['VaultAuth', 'VaultConnection', 'VaultDynamicSecret', 'VaultStaticSecret'].map((kind) => `${API}/${kind}`),
  groups: [GROUP],
  usualAccount: 'vault-secrets-operator/vault-secrets-operator-controller-manager',
  restartAnnotation: `vso.${GROUP}/restartedAt`,
  check() {},
  fill(secret, pod) {
    const [source, other] = secret.sources;
    if (other) {
      const problem = `the Secret "${secret.name}" already holds ${describeTarget(source.grant.what)}, and Vault Secrets Operator fills a Secret from one source`;
      refuseGrant(other.grant, problem, 'give each grant a Secret of its own');
    }
    const [kind, fields] = readerOf(secret);
    const templates = Object.entries(operatorTemplates(source, '.Secrets')).map(([key, text]) => [key, { text }]);
    // Without both, the Secret would hold every field of the reply.
    const transformation = { excludeRaw: true, excludes: ['.*'], templates: Object.fromEntries(templates) as object };
    const restarts = secret.restart && pod.controller && RESTARTABLE.includes(pod.controller.kind);
    const reader = objectOf(API, kind, secret.name, {
      vaultAuthRef: pod.name,
      ...fields,
      destination: { name: secret.name, type: secret.type, create: true, overwrite: false, transformation },
      rolloutRestartTargets: restarts ? [pod.controller] : undefined,
    });
    return { objects: [...loginObjects(pod), reader], rules: leaseRules([source.grant], ['revoke']) };
  },
};
