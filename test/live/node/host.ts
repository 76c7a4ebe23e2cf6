// The machine that a node thinks it is: namespaces, cgroups and mounts of its own, and one link, to the lab.
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { eventually } from '../support/eventually';
import type { Process, Servers } from '../support/servers';
import { BRIDGE, LAB } from './lab';
import * as cgroups from './cgroups';

export const NODE_NAME = 'node';

export interface Addresses {
  readonly node: string;
  readonly pods: string;
  readonly services: string;
  /** Kubernetes assigns none of the first sixteen addresses of `services` until the others run out. */
  readonly dns: string;
}

/** The nodes of a lab are numbered from 0, and share no address. */
export function addressesOf(index: number): Addresses {
  const services = `10.${96 + index}.0`;
  return {
    node: `10.250.0.${10 + index}`,
    pods: `10.244.${index}.0/24`,
    services: `${services}.0/16`,
    dns: `${services}.10`,
  };
}

export interface NodeHost {
  /** Its first process. */
  readonly pid: number;
  spawn(command: string, args: readonly string[]): Process;
  run(command: string, ...args: string[]): Promise<string>;
}

const NAMESPACES = ['--net', '--mount', '--pid', '--uts', '--ipc', '--cgroup'];

/** The kubelet exits unless it reads these values or may write them. It gets files of ours in their place. */
const KERNEL_SETTINGS = { 'vm/overcommit_memory': 1, 'kernel/panic': 10, 'kernel/panic_on_oops': 1 };

async function createNamespaces(servers: Servers, index: number, path: string): Promise<NodeHost> {
  const own = LAB!.cgroups.map((lab) => join(lab, `node-${index}`));
  const daemons = own.map((cgroup) => join(cgroup, 'daemons'));
  cgroups.passControllersOn(LAB!.cgroups);
  cgroups.createCgroups([...own, ...daemons]);

  const [shell, ...inOwn] = cgroups.inCgroups(own);
  const idle = ['sh', '-c', 'echo started; while :; do sleep 3600 & wait; done'];
  const flags = [...NAMESPACES, '--fork', '--kill-child', '--mount-proc'];
  const holder = servers.spawn(shell!, [...inOwn, 'unshare', ...flags, ...idle]);
  await servers.waitFor(holder, () => holder.output().includes('started'));
  const childOf = (pid: number) =>
    eventually(() => parseInt(readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8')) || false);
  const pid = (await childOf(holder.child.pid!)) as number;
  // The node's view of the cgroups now starts at `own`. On v2, that has to be empty to pass controllers on.
  for (const each of [holder.child.pid!, pid, (await childOf(pid)) as number]) cgroups.moveToCgroups(each, daemons);
  cgroups.passControllersOn(own);

  const enter = [...cgroups.inCgroups(daemons).slice(1), 'nsenter', `--target=${pid}`, ...NAMESPACES];
  const options = { env: { PATH: `${path}:/usr/sbin:/usr/bin:/sbin:/bin` } };
  return {
    pid,
    spawn: (command, args) => servers.spawn(shell!, [...enter, command, ...args], options),
    run: (command, ...args) => servers.run(shell!, [...enter, command, ...args], options),
  };
}

async function mountFilesystems({ run }: NodeHost, folder: string): Promise<void> {
  const hierarchies = cgroups.hierarchies();
  await run('mount', '-t', 'sysfs', '-o', 'ro', 'sysfs', '/sys');
  if (!cgroups.isVersion2()) await run('mount', '-t', 'tmpfs', '-o', 'mode=755', 'tmpfs', cgroups.CGROUP_ROOT);
  for (const { folder: name, mount } of hierarchies)
    await run('mount', '-o', 'X-mount.mkdir', ...mount, join(cgroups.CGROUP_ROOT, name));

  // Only the settings of the network belong to a namespace. The others are the host's, and become read-only.
  for (const path of ['/proc/sys', '/proc/sys/net']) await run('mount', '--bind', path, path);
  await run('mount', '-o', 'remount,bind,ro', '/proc/sys');
  for (const [name, value] of Object.entries(KERNEL_SETTINGS)) {
    const file = join(folder, name.replace('/', '.'));
    writeFileSync(file, `${value}\n`);
    await run('mount', '--bind', '-o', 'ro', file, `/proc/sys/${name}`);
  }

  // The kubelet, containerd and the network plugin have fixed paths in these.
  await run('mount', '-t', 'tmpfs', '-o', 'mode=755', 'tmpfs', '/run');
  for (const name of ['lib', 'log']) {
    mkdirSync(join(folder, name));
    await run('mount', '--bind', join(folder, name), `/var/${name}`);
  }
  // The mounts were private until now, so they are shared within the node alone.
  await run('mount', '--make-rshared', '/');
}

async function connect(servers: Servers, { pid, run }: NodeHost, index: number): Promise<void> {
  const { node, pods, services } = addressesOf(index);
  const link = `node${index}`;
  const inLab = (line: string) => servers.run('ip', line.split(' '));
  const inNode = (line: string) => run('ip', ...line.split(' '));
  await inLab(`link add ${link} type veth peer name eth0 netns ${pid}`);
  await inLab(`link set ${link} master ${BRIDGE} up`);
  for (const range of [pods, services]) await inLab(`route add ${range} via ${node}`);

  await inNode(`address add ${node}/24 dev eth0`);
  // Without an address of its own, a bridge changes it whenever a pod leaves.
  await inNode('link add cni0 address 02:00:0a:f4:00:01 type bridge');
  await inNode(`address add ${pods.replace('0/24', '1/24')} dev cni0`);
  for (const device of ['lo', 'eth0', 'cni0']) await inNode(`link set ${device} up`);
  // There is no default route, and kube-proxy's rules see only packets that have a route.
  await inNode(`route add ${services} dev cni0`);
  for (const setting of ['ipv4/ip_forward', 'bridge/bridge-nf-call-iptables'])
    await run('sh', '-c', `echo 1 > /proc/sys/net/${setting}`);
}

/** `path` is where the node finds its programs. */
export async function createHost(servers: Servers, index: number, path: string): Promise<NodeHost> {
  const host = await createNamespaces(servers, index, path);
  await host.run('hostname', NODE_NAME);
  await mountFilesystems(host, servers.folder('host'));
  await connect(servers, host, index);
  return host;
}
