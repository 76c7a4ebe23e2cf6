import type { IConstruct } from 'constructs';
import { throwError } from '../core/checks/findings';
import type { Platform } from '../core/constructs/platform';
import { digest } from '../core/model/names';
import { StackState } from '../core/state/stack-state';
import { addressOf, dependOnAddress, stackOf } from '../core/synth/ordering';
import { Program, type SynthSteps } from '../core/synth/program';
import { addError, singletonOf } from '../core/synth/record';
import { distinct, groupBy } from '../core/util/collections';

const RESERVED = ['sys', 'auth', 'audit', 'cubbyhole', 'identity'];
const MOUNT_TYPES = /^vault_(mount|database_secrets_mount|[a-z]+_secret_backend|([a-z]+_)?auth_backend)$/;

interface ClaimedMount {
  readonly scope: IConstruct;
  /** The Vault and the kind of mount. */
  readonly table: string;
  readonly path: string;
}

/** Every mount of the app. */
class MountTable implements SynthSteps {
  readonly mounts: ClaimedMount[] = [];

  finishSynth(): void {
    const owners = new Map(this.mounts.map(({ scope, table, path }) => [`${table} ${path}`, scope]));
    for (const { scope, table, path } of this.mounts) {
      for (const { index } of path.matchAll(/\//g)) {
        const outer = owners.get(`${table} ${path.slice(0, index)}`);
        if (!outer) continue;
        const problem = `the mount "${path}" lies inside the mount "${path.slice(0, index)}" of ${outer.node.path}`;
        addError(scope, 'nested-mount', problem, 'give one of the two another path');
      }
    }
  }

  /**
   * A new mount may take the path of one that the same deploy destroys. Terraform would do both at once, unless both
   * depend on something that changes: it then destroys first.
   */
  keepState(): void {
    const [first] = this.mounts;
    const resources = first ? Program.of(first.scope).terraformResources : [];
    const mounts = resources.filter(({ terraformResourceType }) => MOUNT_TYPES.test(terraformResourceType));
    for (const [stack, own] of groupBy(mounts, stackOf)) {
      const input = digest(distinct(own.map(addressOf)).join());
      const record = StackState.of(stack).addRecord('grantline_mounts', { input });
      for (const mount of own) dependOnAddress(mount, record);
    }
  }
}

/** Reserves a mount's path. Vault refuses two mounts at one path, and one inside another. */
export function claimMount(scope: IConstruct, platform: Platform, kind: 'secrets' | 'auth', path: string): void {
  const [first = ''] = path.split('/');
  if (kind === 'auth' ? first === 'token' : RESERVED.includes(first)) {
    throwError(
      scope,
      'reserved-path',
      `the mount path "${path}" is below "${first}/", which Vault reserves`,
      'give another path',
    );
  }
  platform.claimInVault(scope, `${kind} mount`, path);
  singletonOf(scope, MountTable).mounts.push({ scope, table: `${platform.vaultId} ${kind}`, path });
}
