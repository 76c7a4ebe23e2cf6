import type { Container, VolumeMount } from 'kubernetes-types/core/v1';
import { agentNames, digest, dottedName, podPaths } from '../../core/model/names';
import { serverBinary } from '../../core/model/server';
import { distinctBy } from '../../core/util/collections';
import {
  type CredentialGrant,
  type Delivery,
  type Grant,
  loginVolume,
  memoryVolume,
  type PodContext,
  type PodIdentity,
  type PodLogin,
  type PodPatch,
  sidecar,
} from '../../extend';
import { GROUP_READS } from '../containers';
import { isInVariables, renderingsOf, variablesScriptOf } from '../formats/formats';
import { agentFiles, type AgentLogin } from './config';
import { endpointsOf } from './endpoints';
import { type AgentFile, type AgentPlan, locateAt, mountedPathOf, planAgent, USUAL_REFRESH } from './plan';
import { FRESH_SCRIPT, PLACE_SCRIPT, runScript, startedScript } from './scripts';
import { INSTALL_SHELL, SUPERVISE_SCRIPT, supervised, SUPERVISOR, VARIABLES_FOLDER } from './supervisor';
import { AGENT_HOME, PROXY_PORT, type Site, UNWRAPPED_FOLDER } from './vault-access';

const mounts = {
  credentials: { name: agentNames.credentialsVolume, mountPath: podPaths.credentials },
  config: { name: 'grantline-agent', mountPath: podPaths.agentConfig, readOnly: true },
  login: { name: 'grantline-login', mountPath: podPaths.loginToken, readOnly: true },
  home: { name: agentNames.homeVolume, mountPath: AGENT_HOME },
  unwrapped: { name: 'grantline-unwrapped', mountPath: UNWRAPPED_FOLDER },
};

/** The longest pause between two retries of a read, with some slack. */
const RETRY_PAUSE = 75;

function siteOf({ platform, vaultAccess }: PodIdentity): Site {
  return { platform, vaultAccess, inPod: true, credentials: podPaths.credentials, config: podPaths.agentConfig };
}

function loginOf({ method, mount, role }: PodLogin): AgentLogin {
  const token = `${podPaths.loginToken}/token`;
  // The projected token is read-only, and JWT auth would try to delete it.
  const config =
    method === 'jwt' ? { role, path: token, remove_jwt_after_reading: false } : { role, token_path: token };
  return { type: method, mount, config };
}

function agentSidecar(pod: PodContext, { files, access, refresh = USUAL_REFRESH }: AgentPlan): Container {
  const script = (name: string, ...words: string[]): string[] => ['sh', `${podPaths.agentConfig}/${name}`, ...words];
  const binary = serverBinary(pod.platform.vault.server);
  const container: Container = {
    name: agentNames.container,
    image: pod.platform.images.agent,
    // Not the image's entrypoint, which needs rights that a restricted pod lacks.
    command: script('run.sh', binary, 'agent', `-config=${podPaths.agentConfig}/agent.json`),
    env: [
      { name: 'HOME', value: AGENT_HOME },
      // Without it, a failed login is retried in silence for a minute.
      { name: 'VAULT_MAX_RETRIES', value: '2' },
    ],
    resources: { requests: { cpu: '10m', memory: '96Mi' }, limits: { cpu: '500m', memory: '256Mi' } },
    volumeMounts: [mounts.credentials, mounts.config, mounts.login, mounts.home],
    // Each failure is an event of the pod. The threshold is never reached, so nothing restarts or turns unready.
    livenessProbe: {
      exec: { command: script('fresh.sh', String(refresh + RETRY_PAUSE)) },
      periodSeconds: 30,
      timeoutSeconds: 10,
      failureThreshold: 10_000_000,
    },
  };
  const awaited = [...files.map(({ name, copy }) => copy ?? name), ...(access ? [access.file] : [])];
  const agent = sidecar(container, script('started.sh', ...awaited));
  // A file that only its owner may read must belong to the application's user.
  const runAsUser = pod.container.securityContext?.runAsUser;
  const isPrivate = files.some(({ mode = GROUP_READS }) => !(mode & GROUP_READS));
  return runAsUser && isPrivate ? { ...agent, securityContext: { ...agent.securityContext, runAsUser } } : agent;
}

/** One file for each grant: its variables change together, and a fault in one secret holds back no other. */
function variableFiles(grants: readonly CredentialGrant[]): AgentFile[] {
  const files = grants.map((grant) => ({
    name: `${VARIABLES_FOLDER}/${digest(String(renderingsOf(grant).map(({ name }) => name)))}.sh`,
    contents: variablesScriptOf(grant),
  }));
  return distinctBy(files, ({ name }) => name);
}

/** The grants with a `path` appear there too, as a part of the credentials' volume. */
function placedMounts(grants: readonly Grant[], site: Site): VolumeMount[] {
  const all = grants.flatMap((grant) => {
    const { path } = grant.options;
    const subPath = mountedPathOf(grant, site).slice(site.credentials.length + 1);
    return path ? [{ name: mounts.credentials.name, mountPath: path, subPath, readOnly: true }] : [];
  });
  return distinctBy(all, ({ mountPath }) => mountPath);
}

function patch(grants: readonly Grant[], pod: PodContext): PodPatch {
  const site = siteOf(pod);
  const inVariables = grants.filter(isInVariables);
  const [first] = inVariables;
  const planned = planAgent(grants, site);
  const plan = { ...planned, variables: [], files: [...planned.files, ...variableFiles(inVariables)] };
  const agent = agentSidecar(pod, plan);
  const credentials = { ...mounts.credentials, readOnly: true };
  const endpoints = endpointsOf(grants, site, credentials);
  // A wrapper opens once, so the application needs a place for the token that outlives its container.
  const kept = pod.vaultAccess === 'wrapped-token' ? [mounts.unwrapped] : [];
  const shell = first ? [SUPERVISOR] : [];
  const configMap = dottedName([pod.name, 'vault-agent']);
  const scripts = {
    'run.sh': runScript(site, first ? [INSTALL_SHELL] : []),
    'started.sh': startedScript(site),
    'fresh.sh': FRESH_SCRIPT,
    ...(first && { 'supervise.sh': SUPERVISE_SCRIPT }),
    ...(plan.files.some(({ copy }) => copy) && { 'place.sh': PLACE_SCRIPT }),
  };
  const variables = planned.variables.map(({ name }) => name);
  return {
    initContainers: [
      { ...agent, volumeMounts: [...(agent.volumeMounts ?? []), ...shell] },
      ...endpoints.initContainers,
    ],
    volumes: [
      memoryVolume(mounts.credentials.name),
      { name: mounts.config.name, configMap: { name: configMap } },
      loginVolume(mounts.login.name, pod.login),
      memoryVolume(mounts.home.name),
      ...endpoints.volumes,
      ...[...shell, ...kept].map(({ name }) => memoryVolume(name)),
    ],
    mounts: [
      credentials,
      ...(first || plan.access?.env.VAULT_CACERT ? [mounts.config] : []),
      ...kept,
      ...placedMounts(grants, site),
    ],
    container: first && supervised(first, pod, site, variables),
    env: plan.env,
    configMaps: { [configMap]: { ...agentFiles(site, loginOf(pod.login), plan), ...scripts } },
    rules: plan.access?.rules,
    loopbackPorts: [...endpoints.ports, ...(pod.vaultAccess === 'proxy' ? [PROXY_PORT] : [])],
  };
}

/** One Vault Agent for the pod, which logs in once and keeps every credential of it fresh. */
export const vaultAgent: Delivery = {
  name: 'vault-agent',
  locate: (grant, pod) => locateAt(grant, siteOf(pod)),
  patch,
};
