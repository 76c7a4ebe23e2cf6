import type { Container, VolumeMount } from 'kubernetes-types/core/v1';
import { distinctBy } from '../../core/util/collections';
import { type Grant, kubeletText, memoryVolume, type PodPatch, sidecar } from '../../extend';
import { nativeFormOf } from '../formats/formats';
import { ENDPOINT_PORT, pathOf, SERVED } from './plan';
import type { Site } from './vault-access';

const SCRATCH = '/srv';
/** As a container's first process, httpd would ignore SIGTERM and hold the pod for its whole grace period. */
const HTTPD = 'trap "exit 0" TERM; httpd -f "$@" & wait $!';

interface Endpoint {
  readonly name: string;
  readonly port: number;
  readonly command: readonly string[];
  /** The volume that it may write to. */
  readonly scratch?: string;
}

function endpointOf(grant: Grant, site: Site): Endpoint[] {
  const native = nativeFormOf(grant);
  if (native?.server) {
    const { name, port, script } = native.server;
    const command = ['sh', '-c', script, 'sh', pathOf(grant, site), `127.0.0.1:${port}`, SCRATCH];
    return [{ name, port, command, scratch: `grantline-${name}` }];
  }
  if (native?.serve !== 'http') return [];
  const command = ['sh', '-c', HTTPD, 'sh', '-p', `127.0.0.1:${ENDPOINT_PORT}`, '-h', `${site.credentials}/${SERVED}`];
  return [{ name: 'credentials-endpoint', port: ENDPOINT_PORT, command }];
}

/** The sidecars from which cloud SDKs fetch what the agent has rendered, and the loopback ports that they take. */
export function endpointsOf(
  grants: readonly Grant[],
  site: Site,
  credentials: VolumeMount,
): Required<Pick<PodPatch, 'initContainers' | 'volumes'>> & { readonly ports: readonly number[] } {
  const all = grants.flatMap((grant) => endpointOf(grant, site));
  const endpoints = distinctBy(all, ({ name }) => name);
  const containerOf = ({ name, port, command, scratch }: Endpoint): Container => {
    const container = {
      name,
      image: site.platform.images.busybox,
      command: command.map(kubeletText),
      resources: { requests: { cpu: '1m', memory: '8Mi' }, limits: { cpu: '100m', memory: '32Mi' } },
      volumeMounts: [credentials, ...(scratch ? [{ name: scratch, mountPath: SCRATCH }] : [])],
    };
    return sidecar(container, ['nc', '-w', '1', '127.0.0.1', String(port), '-e', 'true']);
  };
  return {
    initContainers: endpoints.map(containerOf),
    volumes: endpoints.flatMap(({ scratch }) => (scratch ? [memoryVolume(scratch)] : [])),
    ports: endpoints.map(({ port }) => port),
  };
}
