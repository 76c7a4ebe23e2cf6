import { Construct } from 'constructs';
import { type Finding, GrantlineError, throwError } from '../../core/checks/findings';
import { callback, instanceOf, optional, recordOf, show, text } from '../../core/checks/props';
import { Declaration, type OwnShape } from '../../core/constructs/declaration';
import type { Grantee } from '../../core/grant/grant';
import { distinctLabel } from '../../core/model/names';
import { addWarning } from '../../core/synth/record';
import { distinctBy, groupBy, remember } from '../../core/util/collections';
import { suggesting } from '../../core/util/spelling';
import { reportedAt } from '../../importers/file-value';
import { type DirectoryMemberProps, directoryMemberShape, directoryOf } from '../../people/directory';
import { Group } from '../../people/group';
import { Person } from '../../people/person';
import { Project, type ProjectMember } from '../../people/project';
import { AwsAccount } from '../account/account';
import { Bucket } from '../resources/bucket';
import { checkSpellings, type Mention, readBucket, readProjects, readUsers } from './domino-files';

export interface DominoImportProps extends DirectoryMemberProps {
  /** The account of the bucket. */
  readonly account: AwsAccount;
  /** The path of `install_config.json`. */
  readonly installConfig: string;
  /** The path of `users.json`. */
  readonly users: string;
  /**
   * The path of `vault_role_by_project_and_user.json`.
   * @default no projects
   */
  readonly projects?: string;
  /**
   * For each policy name, a function that makes the policy's grants. The files name policies, but do not define them.
   * @default `vault-<folder>_policy` and `vault_<folder>_policy` read and write that folder; any other is an error
   */
  readonly policies?: Readonly<Record<string, (who: Grantee, bucket: Bucket) => void>>;
}

const shape: OwnShape<DominoImportProps> = {
  ...directoryMemberShape,
  account: instanceOf(AwsAccount),
  installConfig: text,
  users: text,
  projects: optional(text),
  policies: optional(recordOf(text, callback)),
};

type Policy = (who: Grantee) => void;

/** Declares the people, groups, projects and grants that the files of Domino's credential sidecar describe. */
export class DominoImport extends Declaration {
  /** The existing bucket of `install_config.json`. */
  readonly bucket: Bucket;
  private readonly people = new Map<string, Person>();
  private readonly groups = new Map<string, Group>();
  private readonly projects = new Map<string, Map<string, ProjectMember>>();

  constructor(
    scope: Construct,
    id: string,
    private readonly props: DominoImportProps,
  ) {
    super(scope, id, props, shape);
    const directory = directoryOf(this, props);
    const bucket = readBucket(props.installConfig);
    const { groups, folders } = readUsers(props.users);
    const projects = props.projects ? readProjects(props.projects) : [];
    const collaborators = projects.flatMap(({ members }) => members);
    const users = [...groups.flatMap(({ members }) => members), ...collaborators.map(({ user }) => user)];
    checkSpellings(users);

    this.bucket = reportedAt(bucket, () =>
      Bucket.existing(this.section('bucket'), bucket.name, { account: props.account }),
    );
    const policies = this.resolve(
      [...groups, ...collaborators].flatMap((holder) => holder.policies),
      users,
      folders,
    );
    const attach = (who: Grantee, named: readonly Mention[]): void =>
      named.forEach((policy) => reportedAt(policy, () => policies.get(policy.name)!(who)));

    for (const { name } of users) {
      remember(this.people, name, () => new Person(this.section('people'), distinctLabel(name), { name, directory }));
    }
    for (const { name, members, policies: named } of groups) {
      const props = { name, directory, members: members.map((user) => this.person(user.name)) };
      this.groups.set(name, new Group(this.section('groups'), distinctLabel(name), props));
      attach(this.group(name), named);
    }
    for (const { name, members } of projects) {
      const project = new Project(this.section('projects'), distinctLabel(name), { directory });
      this.projects.set(name, new Map(members.map(({ user }) => [user.name, project.member(this.person(user.name))])));
      for (const { user, policies: named } of members) attach(this.member(name, user.name), named);
    }
  }

  /** A user of the files, for further grants. */
  person(name: string): Person {
    return this.find(this.people, name, 'user');
  }

  group(name: string): Group {
    return this.find(this.groups, name, 'group');
  }

  /** A user within the project `<owner>-<project>`, for a workload to act for. */
  member(project: string, user: string): ProjectMember {
    return this.find(this.find(this.projects, project, 'project'), user, `member of ${show(project)} named`);
  }

  private find<T>(known: ReadonlyMap<string, T>, name: string, kind: string): T {
    text(name, 'the name', this);
    const found = known.get(name);
    if (found) return found;
    const fix = suggesting(name, [...known.keys()], 'Give the name as the files spell it');
    return throwError(this, 'undeclared-in-file', `the files have no ${kind} ${show(name)}`, fix);
  }

  private section(id: string): Construct {
    return this.node.tryFindChild(id) ?? new Construct(this, id);
  }

  /** What each policy stands for. Throws one error that names all those which cannot be told. */
  private resolve(named: readonly Mention[], users: readonly Mention[], folders?: readonly Mention[]) {
    const given = new Map(Object.entries(this.props.policies ?? {}));
    const listed = new Set(folders?.map(({ name }) => name));
    // IAM ignores the case of a policy's name. S3 does not ignore that of a folder.
    const byLowerCase = groupBy(new Set([...listed, ...users.map(({ name }) => name)]), (name) => name.toLowerCase());
    const resolved = new Map<string, Policy>();
    const unknown: Finding[] = [];
    for (const { name, place } of distinctBy([...named].reverse(), (policy) => policy.name)) {
      const own = given.get(name);
      const stem = /^vault[-_](.+)_policy$/.exec(name.toLowerCase())?.[1];
      const [folder, ...others] = byLowerCase.get(stem ?? '') ?? [];
      if (own) resolved.set(name, (who) => own(who, this.bucket));
      else if (folder && others.length === 0) {
        resolved.set(name, (who) => this.bucket.grantReadWrite(who, { prefix: `${folder}/` }));
        if (folders && !listed.has(folder)) this.warnUnlisted(name, folder);
      } else {
        const meant = folder
          ? `could mean the folder ${[folder, ...others].map(show).join(' or ')}`
          : 'names no folder or user';
        const fix = `say what it grants with policies: { ${show(name)}: (who, bucket) => ... }`;
        unknown.push({
          rule: 'unknown-policy',
          severity: 'error',
          place,
          problem: `the policy ${show(name)} ${meant}`,
          fix,
        });
      }
    }
    if (unknown.length > 0) throw new GrantlineError(unknown);
    for (const name of given.keys()) {
      if (!resolved.has(name))
        throwError(
          this,
          'undeclared-in-file',
          `nobody in the files has the policy ${show(name)}`,
          'correct its name in `policies`, or remove it',
        );
    }
    return resolved;
  }

  private warnUnlisted(policy: string, folder: string): void {
    const problem = `the policy ${show(policy)} is taken to mean the folder of the user ${show(folder)}, which BUCKET_SUB_FOLDERS does not list`;
    addWarning(
      this,
      'unlisted-folder',
      problem,
      'list it there, or say what the policy grants with `policies`',
      policy,
    );
  }
}
