// Mounts inside each other. The runtime applies them by depth, and must find or create each mount point.
import { posix } from 'node:path';
import type { IConstruct } from 'constructs';
import type { Container, PodSpec, Volume, VolumeMount } from 'kubernetes-types/core/v1';
import { podPaths } from '../../../core/model/names';
import { addError, addWarning } from '../../../core/synth/record';
import { sortBy } from '../../../core/util/collections';
import { PLACED } from '../../../delivery/containers';
import { withChangedContainers } from '../../objects/kinds';

const WHERE_LINKED = 'in an image whose /var/run is a link to /run, such as Alpine or Debian';

interface Mounted {
  /** Left out for the API token, which Kubernetes mounts by itself. */
  readonly mount?: VolumeMount;
  readonly path: string;
  /** Its path where `/var/run` is a link to `/run`. */
  readonly real: string;
  readonly isFile: boolean;
  /** The kubelet writes such a volume, and creates a folder for each mount that is spelled as lying inside. */
  readonly isProjected: boolean;
}

function describe(mount: VolumeMount | undefined, volumes: readonly Volume[], isLinked: boolean): Mounted {
  const path = posix.join('/', mount?.mountPath ?? podPaths.apiToken, '.');
  const real = isLinked ? path.replace(/^\/var\/run(?=\/|$)/, '/run') : path;
  const { configMap, secret, downwardAPI, projected, hostPath } =
    volumes.find(({ name }) => name === mount?.name) ?? {};
  const keyed = [configMap, secret, downwardAPI, projected].filter((source) => source !== undefined);
  const part = mount?.subPath;
  const isFolderOfKeys = JSON.stringify(keyed).includes(`"path":"${part}/`);
  const isKey = part !== undefined && (keyed.length > 0 ? !isFolderOfKeys : part.startsWith(`${PLACED}/`));
  const isFile = isKey || ['File', 'FileOrCreate', 'Socket'].includes(hostPath?.type ?? '');
  return { mount, path, real, isFile, isProjected: !mount || (keyed.length > 0 && !part) };
}

const isBelow = (inner: string, outer: string): boolean => inner.startsWith(`${outer}/`);
const depth = (path: string): number => path.split('/').length;

/** The further mounts that make `inner` work inside `outer`, or else why nothing can. */
function nest(inner: Mounted, outer: Mounted): VolumeMount[] | { readonly obstacle: string } {
  const isSealed = Boolean(outer.mount?.readOnly && outer.mount.name.startsWith('grantline-'));
  if (outer.isFile) return { obstacle: 'which is a file' };
  if (inner.isFile && (outer.isProjected || isSealed))
    return { obstacle: 'which is read-only, so no file can be mounted in it' };
  const below = inner.real.slice(outer.real.length + 1);
  const added: VolumeMount[] = [];
  // A second mount, spelled like the outer one, comes after that and gets its folder from the kubelet.
  const needsTwin = !isBelow(inner.path, outer.path) && (outer.isProjected || depth(inner.path) <= depth(outer.path));
  const source = inner.mount ?? outer.mount;
  if (needsTwin && source) added.push({ ...source, mountPath: `${outer.path}/${below}` });
  if (isSealed && outer.mount && !outer.isProjected) {
    // The kubelet creates the folder that a subPath names, also in a volume that the container cannot write to.
    const subPath = posix.join(outer.mount.subPath ?? '', below);
    const mountPath = `/.grantline/${inner.real.replaceAll('/', '_')}`;
    added.push({ name: outer.mount.name, subPath, mountPath, readOnly: true });
  }
  return added;
}

function withNestedMounts(scope: IConstruct, container: Container, pod: PodSpec): Container {
  const { volumeMounts: mounts = [], name } = container;
  const getsToken =
    pod.automountServiceAccountToken && !mounts.some(({ mountPath }) => mountPath === podPaths.apiToken);
  const isLinked = !mounts.some(({ mountPath }) => /^\/var\/?$/.test(mountPath));
  const all = [...mounts, ...(getsToken ? [undefined] : [])].map((each) => describe(each, pod.volumes ?? [], isLinked));
  const deepestFirst = sortBy(all, ({ real }) => real).reverse();
  const added = all.flatMap((inner) => {
    const rival = all.find(({ real, path }) => real === inner.real && path < inner.path);
    if (rival) {
      const problem = `the container "${name}" mounts both ${rival.path} and ${inner.path}, and one hides the other ${WHERE_LINKED}`;
      addWarning(scope, 'mount-clash', problem, 'mount your volume at another path', inner.path);
      return [];
    }
    const outer = deepestFirst.find(({ real }) => isBelow(inner.real, real));
    const nested = outer ? nest(inner, outer) : [];
    if (!outer || Array.isArray(nested)) return nested as VolumeMount[];
    const problem = `the container "${name}" cannot start: it mounts ${inner.path} inside ${outer.path}, ${nested.obstacle}`;
    const fix = 'move one of the two, or put the file into the outer volume';
    if (isBelow(inner.path, outer.path)) addError(scope, 'mount-clash', problem, fix, inner.path);
    else addWarning(scope, 'mount-clash', `${WHERE_LINKED}, ${problem}`, fix, inner.path);
    return [];
  });
  return added.length > 0 ? { ...container, volumeMounts: [...mounts, ...added] } : container;
}

/** Makes each mount that lies inside another work, or reports it. */
export function withWorkingMounts(scope: IConstruct, pod: PodSpec): PodSpec {
  return withChangedContainers(pod, (container) => withNestedMounts(scope, container, pod));
}
