// Cgroups of our own, on cgroup v1 and v2. No setting of an existing cgroup is ever changed.
import { existsSync, mkdirSync, readdirSync, readFileSync, rmdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';

export const CGROUP_ROOT = '/sys/fs/cgroup';

/** What the kubelet needs in order to enforce a pod's resources. */
const NEEDED = ['cpu', 'memory', 'pids'];

const words = (file: string): string[] => readFileSync(file, 'utf8').split(/\s+/).filter(Boolean);

export function isVersion2(root = CGROUP_ROOT): boolean {
  return existsSync(join(root, 'cgroup.controllers'));
}

export interface Hierarchy {
  /** Its folder below the root, such as `cpu,cpuacct`. */
  readonly folder: string;
  /** The arguments of `mount`, without the target. */
  readonly mount: readonly string[];
  /** This process's cgroup in it. */
  readonly own: string;
}

/** The mounted hierarchies. `membership` is the text of /proc/self/cgroup. */
export function hierarchies(root = CGROUP_ROOT, membership = readFileSync('/proc/self/cgroup', 'utf8')): Hierarchy[] {
  const all = [...membership.matchAll(/^\d+:([^:]*):(.*)$/gm)].map(([, controllers, own]): Hierarchy => {
    if (!controllers) return { folder: isVersion2(root) ? '' : 'unified', mount: ['-t', 'cgroup2', 'cgroup2'], own };
    const options = controllers.startsWith('name=') ? `none,${controllers}` : controllers;
    return { folder: controllers.replace('name=', ''), mount: ['-t', 'cgroup', '-o', options, 'cgroup'], own };
  });
  return all.filter(({ folder }) => existsSync(join(root, folder)));
}

/** Where a lab's cgroups go, one in each hierarchy. It throws if there is no such place. */
export function parentCgroups(root = CGROUP_ROOT, membership?: string): string[] {
  const mounted = hierarchies(root, membership);
  if (!isVersion2(root)) {
    const missing = NEEDED.filter((name) => !mounted.some(({ folder }) => folder.split(',').includes(name)));
    if (missing.length > 0) throw new Error(`the cgroup controllers ${missing.join(', ')}, mounted below ${root}`);
    return mounted.map(({ folder, own }) => join(root, folder, own));
  }
  // On v2 a cgroup that holds processes cannot pass controllers on, so ours goes below the nearest one that does.
  for (let path = mounted.find(({ folder }) => !folder)!.own; ; path = dirname(path)) {
    const passedOn = words(join(root, path, 'cgroup.subtree_control'));
    if (NEEDED.every((name) => passedOn.includes(name))) return [join(root, path)];
    if (path === '/') throw new Error(`a cgroup whose cgroup.subtree_control lists ${NEEDED.join(', ')}`);
  }
}

export function createCgroups(cgroups: readonly string[]): void {
  for (const cgroup of cgroups) {
    const parent = dirname(cgroup);
    mkdirSync(cgroup);
    // On v1 a cpuset starts empty, and takes no process until it has CPUs and memory.
    if (isVersion2() || !existsSync(join(cgroup, 'cpuset.cpus'))) continue;
    for (const file of ['cpuset.cpus', 'cpuset.mems'])
      writeFileSync(join(cgroup, file), readFileSync(join(parent, file)));
  }
}

/** Lets the children of these cgroups, which must be ours and hold no process, use every controller. */
export function passControllersOn(cgroups: readonly string[]): void {
  for (const cgroup of isVersion2() ? cgroups : []) {
    const controllers = words(join(cgroup, 'cgroup.controllers')).map((name) => `+${name}`);
    writeFileSync(join(cgroup, 'cgroup.subtree_control'), controllers.join(' '));
  }
}

/** The start of a command line that runs the rest in these cgroups. */
export function inCgroups(cgroups: readonly string[]): string[] {
  const script = 'until [ "$1" = -- ]; do echo $$ > "$1/cgroup.procs"; shift; done; shift; exec "$@"';
  return ['sh', '-ec', script, 'sh', ...cgroups, '--'];
}

export function moveToCgroups(pid: number, cgroups: readonly string[]): void {
  for (const cgroup of cgroups) writeFileSync(join(cgroup, 'cgroup.procs'), String(pid));
}

export function removeCgroup(cgroup: string): void {
  if (!existsSync(cgroup)) return;
  for (const entry of readdirSync(cgroup, { withFileTypes: true }))
    if (entry.isDirectory()) removeCgroup(join(cgroup, entry.name));
  rmdirSync(cgroup);
}
