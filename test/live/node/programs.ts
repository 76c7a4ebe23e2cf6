import { join } from 'node:path';
import { aptPackages, condaPackage, goProgram, unpackedDebianPackage } from '../support/tools';

/** Installs what a node runs besides Kubernetes itself. */
export function install() {
  aptPackages('iptables', 'ipset');
  return {
    // Installed system-wide, these two would replace Docker's containerd and the system's BusyBox.
    containerdFolder: join(unpackedDebianPackage('containerd'), 'usr/bin'),
    busyboxRoot: unpackedDebianPackage('busybox-static'),
    runcFolder: join(condaPackage('runc', '1.4.1'), 'bin'),
    cniFolder: join(condaPackage('cni-plugins', '1.3.0'), 'lib/cni'),
    coredns: join(condaPackage('coredns', '1.8.4'), 'bin/coredns'),
    networkPolicies: goProgram('network-policies'),
  };
}
