import type { Construct, IConstruct } from 'constructs';
import { throwError } from '../core/checks/findings';
import { instanceOf } from '../core/checks/props';
import type { Grant } from '../core/grant/grant';
import type { GranteeDetails } from '../core/report/format';
import { distinct } from '../core/util/collections';
import type { DirectoryAuth, DirectoryEntry, DirectoryLogin } from '../vault/auth/directory';
import type { Directory, DirectoryMemberProps } from './directory';
import { Entry } from './entry';
import type { Group } from './group';
import { homeOf } from './names';
import type { ProjectMember } from './project';

export type PersonProps = DirectoryMemberProps;

/** One person, named exactly as in the OIDC token's user claim or in the LDAP user attribute. */
export class Person extends Entry {
  /** The name of a folder that is this person's alone: their name, with unusual characters encoded. */
  readonly home: string;
  /** Those that list this person. @internal */
  readonly groups: Group[] = [];
  /** @internal */
  readonly memberships: ProjectMember[] = [];

  constructor(scope: Construct, id: string, props: PersonProps = {}) {
    super(scope, id, 'person', props, {});
    this.home = homeOf(this.name);
    this.directory.add(this);
  }

  /** @internal */
  override get reachable(): readonly Grant[] {
    return [this, ...this.memberships].flatMap(({ grants }) => grants);
  }

  /** @internal */
  override describe(): GranteeDetails {
    return { ...super.describe(), inherits: distinct([...this.groups, ...this.memberships].map(({ id }) => id)) };
  }

  /** @internal */
  protected admit(method: DirectoryAuth, entry: DirectoryEntry): DirectoryLogin {
    return method.admitPerson(entry, this.groups.length > 0 || this.directory.groups.some(({ open }) => open));
  }
}

/** @internal */
export function checkPersonOf(directory: Directory, person: Person, field: string, place: IConstruct): void {
  instanceOf(Person)(person, field, place);
  if (person.directory === directory) return;
  const problem = `${person.node.path} belongs to directory "${person.directory.name}", not to "${directory.name}"`;
  throwError(place, 'other-directory', problem, 'give a Person of the same directory');
}
