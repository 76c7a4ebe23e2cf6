import type { Container, Probe, SecurityContext, Volume } from 'kubernetes-types/core/v1';
import type { PodLogin } from '../core/grant/pod';
import { sortedEntries } from '../core/util/collections';

/**
 * Text that the kubelet passes on unchanged in `command`, `args` and `env`, where it expands `$(NAME)` and `$$`.
 * It also breaks a character outside ASCII that follows a single `$`, and the container then cannot be created.
 */
export function kubeletText(text: string): string {
  return text.replace(/\$(?=[$(]|\P{ASCII})/gu, () => '$$');
}

/** Plain variables of a container, which arrive exactly as written. */
export function variables(env: Readonly<Record<string, string | number | boolean>>): { name: string; value: string }[] {
  return sortedEntries(env).map(([name, value]) => ({ name, value: kubeletText(String(value)) }));
}

/** The folder of the credentials' volume whose files are each mounted alone. */
export const PLACED = '.placed';

/** What the `restricted` Pod Security Standard asks of each container. */
export const RESTRICTED: SecurityContext = {
  allowPrivilegeEscalation: false,
  capabilities: { drop: ['ALL'] },
  runAsNonRoot: true,
};

/** Builds a container that grantline adds to a pod. By default it runs to completion before the application starts. */
export function helperContainer(container: Container): Container {
  return {
    securityContext: { ...RESTRICTED, readOnlyRootFilesystem: true },
    // Shows the reason for a failed start in `kubectl describe pod`.
    terminationMessagePolicy: 'FallbackToLogsOnError',
    ...container,
  };
}

/** A native sidecar: it starts before the application, holds it back until `ready` passes, and lets a Job finish. */
export function sidecar(container: Container, ready: readonly string[]): Container {
  const timing = { periodSeconds: 1, timeoutSeconds: 5, failureThreshold: 120 };
  const startupProbe: Probe = { exec: { command: ready.map(kubeletText) }, ...timing };
  return helperContainer({ restartPolicy: 'Always', startupProbe, ...container });
}

/** A volume that never reaches the node's disk. */
export function memoryVolume(name: string): Volume {
  return { name, emptyDir: { medium: 'Memory' } };
}

/** The bit of a file's mode that lets its group read. */
export const GROUP_READS = 0o040;

/** Seconds that Kubernetes gives a pod to end, unless told otherwise. */
export const USUAL_GRACE = 30;

/** The shortest life that Kubernetes gives a projected token. */
export const SHORTEST_TOKEN = 600;

export function tokenVolume(
  name: string,
  tokens: readonly { path: string; audience: string; seconds: number }[],
): Volume {
  const sources = tokens.map(({ path, audience, seconds }) => ({
    serviceAccountToken: { path, audience, expirationSeconds: seconds },
  }));
  return { name, projected: { sources } };
}

/** Holds the file `token`, with which the pod logs in to Vault. */
export function loginVolume(name: string, { audience }: PodLogin): Volume {
  return tokenVolume(name, [{ path: 'token', audience, seconds: SHORTEST_TOKEN }]);
}
