import type { Container, Probe, SecurityContext, Volume } from 'kubernetes-types/core/v1';

/** Text that the kubelet passes on unchanged in `command`, `args` and `env`, where it expands `$(NAME)` and `$$`. */
export function kubeletText(text: string): string {
  return text.replace(/\$(?=[$(])/g, () => '$$');
}

/** What the `restricted` Pod Security Standard asks of each container. */
export const RESTRICTED: SecurityContext = {
  allowPrivilegeEscalation: false,
  capabilities: { drop: ['ALL'] },
  runAsNonRoot: true,
};

/** A native sidecar: it starts before the application, holds it back until `ready` passes, and lets a Job finish. */
export function sidecar(container: Container, ready: readonly string[]): Container {
  const startupProbe: Probe = { exec: { command: ready.map(kubeletText) }, periodSeconds: 1, failureThreshold: 120 };
  return {
    restartPolicy: 'Always',
    startupProbe,
    securityContext: { ...RESTRICTED, readOnlyRootFilesystem: true },
    // Shows the reason for a failed start in `kubectl describe pod`.
    terminationMessagePolicy: 'FallbackToLogsOnError',
    ...container,
  };
}

export function memoryVolume(name: string): Volume {
  return { name, emptyDir: { medium: 'Memory' } };
}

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
