import { Fn, Token } from 'cdktf';
import { dottedName } from '../../core/model/names';
import { unlessEmpty } from '../../core/util/collections';
import { type Credential, terraformData, type Manifest, type PodContext, refuseGrant } from '../../extend';
import { isRotated, issuedFor, objectOf, type Operator } from './operator';
import { operatorTemplates } from './templates';

const GROUP = 'external-secrets.io';
const API = `${GROUP}/v1`;
const [GENERATORS, GENERATOR] = [`generators.${GROUP}/v1alpha1`, 'VaultDynamicSecret'];

function base64(text: string): string {
  return Token.isUnresolved(text)
    ? Fn.base64encode(terraformData(text) as string)
    : Buffer.from(text).toString('base64');
}

function vaultOf({ serviceAccount, login, platform }: PodContext): object {
  const { address, ca, namespace } = platform.vault;
  const { method, mount, role, audience } = login;
  const serviceAccountRef = { name: serviceAccount, audiences: [audience] };
  const auth =
    method === 'jwt'
      ? // In this method the operator asks for the audience `vault` unless it is told here.
        { jwt: { path: mount, role, kubernetesServiceAccountToken: { serviceAccountRef, audiences: [audience] } } }
      : { kubernetes: { mountPath: mount, role, serviceAccountRef } };
  // As `v1` and without a path, it reads each path as it is. So one store serves every mount, KV version 2 too.
  return { server: address, version: 'v1', namespace, caBundle: ca && base64(ca), auth };
}

/** Writes to Vault at each refresh. `Raw` keeps the reply's values together, as JSON under the key `data`. */
function generatorOf(name: string, { path, parameters }: Credential, pod: PodContext): Manifest {
  const spec = { provider: vaultOf(pod), path, method: 'POST', parameters, resultType: 'Raw' };
  return objectOf(GENERATORS, GENERATOR, name, spec);
}

export const externalSecrets: Operator = {
  title: 'External Secrets Operator',
  kinds: [`${API}/ExternalSecret`, `${API}/SecretStore`, `${GENERATORS}/${GENERATOR}`],
  groups: [GROUP, `generators.${GROUP}`],
  usualAccount: 'external-secrets/external-secrets',
  check(grant) {
    if (issuedFor(grant) || (!grant.credential.lease && !isRotated(grant))) return;
    const why = isRotated(grant) ? 'does not notice when Vault rotates it' : 'never renews its lease';
    const fix = "drop the delivery, so that Vault Agent delivers it, or use secretsOperator: 'vault-secrets-operator'";
    refuseGrant(grant, `External Secrets Operator ${why}, so the Secret would hold an expired credential`, fix);
  },
  fill({ name, type, sources, refresh }, pod) {
    const replies = sources.map((source, index) => ({ ...source, key: `reply${index}` }));
    const stored = replies.filter(({ grant }) => !issuedFor(grant));
    const issued = replies.filter(({ grant }) => issuedFor(grant));
    const generators = issued.map(({ grant, key }) => generatorOf(dottedName([name, key]), grant.credential, pod));
    const dataFrom = issued.map(({ key }) => ({
      sourceRef: { generatorRef: { apiVersion: GENERATORS, kind: GENERATOR, name: dottedName([name, key]) } },
      rewrite: [{ regexp: { source: '^data$', target: key } }],
    }));
    const templates = replies.flatMap((source) => {
      const values = `(fromJson .${source.key})${source.grant.credential.nested ? '.data' : ''}`;
      return Object.entries(operatorTemplates(source, values));
    });
    const store =
      stored.length > 0 ? [objectOf(API, 'SecretStore', pod.name, { provider: { vault: vaultOf(pod) } })] : [];
    const reader = objectOf(API, 'ExternalSecret', name, {
      secretStoreRef: store[0] && { kind: 'SecretStore', name: pod.name },
      refreshInterval: goDuration(refresh),
      data: unlessEmpty(
        stored.map(({ grant, key }) => ({ secretKey: key, remoteRef: { key: grant.credential.path } })),
      ),
      dataFrom: unlessEmpty(dataFrom),
      target: { name, template: { type, data: Object.fromEntries(templates) } },
    });
    return { objects: [...store, ...generators, reader] };
  },
};

/** As Go prints it. The operator writes the field back in that form, and Terraform would see a change. */
function goDuration(seconds: number): string {
  const [hours, minutes] = [Math.floor(seconds / 3600), Math.floor(seconds / 60) % 60];
  return `${hours > 0 ? `${hours}h` : ''}${seconds >= 60 ? `${minutes}m` : ''}${seconds % 60}s`;
}
