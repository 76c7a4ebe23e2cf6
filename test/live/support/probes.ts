// What tests ask of pods on the real node.
import type { Pod } from '../node/pod';
import type { NodeCluster } from '../node/pool';

/** Whether a pod can open a TCP connection to `host:port`. A name that does not resolve is an error. */
export function connects(pod: Pod, address: string): Promise<boolean> {
  return pod.exec(['nc', '-w', '3', ...address.split(':'), '-e', 'true']).then(
    () => true,
    (error) => (/Connection refused|timed out/.test(error.message) ? false : Promise.reject(error)),
  );
}

/** Starts a pod that grantline did not write, and that passes the `restricted` standard. */
export async function startStranger({ api, pods }: NodeCluster, namespace: string): Promise<Pod> {
  const securityContext = {
    ...{ runAsNonRoot: true, runAsUser: 1000, allowPrivilegeEscalation: false },
    ...{ capabilities: { drop: ['ALL'] }, seccompProfile: { type: 'RuntimeDefault' } },
  };
  const container = { name: 'stranger', image: 'busybox:1.37.0', command: ['sleep', 'infinity'], securityContext };
  const pod = { metadata: { name: 'stranger' }, spec: { containers: [container], terminationGracePeriodSeconds: 1 } };
  await api('POST', `/api/v1/namespaces/${namespace}/pods`, pod);
  return pods.ready(namespace, 'stranger');
}

/** The kernel holds the container to the limit that was synthesized, and a quarter of that is still free. */
export async function expectWithinMemoryLimit(pod: Pod, container: string): Promise<void> {
  const { initContainers = [], containers } = pod.object.spec;
  const declared = [...initContainers, ...containers].find(({ name }) => name === container).resources.limits.memory;
  const { limit, used } = await pod.memory(container);
  expect(`${limit / 2 ** 20}Mi`).toBe(declared);
  expect(used).toBeLessThan(limit * 0.75);
}
