import type { Container } from 'kubernetes-types/core/v1';
import { distinctBy } from '../core/collections';
import type { Delivery, PodContext, PodLogin, PodPatch } from '../core/delivery';
import { fail } from '../core/findings';
import { describeTarget, type Grant, type GrantHandle } from '../core/grant';
import { dottedName, environmentName, podPaths } from '../core/names';
import type { Platform } from '../core/platform';
import { agentConfig, type AgentTemplate } from './agent-config';
import { memoryVolume, SHORTEST_TOKEN, sidecar, tokenVolume } from './containers';
import { extensionOf, templateOf } from './formats';
import { stemOf } from './handle';

/** Only this folder is served, so the endpoint gives away no other credential. */
const SERVED = `${podPaths.credentials}/.served`;
const ENDPOINT = '127.0.0.1:8098';
const TOKEN_FILE = `${podPaths.credentials}/.vault-token`;
const CA_FILE = `${podPaths.agentConfig}/ca.crt`;
const LOGIN_TOKEN = `${podPaths.loginToken}/token`;

const mounts = {
  credentials: { name: 'grantline-credentials', mountPath: podPaths.credentials },
  config: { name: 'grantline-agent', mountPath: podPaths.agentConfig, readOnly: true },
  login: { name: 'grantline-login', mountPath: podPaths.loginToken, readOnly: true },
  home: { name: 'grantline-agent-home', mountPath: '/home/agent' },
};

/** How an application finds Vault and its own token. */
function vaultVariables({ vault }: Platform): Record<string, string> {
  return {
    VAULT_ADDR: vault.address,
    VAULT_TOKEN_FILE: TOKEN_FILE,
    ...(vault.ca && { VAULT_CACERT: CA_FILE }),
    ...(vault.namespace && { VAULT_NAMESPACE: vault.namespace }),
  };
}

function locate(grant: Grant, { platform }: Pick<PodContext, 'platform'>): GrantHandle {
  const { credential, options } = grant;
  const stem = stemOf(grant);
  if (!credential) {
    if (options.format) {
      const problem = `${grant.verb} on ${describeTarget(grant.what)} renders no file, so it has no format`;
      fail(grant.who, 'nothing-to-render', problem, 'drop the format, and call Vault at VAULT_ADDR');
    }
    return { vaultPath: grant.rules![0]!.path.replace(/\*$/, ''), env: vaultVariables(platform) };
  }
  const native = options.format ? undefined : credential.native;
  if (native?.serve === 'http') {
    const url = `http://${ENDPOINT}/${stem}.json`;
    return { file: `${SERVED}/${stem}.json`, url, env: { [native.variable]: url } };
  }
  const file = `${podPaths.credentials}/${stem}${extensionOf(options.format ?? 'json')}`;
  return { file, env: { [native?.variable ?? environmentName(stem, 'file')]: file } };
}

function loginConfig({ method, role }: PodLogin): object {
  // The projected token is read-only, and JWT auth would try to delete it.
  return method === 'jwt'
    ? { role, path: LOGIN_TOKEN, remove_jwt_after_reading: false }
    : { role, token_path: LOGIN_TOKEN };
}

function agentContainer({ images, vault }: Platform, files: readonly string[]): Container {
  const container = {
    name: 'vault-agent',
    image: images.agent,
    // The binary itself: the image's entrypoint needs rights that a restricted pod lacks.
    command: [vault.server === 'openbao' ? 'bao' : 'vault', 'agent', `-config=${podPaths.agentConfig}/agent.json`],
    env: [{ name: 'HOME', value: mounts.home.mountPath }],
    resources: { requests: { cpu: '10m', memory: '96Mi' }, limits: { memory: '256Mi' } },
    volumeMounts: Object.values(mounts),
  };
  return sidecar(container, ['ls', ...files]);
}

function endpointContainer({ images }: Platform): Container {
  const container = {
    name: 'credentials-endpoint',
    image: images.busybox,
    command: ['httpd', '-f', '-p', ENDPOINT, '-h', SERVED],
    resources: { requests: { cpu: '1m', memory: '8Mi' }, limits: { memory: '32Mi' } },
    volumeMounts: [{ ...mounts.credentials, readOnly: true }],
  };
  return sidecar(container, ['nc', '-w', '1', ...ENDPOINT.split(':'), '-e', 'true']);
}

function templatesOf(grants: readonly Grant[], pod: PodContext): AgentTemplate[] {
  const all = grants.flatMap((grant) =>
    grant.credential
      ? [{ destination: locate(grant, pod).file!, contents: templateOf(grant.credential, grant.options.format) }]
      : [],
  );
  return distinctBy(all, ({ destination }) => destination);
}

function patch(grants: readonly Grant[], pod: PodContext): PodPatch {
  const { platform, login } = pod;
  const templates = templatesOf(grants, pod);
  const callsVault = pod.vaultAccess !== undefined || grants.some(({ credential }) => !credential);
  const tokenFile = callsVault ? TOKEN_FILE : undefined;
  const files = [...templates.map(({ destination }) => destination), ...(tokenFile ? [tokenFile] : [])];
  const configMap = dottedName([pod.name, 'vault-agent']);
  const config = agentConfig({
    platform,
    login: { type: login.method, mount: login.mount, config: loginConfig(login) },
    templates,
    caFile: CA_FILE,
    tokenFile,
  });
  const serves = files.some((file) => file.startsWith(SERVED));
  return {
    initContainers: [agentContainer(platform, files), ...(serves ? [endpointContainer(platform)] : [])],
    volumes: [
      memoryVolume(mounts.credentials.name),
      { name: mounts.config.name, configMap: { name: configMap } },
      tokenVolume(mounts.login.name, [{ path: 'token', audience: login.audience, seconds: SHORTEST_TOKEN }]),
      memoryVolume(mounts.home.name),
    ],
    mounts: [{ ...mounts.credentials, readOnly: true }, ...(callsVault && platform.vault.ca ? [mounts.config] : [])],
    env: pod.vaultAccess && vaultVariables(platform),
    configMaps: { [configMap]: { 'agent.json': config, ...(platform.vault.ca && { 'ca.crt': platform.vault.ca }) } },
  };
}

/** One Vault Agent for the pod, which logs in once and keeps every credential of it fresh. */
export const vaultAgent: Delivery = { name: 'vault-agent', locate, patch };
