// For the format `env`, the agent runs in the application's own container and starts the application.
import type { Container, VolumeMount } from 'kubernetes-types/core/v1';
import { serverBinary } from '../../core/model/server';
import { addError, type Grant, helperContainer, kubeletText, type PodPatch, refuseGrant } from '../../extend';
import { fromKubeletText } from '../containers';
import { agentArguments } from './config';
import { type AgentPlan, supervisedCommand } from './plan';
import type { Site } from './vault-access';

const BINARY: VolumeMount = { name: 'grantline-bin', mountPath: '/opt/grantline' };

/** What the container would have run. `grant` is one with the format `env`, for errors. */
export function applicationCommand(grant: Grant, container: Container, { variables }: AgentPlan): readonly string[] {
  for (const { name } of container.env ?? []) {
    if (!variables.some((variable) => variable.name === name)) continue;
    const problem = `env sets ${name}, which the agent sets from a grant`;
    addError(grant.who, 'variable-collision', problem, "remove it, or change the grant's variable with { keys }");
  }
  const words = container.command && [...container.command, ...(container.args ?? [])];
  const plain = words?.map(
    (word) =>
      fromKubeletText(word) ??
      refuseGrant(grant, `the agent would not expand the variable in "${word}"`, 'read it in the application'),
  );
  return supervisedCommand(grant, plain);
}

/** Copies the agent, a static binary, out of its image: the application's own needs neither it nor a shell. */
export function supervisor(site: Site, application: Container, mounts: readonly VolumeMount[]): PodPatch {
  const binary = serverBinary(site.platform.vault.server);
  const copy = helperContainer({
    name: 'vault-agent-install',
    image: site.platform.images.agent,
    command: ['sh', '-c', kubeletText(`cp -f "$(command -v ${binary})" ${BINARY.mountPath}/${binary}`)],
    resources: { requests: { cpu: '10m', memory: '32Mi' }, limits: { memory: '256Mi' } },
    volumeMounts: [BINARY],
  });
  return {
    initContainers: [copy],
    // On disk: in memory, its several hundred megabytes would count against the pod's limit.
    volumes: [{ name: BINARY.name, emptyDir: {} }],
    container: {
      command: [`${BINARY.mountPath}/${binary}`, ...agentArguments(site)],
      args: undefined,
      volumeMounts: [...(application.volumeMounts ?? []), { ...BINARY, readOnly: true }, ...mounts],
    },
  };
}
