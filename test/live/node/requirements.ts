// What the machine must have before anything is installed.
import { spawnSync } from 'node:child_process';
import { accessSync, constants, existsSync, readFileSync } from 'node:fs';
import { release } from 'node:os';
import { gunzipSync } from 'node:zlib';
import { parentCgroups } from './cgroups';

const COMMANDS = {
  'apt-get': 'Debian or Ubuntu',
  micromamba: 'https://mamba.readthedocs.io',
  go: 'Go 1.26',
  python3: 'Python 3.11 or later',
  unshare: 'util-linux',
  nsenter: 'util-linux',
  setpriv: 'util-linux',
};

/** By their names in the kernel's configuration. */
const MODULES = {
  OVERLAY_FS: 'overlay',
  VETH: 'veth',
  BRIDGE: 'bridge',
  BRIDGE_NETFILTER: 'br_netfilter',
  NF_TABLES: 'nf_tables',
  NF_NAT: 'nf_nat',
  IP_SET: 'ip_set',
};

const succeeds = (command: string, ...args: string[]): boolean => spawnSync(command, args).status === 0;

function kernelConfiguration(): string | undefined {
  if (existsSync('/proc/config.gz')) return gunzipSync(readFileSync('/proc/config.gz')).toString();
  const file = `/boot/config-${release()}`;
  return existsSync(file) ? readFileSync(file, 'utf8') : undefined;
}

/** Loading a module would change the host, so that is left to its owner. */
function missingModules(): string[] {
  const configuration = kernelConfiguration();
  // Without it, a module that is built in cannot be told from one that is absent.
  if (!configuration) return [];
  return Object.entries(MODULES)
    .filter(([option, name]) => !configuration.includes(`\nCONFIG_${option}=y`) && !existsSync(`/sys/module/${name}`))
    .map(([, name]) => `the kernel module ${name}: run modprobe ${name}`);
}

function missingRights(): string[] {
  if (process.getuid!() !== 0) return ['root: run it with sudo, in a virtual machine or a privileged container'];
  if (!succeeds('unshare', '--net', '--pid', '--cgroup', '--mount-proc', '--fork', 'true'))
    return ['the right to create namespaces: in a container, use --privileged'];
  try {
    for (const cgroup of parentCgroups()) accessSync(cgroup, constants.W_OK);
    return [];
  } catch (error) {
    const { code, path, message } = error as NodeJS.ErrnoException;
    return [code ? `the right to create cgroups below ${path}` : message];
  }
}

/** Ends the process with a list of everything that a node needs and this machine lacks. */
export function checkRequirements(): void {
  const missing =
    process.platform !== 'linux' || process.arch !== 'x64'
      ? [`Linux on x86-64: this is ${process.platform} on ${process.arch}`]
      : [
          ...Object.entries(COMMANDS)
            .filter(([command]) => !succeeds('/bin/sh', '-c', `command -v ${command}`))
            .map(([command, source]) => `${command} on the PATH (${source})`),
          ...missingRights(),
          ...missingModules(),
        ];
  if (missing.length === 0) return;
  const list = missing.map((each) => `  - ${each}\n`).join('');
  process.stderr.write(`A Kubernetes node cannot start here. It needs:\n${list}Nothing was installed.\n`);
  process.exit(2);
}
