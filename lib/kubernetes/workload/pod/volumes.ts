import type { PersistentVolumeClaim, Volume, VolumeMount } from 'kubernetes-types/core/v1';
import { absolutePath, dnsLabel } from '../../../core/checks/formats';
import { type Check, flag, matching, optional, orToken, recordOf, tagged } from '../../../core/checks/props';
import { sortedEntries } from '../../../core/util/collections';
import { canonicalQuantity, quantity } from '../../objects/quantity';

/** A folder in each of the workload's own containers. */
export type VolumeProps = { readonly path: string } & (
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

const name = orToken(matching('the name of a Kubernetes object', /^[a-z0-9]([-a-z0-9.]{0,251}[a-z0-9])?$/));
const path = absolutePath;

export const volumes: Check = recordOf(
  dnsLabel(),
  tagged('type', {
    scratch: { path, size: optional(quantity) },
    memory: { path, size: optional(quantity) },
    'config-map': { path, name },
    secret: { path, name },
    claim: { path, name, readOnly: optional(flag) },
    persistent: { path, size: quantity, storageClass: optional(name) },
  }),
);

function sourceOf(volume: VolumeProps): Omit<Volume, 'name'> | undefined {
  switch (volume.type) {
    case 'scratch':
    case 'memory': {
      const sizeLimit = volume.size === undefined ? undefined : canonicalQuantity(volume.size);
      return { emptyDir: { medium: volume.type === 'memory' ? 'Memory' : undefined, sizeLimit } };
    }
    case 'config-map':
      return { configMap: { name: volume.name } };
    case 'secret':
      return { secret: { secretName: volume.name } };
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
  return sortedEntries(all).map(([name, { path }]) => ({ name, mountPath: path }));
}

export function claimTemplates(all: Volumes = {}): PersistentVolumeClaim[] {
  return sortedEntries(all).flatMap(([name, volume]) => {
    if (volume.type !== 'persistent') return [];
    const resources = { requests: { storage: canonicalQuantity(volume.size) } };
    const spec = { accessModes: ['ReadWriteOnce'], storageClassName: volume.storageClass, resources };
    return [{ metadata: { name }, spec }];
  });
}
