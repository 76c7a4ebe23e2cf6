import type { TerraformResource } from 'cdktf';
import type { Construct } from 'constructs';
import { throwError } from '../core/checks/findings';
import { instanceOf } from '../core/checks/props';
import { Declaration } from '../core/constructs/declaration';
import type { Platform } from '../core/constructs/platform';
import { checkGrant } from '../core/grant/add-grant';
import type { Grant, GrantHandle } from '../core/grant/grant';
import { GranteeBase } from '../core/grant/grantee';
import { distinctLabel } from '../core/model/names';
import type { GranteeDetails } from '../core/report/format';
import { claim, singletonOf } from '../core/synth/record';
import { remember } from '../core/util/collections';
import { Workload } from '../kubernetes/workload/workload';
import { type Directory, type DirectoryMemberProps, directoryMemberShape, directoryOf } from './directory';
import { checkPersonOf, type Person } from './person';
import { vaultPathOf } from './vault-path';

export type ProjectProps = DirectoryMemberProps;

/** A project. Each member's access in the project is separate from that person's other access. */
export class Project extends Declaration {
  readonly directory: Directory;
  private readonly members = new Map<Person, ProjectMember>();

  constructor(scope: Construct, id: string, props: ProjectProps = {}) {
    super(scope, id, props, directoryMemberShape);
    this.directory = directoryOf(this, props);
    claim(this, 'project', this.name, this.directory.node.path);
  }

  /** Returns the grantee for this person within this project. Repeated calls return the same object. */
  member(person: Person): ProjectMember {
    checkPersonOf(this.directory, person, 'the member', this);
    return remember(this.members, person, () => new ProjectMember(this, person));
  }
}

class ActingFor extends Map<Workload, ProjectMember> {}

/** A person within a project. Both the person and any workload that acts for this member can read its credentials. */
export class ProjectMember extends GranteeBase {
  readonly kind = 'project-member';
  readonly platform: Platform;
  readonly nameParts: readonly string[];
  /** The workloads that act for it. @internal */
  readonly actors = new Set<Workload>();
  private readonly delegated: Grant[] = [];

  /** @internal */
  constructor(
    readonly project: Project,
    readonly person: Person,
  ) {
    super(project, distinctLabel(person.name), {}, {});
    this.platform = person.platform;
    this.nameParts = [project.directory.name, 'project', project.name, this.name];
    person.memberships.push(this);
  }

  /** Its id in the access report: `prod/staff/project/churn/Ana@example.com`. */
  override get id(): string {
    return [this.platform.name, ...this.nameParts.slice(0, -1), this.person.name].join('/');
  }

  /**
   * Delivers all of this project member's grants to the workload's pods, including grants that are added later. The
   * workload gets none of the person's other access. A workload can act for only one member.
   */
  grantActFor(workload: Workload): void {
    checkGrant(this, workload, {});
    instanceOf(Workload)(workload, 'the workload', this);
    const current = remember(singletonOf(this, ActingFor), workload, () => this);
    if (current !== this) {
      const fix =
        "declare a workload for each, or let it exchange people's own tokens with the directory's grantExchange";
      throwError(workload, 'acts-for-two', `it already acts for ${current.id}, so it cannot act for ${this.id}`, fix);
    }
    this.actors.add(workload);
    for (const grant of this.delegated) this.delegate(grant, workload);
  }

  /** @internal */
  override attachGrant(grant: Grant): GrantHandle {
    const handle = super.attachGrant(grant);
    this.delegated.push(grant);
    for (const workload of this.actors) this.delegate(grant, workload);
    return handle;
  }

  /** @internal */
  override waitFor(...resources: TerraformResource[]): void {
    for (const workload of this.actors) workload.waitFor(...resources);
  }

  /** @internal */
  locate(grant: Grant): GrantHandle {
    return { vaultPath: vaultPathOf(grant), env: {} };
  }

  /** It never logs in: its rules are in the policies of its person and its workloads. @internal */
  describe(): GranteeDetails {
    return {};
  }

  /**
   * A shared role would go on renewing the workload's lease after it has stopped acting. Where there is no lease to
   * renew, a copy does. It comes from this member, so that the resource makes nothing for the workload.
   */
  private delegate(grant: Grant, workload: Workload): void {
    if (grant.repeat) grant.repeat(workload, this.id);
    else workload.attachGrant({ ...grant, who: workload, from: this, actsFor: this.id });
  }
}
