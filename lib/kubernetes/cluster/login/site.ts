// What the login modes share: where the mount goes, and objects that must exist before Vault is configured.
import { join } from 'node:path';
import { App, type TerraformResource } from 'cdktf';
import { Construct } from 'constructs';
import type { Declaration } from '../../../core/constructs/declaration';
import type { Platform } from '../../../core/constructs/platform';
import type { Manifest } from '../../../core/model/manifest';
import { YAML_HEADER } from '../../../core/synth/output';
import { addFile, addManualStep } from '../../../core/synth/record';
import { toYaml } from '../../../core/util/yaml';
import type { AuthSite } from '../../../vault/auth/mount';
import { describeObject } from '../../objects/kinds';
import { kubectl } from '../../objects/kubectl';
import type { ApplyProps, Manifests } from '../../objects/manifests';
import type { ClusterLogin } from './props';

/** What a login needs to know of its `Cluster`. */
export interface ClusterContext extends Declaration {
  readonly platform: Platform;
  readonly path: string;
  readonly issuer?: string;
  readonly props: ApplyProps & { readonly login: ClusterLogin };
  readonly manifests: Manifests;
}

export function authSite(cluster: ClusterContext): AuthSite {
  const { platform, name, path } = cluster;
  return { scope: cluster, platform, names: [platform.name, name], path };
}

/** Has Terraform create `objects` in order, and hands `use` the resource of the last once it is made. */
export function createFirst(
  cluster: ClusterContext,
  objects: readonly Manifest[],
  use: (last: TerraformResource) => void,
): void {
  for (const [index, object] of objects.entries()) {
    cluster.manifests.add(object, {
      owner: new Construct(cluster, `Login${object.kind}`),
      needs: objects.slice(0, index).map(describeObject),
      onResource: object === objects.at(-1) ? use : undefined,
    });
  }
}

/** Leaves `objects` to the user, who applies them before the first deploy and then runs `next`. */
export function applyFirst(
  cluster: ClusterContext,
  objects: readonly Manifest[],
  purpose: string,
  ...next: string[]
): void {
  const file = join(...authSite(cluster).names, 'login.k8s.yaml');
  addFile(cluster, file, YAML_HEADER + objects.map(toYaml).join('---\n'));
  const apply = kubectl(cluster.props.connection ?? {}, [
    'apply',
    `--filename=${join(App.of(cluster).outdir, 'grantline', file)}`,
  ]);
  addManualStep(cluster, { purpose, command: [apply, ...next].join(' && '), before: true });
}
