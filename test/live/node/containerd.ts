import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Process, Servers } from '../support/servers';
import type { NodeHost } from './host';
import { PAUSE_IMAGE } from './images';
import { install } from './programs';

/** The command line of containerd's client, for the containers of Kubernetes. */
export function ctr(socket: string, ...args: string[]): [string, string[]] {
  return [join(install().containerdFolder, 'ctr'), [`--address=${socket}`, '--namespace=k8s.io', ...args]];
}

/** containerd with runc and a bridge for the pods. It pulls every image, whatever its name, from `registry`. */
export async function startContainerd(
  servers: Servers,
  host: NodeHost,
  { pods, registry }: { pods: string; registry: string },
): Promise<{ socket: string; process: Process }> {
  const folder = servers.folder('containerd');
  const write = (path: string, text: string) => {
    mkdirSync(join(folder, path, '..'), { recursive: true });
    writeFileSync(join(folder, path), text);
  };
  const ipam = { type: 'host-local', subnet: pods, routes: [{ dst: '0.0.0.0/0' }] };
  const bridge = { type: 'bridge', bridge: 'cni0', isGateway: true, hairpinMode: true, ipam };
  write('cni/pods.conflist', JSON.stringify({ cniVersion: '1.0.0', name: 'pods', plugins: [bridge] }));
  // containerd 1.6 ignores a file without a host.
  write('registries/_default/hosts.toml', `server = "${registry}"\n[host."${registry}"]\n`);

  const socket = join(folder, 'socket');
  const snapshotters = ['aufs', 'btrfs', 'devmapper', 'zfs'].map((name) => `snapshotter.v1.${name}`);
  // `opt` would create /opt/containerd on the host.
  const disabled = ['internal.v1.opt', ...snapshotters].map((name) => `io.containerd.${name}`);
  const settings = `
    version = 2
    root = "${folder}/data"
    disabled_plugins = ${JSON.stringify(disabled)}
    grpc.address = "${socket}"

    [plugins."io.containerd.grpc.v1.cri"]
    sandbox_image = "${PAUSE_IMAGE}:local"
    restrict_oom_score_adj = true
    disable_apparmor = true
    cni = { bin_dir = "${install().cniFolder}", conf_dir = "${folder}/cni" }
    registry.config_path = "${folder}/registries"`;
  write('config.toml', settings);

  const process = host.spawn('containerd', [`--config=${folder}/config.toml`]);
  await servers.waitFor(process, () => process.output().includes('containerd successfully booted'));
  return { socket, process };
}
