import { Fn, Token } from 'cdktf';
import { terraformData, type Manifest, type PodContext, refuseGrant } from '../../extend';
import { isRotated, objectOf, type Operator } from './operator';
import { operatorTemplates } from './templates';

const GROUP = 'external-secrets.io';
const API = `${GROUP}/v1`;

function base64(text: string): string {
  return Token.isUnresolved(text)
    ? Fn.base64encode(terraformData(text) as string)
    : Buffer.from(text).toString('base64');
}

function storeOf({ name, serviceAccount, login, platform }: PodContext): Manifest {
  const { address, ca, namespace } = platform.vault;
  const { method, mount, role, audience } = login;
  const serviceAccountRef = { name: serviceAccount, audiences: [audience] };
  const auth =
    method === 'jwt'
      ? // In this method the operator asks for the audience `vault` unless it is told here.
        { jwt: { path: mount, role, kubernetesServiceAccountToken: { serviceAccountRef, audiences: [audience] } } }
      : { kubernetes: { mountPath: mount, role, serviceAccountRef } };
  // As `v1` and without a path, it reads each path as it is. So one store serves every mount, KV version 2 too.
  const vault = { server: address, version: 'v1', namespace, caBundle: ca && base64(ca), auth };
  return objectOf(API, 'SecretStore', name, { provider: { vault } });
}

export const externalSecrets: Operator = {
  title: 'External Secrets Operator',
  kinds: [`${API}/ExternalSecret`, `${API}/SecretStore`],
  groups: [GROUP, `generators.${GROUP}`],
  usualAccount: 'external-secrets/external-secrets',
  check(grant) {
    if (!grant.credential.lease && !isRotated(grant)) return;
    const why = isRotated(grant) ? 'does not notice when Vault rotates it' : 'never renews its lease';
    const fix = "drop the delivery, so that Vault Agent delivers it, or use secretsOperator: 'vault-secrets-operator'";
    refuseGrant(grant, `External Secrets Operator ${why}, so the Secret would hold an expired credential`, fix);
  },
  fill({ name, sources, refresh }, pod) {
    const data = sources.map(({ grant }, index) => ({
      secretKey: `reply${index}`,
      remoteRef: { key: grant.credential.path },
    }));
    const templates = sources.flatMap((source, index) => {
      const values = `(fromJson .reply${index})${source.grant.credential.nested ? '.data' : ''}`;
      return Object.entries(operatorTemplates(source, values));
    });
    const reader = objectOf(API, 'ExternalSecret', name, {
      secretStoreRef: { kind: 'SecretStore', name: pod.name },
      refreshInterval: goDuration(refresh),
      data,
      target: { name, template: { data: Object.fromEntries(templates) } },
    });
    return { objects: [storeOf(pod), reader] };
  },
};

/** As Go prints it. The operator writes the field back in that form, and Terraform would see a change. */
function goDuration(seconds: number): string {
  return seconds < 60 ? `${seconds}s` : `${Math.floor(seconds / 60)}m${seconds % 60}s`;
}
