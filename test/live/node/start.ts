// One real Kubernetes node, with its control plane: a kubelet, containerd, kube-proxy, DNS and NetworkPolicy.
import { createWriteStream, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import {
  type ClusterAccess,
  install as installKubernetes,
  startControlPlane,
  writeKubeconfig,
} from '../servers/cluster';
import type { Process, Servers } from '../support/servers';
import { startContainerd } from './containerd';
import { dnsObjects } from './dns';
import { type Addresses, addressesOf, createHost, NODE_NAME } from './host';
import { install } from './programs';
import { startRegistry } from './registry';

/** What another process needs in order to use a node. */
export interface StartedNode {
  readonly access: ClusterAccess;
  readonly addresses: Addresses;
  /** The first process of its namespaces. */
  readonly pid: number;
  readonly containerdSocket: string;
  readonly containerdLog: string;
  /** The registry serves the images that this file describes, besides the stock ones. */
  readonly imagesFile: string;
}

function kubeletSettings(servers: Servers, dns: string, socket: string): object {
  const signals = [
    'memory.available',
    'nodefs.available',
    'nodefs.inodesFree',
    'imagefs.available',
    'imagefs.inodesFree',
  ];
  return {
    apiVersion: 'kubelet.config.k8s.io/v1beta1',
    kind: 'KubeletConfiguration',
    authentication: { x509: { clientCAFile: servers.authority.file } },
    authorization: { mode: 'AlwaysAllow' },
    containerRuntimeEndpoint: `unix://${socket}`,
    clusterDNS: [dns],
    clusterDomain: 'cluster.local',
    resolvConf: '',
    hairpinMode: 'hairpin-veth',
    // A changed Secret or ConfigMap reaches its pods in this time, not in a minute.
    syncFrequency: '10s',
    // The rest fits the kubelet into a machine that it does not own.
    cgroupDriver: 'cgroupfs',
    failCgroupV1: false,
    failSwapOn: false,
    oomScoreAdj: 0,
    maxOpenFiles: Number(/^Max open files +\S+ +(\d+)/m.exec(readFileSync('/proc/self/limits', 'utf8'))![1]),
    volumePluginDir: servers.folder('volume-plugins'),
    evictionHard: Object.fromEntries(signals.map((signal) => [signal, '0%'])),
    imageGCHighThresholdPercent: 100,
  };
}

/** `folder` gets the log of each of the node's programs. */
export async function startNode(servers: Servers, index: number, folder: string): Promise<StartedNode> {
  const programs = install();
  const addresses = addressesOf(index);
  const logged = (name: string, process: Process): Process => {
    const log = createWriteStream(join(folder, `${name}.log`));
    log.write(process.output());
    for (const stream of [process.child.stdout!, process.child.stderr!]) stream.pipe(log, { end: false });
    return process;
  };

  const imagesFile = join(folder, 'images.json');
  writeFileSync(imagesFile, '{}');
  const path = [programs.containerdFolder, programs.runcFolder, join(installKubernetes().server, 'bin')].join(':');
  const [{ cluster, access, kubeletToken }, host, registry] = await Promise.all([
    startControlPlane(servers, { name: NODE_NAME, node: { name: NODE_NAME, services: addresses.services } }),
    createHost(servers, index, path),
    startRegistry(servers, imagesFile),
  ]);
  const containerd = await startContainerd(servers, host, { pods: addresses.pods, registry });
  logged('containerd', containerd.process);

  const settings = join(folder, 'kubelet.json');
  writeFileSync(settings, JSON.stringify(kubeletSettings(servers, addresses.dns, containerd.socket)));
  const kubelet = host.spawn('kubelet', [
    `--config=${settings}`,
    `--kubeconfig=${writeKubeconfig(servers, NODE_NAME, { ...access, token: kubeletToken })}`,
    `--node-ip=${addresses.node}`,
  ]);
  await servers.waitFor(logged('kubelet', kubelet), () => cluster.api('GET', `/api/v1/nodes/${NODE_NAME}`));

  const kubeconfig = `--kubeconfig=${cluster.kubeconfig}`;
  const proxy = host.spawn('kube-proxy', [
    ...[kubeconfig, '--proxy-mode=iptables', `--cluster-cidr=${addresses.pods}`, '--iptables-min-sync-period=0'],
    // Each of these would otherwise write a setting of the host's kernel, or need a right that we may lack.
    ...['--conntrack-max-per-core=0', '--oom-score-adj=0'],
    ...['--conntrack-tcp-timeout-established=0', '--conntrack-tcp-timeout-close-wait=0'],
  ]);
  const policies = host.spawn(programs.networkPolicies, [
    kubeconfig,
    `--node=${NODE_NAME}`,
    `--services=${addresses.services}`,
  ]);
  const dns = JSON.stringify({ apiVersion: 'v1', kind: 'List', items: dnsObjects(addresses.dns) });
  await cluster.kubectl(['create', '--filename=-'], dns);

  const hasRule = (text: string) => async () => (await host.run('iptables-save')).includes(text);
  await servers.waitFor(logged('network-policies', policies), hasRule('KUBE-ROUTER-FORWARD'));
  await servers.waitFor(
    kubelet,
    async () => {
      const { status } = await cluster.api('GET', '/apis/apps/v1/namespaces/kube-system/deployments/kube-dns');
      return status.readyReplicas === 1;
    },
    90,
  );
  await servers.waitFor(logged('kube-proxy', proxy), hasRule('kube-dns:udp cluster IP'));
  return {
    ...{ access, addresses, imagesFile, pid: host.pid },
    containerdSocket: containerd.socket,
    containerdLog: join(folder, 'containerd.log'),
  };
}
