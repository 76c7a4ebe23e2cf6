import type { Container } from 'kubernetes-types/core/v1';
import { dottedName, podPaths } from '../../core/model/names';
import { serverBinary } from '../../core/model/server';
import {
  type Delivery,
  type Grant,
  loginVolume,
  memoryVolume,
  type PodContext,
  type PodIdentity,
  type PodLogin,
  type PodPatch,
  sidecar,
  throwError,
} from '../../extend';
import { agentArguments, agentFiles, type AgentLogin } from './config';
import { endpointsOf } from './endpoints';
import { type AgentPlan, locateAt, planAgent } from './plan';
import { applicationCommand, supervisor } from './supervisor';
import { AGENT_HOME, PROXY_PORT, type Site, UNWRAPPED_FOLDER } from './vault-access';

const mounts = {
  credentials: { name: 'grantline-credentials', mountPath: podPaths.credentials },
  config: { name: 'grantline-agent', mountPath: podPaths.agentConfig, readOnly: true },
  login: { name: 'grantline-login', mountPath: podPaths.loginToken, readOnly: true },
  home: { name: 'grantline-agent-home', mountPath: AGENT_HOME },
  unwrapped: { name: 'grantline-unwrapped', mountPath: UNWRAPPED_FOLDER },
};

function siteOf({ platform, vaultAccess }: PodIdentity): Site {
  return { platform, vaultAccess, credentials: podPaths.credentials, config: podPaths.agentConfig };
}

function loginOf({ method, mount, role }: PodLogin): AgentLogin {
  const token = `${podPaths.loginToken}/token`;
  // The projected token is read-only, and JWT auth would try to delete it.
  const config =
    method === 'jwt' ? { role, path: token, remove_jwt_after_reading: false } : { role, token_path: token };
  return { type: method, mount, config };
}

function agentSidecar(site: Site, { files, access }: AgentPlan): Container {
  const container = {
    name: 'vault-agent',
    image: site.platform.images.agent,
    // The binary itself: the image's entrypoint needs rights that a restricted pod lacks.
    command: [serverBinary(site.platform.vault.server), ...agentArguments(site)],
    env: [{ name: 'HOME', value: AGENT_HOME }],
    resources: { requests: { cpu: '10m', memory: '96Mi' }, limits: { memory: '256Mi' } },
    volumeMounts: [mounts.credentials, mounts.config, mounts.login, mounts.home],
  };
  return sidecar(container, ['ls', ...files.map(({ name }) => name), ...(access ? [access.file] : [])]);
}

/** The containers of a pod share one loopback. */
function checkPorts(grants: readonly Grant[], pod: PodContext, taken: readonly number[]): void {
  const port = pod.container.ports?.find(({ containerPort }) => taken.includes(containerPort))?.containerPort;
  if (!port) return;
  const problem = `the port ${port} is the one on which the pod is handed its credentials`;
  throwError(grants[0]?.who ?? `${pod.namespace}/${pod.name}`, 'port-collision', problem, 'listen on another port');
}

function besideApplication(grants: readonly Grant[], pod: PodContext, plan: AgentPlan): PodPatch {
  const site = siteOf(pod);
  const credentials = { ...mounts.credentials, readOnly: true };
  const endpoints = endpointsOf(grants, site, credentials);
  checkPorts(grants, pod, [...endpoints.ports, ...(pod.vaultAccess === 'proxy' ? [PROXY_PORT] : [])]);
  return {
    initContainers: [agentSidecar(site, plan), ...endpoints.initContainers],
    volumes: [memoryVolume(mounts.home.name), ...endpoints.volumes],
    mounts: [credentials, ...(plan.access?.env.VAULT_CACERT ? [mounts.config] : [])],
  };
}

function aroundApplication(pod: PodContext): PodPatch {
  return { ...supervisor(siteOf(pod), pod.container, [mounts.login]), mounts: [mounts.credentials, mounts.config] };
}

function patch(grants: readonly Grant[], pod: PodContext): PodPatch {
  const site = siteOf(pod);
  const plan = planAgent(grants, site);
  const supervised = grants.find(({ options }) => options.format === 'env');
  const command = supervised && applicationCommand(supervised, pod.container, plan);
  const agent = supervised ? aroundApplication(pod) : besideApplication(grants, pod, plan);
  // A wrapper opens once, so the application needs a place for the token that outlives its container.
  const kept = pod.vaultAccess === 'wrapped-token' ? [mounts.unwrapped] : [];
  const configMap = dottedName([pod.name, 'vault-agent']);
  return {
    ...agent,
    volumes: [
      memoryVolume(mounts.credentials.name),
      { name: mounts.config.name, configMap: { name: configMap } },
      loginVolume(mounts.login.name, pod.login),
      ...(agent.volumes ?? []),
      ...kept.map(({ name }) => memoryVolume(name)),
    ],
    mounts: [...(agent.mounts ?? []), ...kept],
    env: plan.env,
    configMaps: { [configMap]: agentFiles(site, loginOf(pod.login), plan, command) },
    rules: plan.access?.rules,
  };
}

/** One Vault Agent for the pod, which logs in once and keeps every credential of it fresh. */
export const vaultAgent: Delivery = {
  name: 'vault-agent',
  locate: (grant, pod) => locateAt(grant, siteOf(pod)),
  patch,
};
