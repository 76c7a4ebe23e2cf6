import type { Construct } from 'constructs';
import { addError, throwError } from '../core/checks/findings';
import { type Check, show } from '../core/checks/props';
import type { Platform } from '../core/constructs/platform';
import { type Grant, Grantee, type GrantHandle } from '../core/grant/grant';
import { distinctLabel } from '../core/model/names';
import { describeTarget } from '../core/model/target';
import type { GranteeDetails } from '../core/report/format';
import { atSynth } from '../core/synth/program';
import { remember, sortBy } from '../core/util/collections';
import { formatSeconds } from '../core/util/seconds';
import type { DirectoryAuth, DirectoryEntry, DirectoryLogin } from '../vault/auth/directory';
import { createPolicy, type GranteePolicy } from '../vault/policy';
import { type Directory, type DirectoryMemberProps, directoryMemberShape, directoryOf } from './directory';
import { directoryName, folded } from './names';

/** People call Vault themselves, so all that a grant's handle can tell is the path. */
export function vaultPathOf({ who, verb, what, rules, credential }: Grant): string {
  if (!rules?.length) {
    const problem = `${verb} on ${describeTarget(what)} does not go through Vault, where people log in`;
    throwError(who, 'not-for-people', problem, 'grant it to a workload');
  }
  return credential?.path ?? rules[0]!.path.replace(/\*$/, '');
}

const spellings = new WeakMap<Directory, Map<string, Entry>>();

/** A person or a group of a directory, under exactly the name that it has there. */
export abstract class Entry extends Grantee {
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
    atSynth(this, 'grantees', () => this.build());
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
    const taken = remember(spellings, this.directory, () => new Map());
    const twin = remember(taken, `${this.kind} ${folded(this.name)}`, () => this);
    if (twin === this) return;
    const [first, second] = sortBy([twin, this], ({ node }) => node.path) as [Entry, Entry];
    const problem = `Vault or LDAP would take the ${this.kind} ${show(second.name)} for ${show(first.name)} of ${first.node.path}`;
    const fix =
      'declare it once if they are the same; otherwise rename one, or name people by their id in the directory';
    addError(second, 'same-identity', problem, fix);
  }

  private build(): void {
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
      const problem = `a login lasts ${formatSeconds(seconds)}, less than the ttl ${needed} of ${describeTarget(what)}, whose lease dies with it`;
      addError(this, 'token-shorter-than-lease', problem, `raise the directory's ttl to ${needed}`);
    }
  }
}
