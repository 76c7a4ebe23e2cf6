import type { KeyToPath, PersistentVolumeClaim, Volume, VolumeMount } from 'kubernetes-types/core/v1';
import { absolutePath, dnsLabel, objectName } from '../../../core/checks/formats';
import { type Check, flag, matching, optional, orToken, recordOf, tagged } from '../../../core/checks/props';
import { sortedEntries } from '../../../core/util/collections';
import { canonicalQuantity, quantity } from '../../objects/quantity';
import { storeKey } from './variables';

/** A folder in each of the workload's own containers. */
export type VolumeProps = {
  readonly path: string;
  /**
   * The folder or file inside the volume to mount at `path`. A ConfigMap or Secret key that is mounted this way is
   * never updated.
   * @default the whole volume
   */
  readonly subPath?: string;
} & (
  | {
      /** Empty when the pod starts, and gone with it: on the node's disk, or in memory. */
      readonly type: 'scratch' | 'memory';
      /** @default unlimited */
      readonly size?: string;
    }
  | {
      /** An object of the same namespace, read-only. */
      readonly type: 'config-map' | 'secret';
      readonly name: string;
      /**
       * The keys to show, each with its file name.
       * @default every key, under its own name
       */
      readonly keys?: Readonly<Record<string, string>>;
    }
  | {
      /** An existing PersistentVolumeClaim, which all pods share. */
      readonly type: 'claim';
      readonly name: string;
      /** @default false */
      readonly readOnly?: boolean;
    }
  | {
      /** A disk for each pod of a StatefulSet. It outlives the workload. */
      readonly type: 'persistent';
      readonly size: string;
      /** @default the cluster's default class */
      readonly storageClass?: string;
    }
);

type Volumes = Readonly<Record<string, VolumeProps>>;

const name = orToken(objectName);
const inside = matching('a path inside the volume, such as data/db', /^(?!\.\.)[^/]+(\/(?!\.\.(\/|$))[^/]+)*$/);
const place = { path: absolutePath, subPath: optional(orToken(inside)) };
const keys = optional(recordOf(storeKey, inside));

export const volumes: Check = recordOf(
  dnsLabel(),
  tagged('type', {
    scratch: { ...place, size: optional(quantity) },
    memory: { ...place, size: optional(quantity) },
    'config-map': { ...place, name, keys },
    secret: { ...place, name, keys },
    claim: { ...place, name, readOnly: optional(flag) },
    persistent: { ...place, size: quantity, storageClass: optional(name) },
  }),
);

function itemsOf(keys?: Readonly<Record<string, string>>): KeyToPath[] | undefined {
  return keys && sortedEntries(keys).map(([key, path]) => ({ key, path }));
}

function sourceOf(volume: VolumeProps): Omit<Volume, 'name'> | undefined {
  switch (volume.type) {
    case 'scratch':
    case 'memory': {
      const sizeLimit = volume.size === undefined ? undefined : canonicalQuantity(volume.size);
      return { emptyDir: { medium: volume.type === 'memory' ? 'Memory' : undefined, sizeLimit } };
    }
    case 'config-map':
      return { configMap: { name: volume.name, items: itemsOf(volume.keys) } };
    case 'secret':
      return { secret: { secretName: volume.name, items: itemsOf(volume.keys) } };
    case 'claim':
      return { persistentVolumeClaim: { claimName: volume.name, readOnly: volume.readOnly || undefined } };
    case 'persistent':
      return undefined;
  }
}

/** The pod's volumes. The StatefulSet controller adds the persistent ones. */
export function podVolumes(all: Volumes = {}): Volume[] {
  return sortedEntries(all).flatMap(([name, volume]) => {
    const source = sourceOf(volume);
    return source ? [{ name, ...source }] : [];
  });
}

export function volumeMounts(all: Volumes = {}): VolumeMount[] {
  return sortedEntries(all).map(([name, { path, subPath }]) => ({ name, mountPath: path, subPath }));
}

export function claimTemplates(all: Volumes = {}): PersistentVolumeClaim[] {
  return sortedEntries(all).flatMap(([name, volume]) => {
    if (volume.type !== 'persistent') return [];
    const resources = { requests: { storage: canonicalQuantity(volume.size) } };
    const spec = { accessModes: ['ReadWriteOnce'], storageClassName: volume.storageClass, resources };
    return [{ metadata: { name }, spec }];
  });
}
