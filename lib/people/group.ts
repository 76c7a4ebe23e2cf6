import type { Construct } from 'constructs';
import { throwError } from '../core/checks/findings';
import { callback, instanceOf, listOf, optional } from '../core/checks/props';
import type { DirectoryAuth, DirectoryEntry, DirectoryLogin } from '../vault/auth/directory';
import type { DirectoryMemberProps } from './directory';
import { Entry } from './entry';
import { checkPersonOf, Person } from './person';

export interface GroupProps extends DirectoryMemberProps {
  /**
   * The group's members, for the access report and for homes. Listing a person grants nothing: the directory decides
   * who is a member at each login. If this is set, only declared people get the group's access with OIDC.
   * @default the group is open: whoever the directory puts in it can log in, declared or not
   */
  readonly members?: readonly Person[];
}

/** A group of the directory, named exactly as in the OIDC token's groups claim or in the LDAP group attribute. */
export class Group extends Entry {
  private readonly members?: readonly Person[];

  constructor(scope: Construct, id: string, props: GroupProps = {}) {
    super(scope, id, 'group', props, { members: optional(listOf(instanceOf(Person))) });
    this.members = props.members && [...new Set(props.members)];
    for (const person of this.members ?? []) {
      checkPersonOf(this.directory, person, 'a member', this);
      person.groups.push(this);
    }
    this.directory.groups.push(this);
  }

  /** @internal */
  get open(): boolean {
    return !this.members;
  }

  /** Calls `visit` for each of its `members`. */
  eachPerson(visit: (person: Person) => void): void {
    callback(visit, 'the visitor', this);
    if (!this.members)
      throwError(
        this,
        'missing-prop',
        'the group has no members prop, so only the directory knows who is in it',
        'list its members',
      );
    for (const person of this.members) visit(person);
  }

  /** @internal */
  protected admit(method: DirectoryAuth, entry: DirectoryEntry): DirectoryLogin {
    return method.admitGroup(entry, this.open);
  }
}
