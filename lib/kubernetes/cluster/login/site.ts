// What the login modes share: where the mount goes, and objects that must exist before Vault is configured.
import { join } from 'node:path';
import { App, TerraformResource } from 'cdktf';
import { Construct } from 'constructs';
import { YAML_HEADER } from '../../../core/synth/output';
import { atSynth, type Manifest, Program } from '../../../core/synth/program';
import { toYaml } from '../../../core/util/yaml';
import type { AuthSite } from '../../../vault/auth/mount';
import { describeObject } from '../../objects/kinds';
import { kubectl } from '../../objects/kubectl';
import type { Cluster } from '../cluster';

export function authSite(cluster: Cluster): AuthSite {
  const { platform, name, path } = cluster;
  return { scope: cluster, platform, names: [platform.name, name], path };
}

/** Has Terraform create `objects` in order, and hands `use` the resource of the last once it is made. */
export function createFirst(
  cluster: Cluster,
  objects: readonly Manifest[],
  use: (last: TerraformResource) => void,
): void {
  const owners = objects.map((object, index) => {
    const owner = new Construct(cluster, `Login${object.kind}`);
    cluster.manifests.add(object, { owner, needs: () => objects.slice(0, index).map(describeObject) });
    return owner;
  });
  atSynth(cluster, 'checks', () =>
    owners.at(-1)!.node.children.filter(TerraformResource.isTerraformResource).forEach(use),
  );
}

/** Leaves `objects` to the user, who applies them before the first deploy and then runs `next`. */
export function applyFirst(cluster: Cluster, objects: readonly Manifest[], purpose: string, ...next: string[]): void {
  const program = Program.of(cluster);
  const file = join(...authSite(cluster).names, 'login.k8s.yaml');
  program.files.set(file, YAML_HEADER + objects.map(toYaml).join('---\n'));
  const apply = kubectl(cluster.props.connection ?? {}, [
    'apply',
    `--filename=${join(App.of(cluster).outdir, 'grantline', file)}`,
  ]);
  program.manualSteps.push({ purpose, command: [apply, ...next].join(' && '), before: true });
}
