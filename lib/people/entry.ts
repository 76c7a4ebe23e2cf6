import type { Construct } from 'constructs';
import { throwError } from '../core/checks/findings';
import { type Check, show } from '../core/checks/props';
import type { Platform } from '../core/constructs/platform';
import type { Grant, GrantHandle } from '../core/grant/grant';
import { GranteeBase } from '../core/grant/grantee';
import { distinctLabel } from '../core/model/names';
import { describeTarget } from '../core/model/target';
import type { GranteeDetails } from '../core/report/format';
import { addError, inTreeOrder } from '../core/synth/record';
import { remember } from '../core/util/collections';
import { formatSeconds } from '../core/util/seconds';
import type { DirectoryAuth, DirectoryEntry, DirectoryLogin } from '../vault/auth/directory';
import { createPolicy, type GranteePolicy } from '../vault/policy';
import { type Directory, type DirectoryMemberProps, directoryMemberShape, directoryOf } from './directory';
import { directoryName, folded } from './names';
import { vaultPathOf } from './vault-path';

/** A person or a group of a directory, under exactly the name that it has there. */
export abstract class Entry extends GranteeBase {
  readonly platform: Platform;
  readonly directory: Directory;
  readonly nameParts: readonly string[];
  /** Set at synth. @internal */
  policy?: GranteePolicy;
  /** One for each method of the directory, set at synth. @internal */
  logins: readonly DirectoryLogin[] = [];

  protected constructor(
    scope: Construct,
    id: string,
    readonly kind: 'person' | 'group',
    props: DirectoryMemberProps,
    shape: Readonly<Record<string, Check>>,
  ) {
    super(scope, id, props, { ...directoryMemberShape, ...shape }, directoryName);
    this.directory = directoryOf(this, props);
    this.platform = this.directory.platform;
    this.nameParts = [this.directory.name, kind, distinctLabel(this.name)];
    this.checkSpelling();
  }

  /** Its id in the access report, which ends in its exact name: `prod/staff/person/Ana@example.com`. */
  override get id(): string {
    return [this.platform.name, this.directory.name, this.kind, this.name].join('/');
  }

  /** The grants that its policy holds. @internal */
  get reachable(): readonly Grant[] {
    return this.grants;
  }

  /** @internal */
  locate(grant: Grant): GrantHandle {
    const vaultPath = vaultPathOf(grant);
    const forPods = Object.entries(grant.options).find(([, value]) => value !== undefined);
    if (forPods) {
      const problem = `the option "${forPods[0]}" says how a credential reaches a pod, but a ${this.kind} reads it from Vault`;
      throwError(this, 'nothing-to-render', problem, 'drop the option');
    }
    return { vaultPath, env: {} };
  }

  /** @internal */
  describe(): GranteeDetails {
    const [{ policy, logins }, { seconds }] = [this, this.directory];
    if (!policy || !logins[0]) return {};
    const token = { ttl: seconds, maxTtl: seconds };
    return { vault: { policy: policy.name, rules: policy.rules, login: logins[0].details, token } };
  }

  /** @internal */
  protected abstract admit(method: DirectoryAuth, entry: DirectoryEntry): DirectoryLogin;

  private checkSpelling(): void {
    const twin = remember(this.directory.spellings, `${this.kind} ${folded(this.name)}`, () => this);
    if (twin === this) return;
    const [first, second] = inTreeOrder(twin, this);
    const problem = `Vault or LDAP would take the ${this.kind} ${show(second.name)} for ${show(first.name)} of ${first.node.path}`;
    const fix =
      'declare it once if they are the same; otherwise rename one, or name people by their id in the directory';
    addError(second, 'same-identity', problem, fix);
  }

  /** @internal */
  override createPrincipal(): void {
    const { methods, seconds } = this.directory;
    const policy = createPolicy(
      this,
      this.reachable.flatMap(({ rules }) => rules ?? []),
    );
    this.policy = policy;
    this.logins = methods.map((method) => this.admit(method, { who: this, policy }));
    for (const { what, credential } of this.reachable) {
      if (!credential?.lease?.renewable || credential.lease.ttl <= seconds) continue;
      const needed = formatSeconds(credential.lease.ttl);
      const problem = `a login lasts ${formatSeconds(seconds)}, less than the ttl ${needed} of ${describeTarget(what)}, and Vault revokes that lease when the login ends`;
      addError(this, 'token-shorter-than-lease', problem, `raise the directory's ttl to ${needed}`);
    }
  }
}
