import type { AwsProvider } from '@cdktf/provider-aws/lib/provider';
import { type TerraformResource, Token } from 'cdktf';
import type { Construct, IConstruct } from 'constructs';
import { maskTokens } from '../../core/cdktf/tokens';
import { secondsOf } from '../../core/checks/duration';
import { throwError } from '../../core/checks/findings';
import { tidyCopy } from '../../core/checks/tidy';
import { perStack } from '../../core/constructs/resources';
import { addGrant, checkGrant } from '../../core/grant/add-grant';
import type { Grantee, GrantHandle, GrantOptions, Grantor } from '../../core/grant/grant';
import { distinctLabel, joinName } from '../../core/model/names';
import type { Target } from '../../core/model/target';
import { Program } from '../../core/synth/program';
import { addWarning } from '../../core/synth/record';
import { remember, sortedEntries } from '../../core/util/collections';
import { HOUR } from '../../core/util/seconds';
import { checkAccessRules } from '../../kubernetes/namespace/access-rules';
import { ProjectMember } from '../../people/project';
import { Engine } from '../../vault/secrets/engine';
import { Iam } from '../iam/iam';
import { POD_IDENTITY_AGENT, podIdentityGrant } from '../iam/pod-identity';
import { roleNameOf } from '../iam/principals';
import { webIdentityGrant } from '../iam/web-identity';
import { checkPartition, parseArn } from '../policy/arns';
import { checkConditionValues } from '../policy/conditions';
import { checkAgainstReference } from '../policy/reference';
import { partitionOf } from '../policy/regions';
import { tidyStatement, mergeStatements, type Statement, statement } from '../policy/statements';
import { vaultUserName } from '../vault/identity';
import { createMount } from '../vault/mount';
import { vaultGrant } from '../vault/session';
import { buildAccount, type GranteeAccess, type Permissions } from './build';
import type { AwsMount } from './context';
import {
  checkRoleSession,
  chooseCredentials,
  type CredentialChoice,
  type CredentialOptions,
  credentialShape,
  withDefaults,
} from './credentials';
import { accountShape, type AwsAccountProps, checkAgainstAccount, isDirect } from './props';
import { checkProviderSettings, createProvider } from './provider';

/** What a resource of the account allows a grantee. */
export interface AwsAccess extends Permissions {
  readonly what: Target;
  readonly verb: string;
  /** Whether the user named each action, so that none may be left out. */
  readonly isExact?: boolean;
  readonly settings?: Readonly<Record<string, string>>;
  readonly requires?: readonly TerraformResource[];
  /** For the report, where `what` does not say it all. */
  readonly route?: Readonly<Record<string, string>>;
}

/** A role that someone else keeps. */
export interface ExistingRole {
  readonly arn: string;
  /** The longest session that it allows, in seconds. */
  readonly longest: number;
}

type Allowed = Omit<AwsAccess, keyof Permissions | 'isExact'>;

/** Where the credentials of one grant come from. */
interface Source extends Pick<CredentialChoice, 'type' | 'ttl'> {
  /** The role that is assumed. The rules know a federation token or a user by the role that it stands in for. */
  readonly roleArn: string;
  readonly isExisting?: boolean;
  /** Of its role in Vault's engine. */
  readonly nameParts: readonly string[];
}

/** An AWS account, and Vault's engine for it. Each grantee gets one principal there, under the account's boundary. */
export class AwsAccount extends Engine {
  readonly accountId: string;
  readonly region: string;
  /** `aws`, or another such as `aws-cn` or `aws-eusc`. */
  readonly partition: string;
  /** The Vault mount. Undefined if Vault has no identity in the account. */
  readonly mount?: AwsMount;
  /** The AWS provider in the stack of `scope`, for resources of your own. */
  readonly provider: (scope: IConstruct) => AwsProvider;
  /** In seconds. @internal */
  readonly ttl: number;
  /** @internal */
  readonly props: AwsAccountProps;
  private readonly iam: Iam;

  /** Who was granted which role, to be checked against the account's `rules`. */
  private readonly roleUses: { readonly who: Grantee; readonly roleArn: string }[] = [];
  private readonly accessByGrantee = new Map<Grantee, GranteeAccess>();

  constructor(scope: Construct, id: string, props: AwsAccountProps) {
    props = tidyCopy(props);
    super(scope, id, props, accountShape);
    checkAgainstAccount(this, props);
    this.props = props;
    this.accountId = props.accountId;
    this.region = props.region;
    this.partition = partitionOf(props.region).name;
    this.ttl = secondsOf(props.ttl) ?? HOUR;
    checkRoleSession(this, 'its roles', this.ttl);
    checkProviderSettings(this);
    this.provider = perStack((stack) => createProvider(this, stack));
    this.iam = new Iam(this);
    this.checkNamesAreKept();
    const { vaultIdentity, allowDestroy } = props;
    if (vaultIdentity.mode === 'none') return;
    this.mount = createMount(this);
    // Each mode has another type of resource for the mount, and a role's cannot take an endpoint away.
    const endpoints = vaultIdentity.mode === 'role' ? sortedEntries({ ...props.vaultEndpoints }) : [];
    this.mountVariant = [vaultIdentity.mode, ...endpoints.flatMap(([service, url]) => (url ? service : []))].join(' ');
    if (vaultIdentity.mode !== 'user') return;
    const kind = 'IAM user key of the AWS account';
    this.protectData({ kind, resources: [this.mount], settings: `account ${this.accountId}`, allowDestroy });
  }

  /** The ARN of Vault's identity in this account. An existing role must trust this ARN. */
  get vaultArn(): string {
    const identity = this.props.vaultIdentity;
    if (identity.mode === 'none') {
      throwError(
        this,
        'credential-type',
        'Vault has no identity in this account',
        "set vaultIdentity.mode to 'role' or 'user'",
      );
    }
    return identity.mode === 'role' ? identity.arn : this.iam.arn(`user/${vaultUserName(this.iam)}`);
  }

  /**
   * Chooses the type of credentials for all grants of `who` in this account. Call it before the first of those grants.
   */
  useCredentials(who: Grantee, options: CredentialOptions): void {
    checkGrant(this, who, options, credentialShape);
    if (this.accessByGrantee.has(who)) {
      const problem = `the credentials of ${who.node.path} were already chosen, by a grant or an earlier call to useCredentials`;
      throwError(
        this,
        'credentials-already-chosen',
        problem,
        'call useCredentials once, before its first grant in this account',
      );
    }
    this.accessOf(who, options);
  }

  /** Grants a raw IAM statement, for anything that grantline has no construct for. */
  grantStatement(who: Grantee, given: Statement, options: GrantOptions = {}): GrantHandle {
    checkGrant(this, who, options);
    const cleaned = tidyStatement(given);
    statement(cleaned, 'statement', this);
    const statements = mergeStatements([cleaned]);
    const { actions, resources, conditions } = statements[0]!;
    for (const resource of resources) checkPartition(this, 'the resource', resource, this.partition);
    checkAgainstReference(who, cleaned);
    checkConditionValues(who, conditions);
    if (resources.includes('*')) {
      const subject = actions.join(',');
      addWarning(
        who,
        'any-aws-resource',
        `it may use ${subject} on every resource`,
        'name the resources by ARN',
        subject,
      );
    }
    const what = {
      kind: 'aws',
      name: this.name,
      scope: resources.join(',') + (conditions ? ` if ${JSON.stringify(conditions)}` : ''),
    };
    return this.allow(
      this,
      who,
      { what, verb: actions.join(','), statements: () => statements, isExact: true },
      options,
    );
  }

  /** Adds to the grantee's own principal. @internal */
  allow(from: Grantor, who: Grantee, allowed: AwsAccess, given: GrantOptions): GrantHandle {
    const { statements, ceiling, isExact, ...spec } = allowed;
    const access = this.accessOf(who);
    const { type, ttl } = access.choice;
    // The provider cannot turn a role for sessions into one for users, so that one has a name of its own.
    const nameParts = type === 'iam_user' ? [...who.nameParts, 'iam-user'] : who.nameParts;
    const source = { type, ttl, roleArn: this.iam.arn(`role/${roleNameOf(who)}`), nameParts };
    const handle = this.issue(from, access, spec, source, given);
    // A token's number follows the order of the program, so it must not be what the keys are sorted by.
    const key = JSON.stringify([from.node.path, spec.what, spec.verb]);
    access.permissions.set(`${maskTokens(key)} ${key}`, { statements, ceiling, isExact });
    return handle;
  }

  /** Gives the grantee sessions of a role that someone else keeps, beside its own credentials. @internal */
  allowAssuming(from: Grantor, who: Grantee, role: ExistingRole, given: GrantOptions, wantedTtl?: number): GrantHandle {
    const access = this.accessOf(who);
    const type = isDirect(access.choice.type) ? access.choice.type : 'assumed_role';
    const ttl = wantedTtl ?? Math.min(access.choice.ttl, role.longest);
    if (type === 'assumed_role') checkRoleSession(this, `the role ${from.name}`, ttl, role.longest);
    else if (wantedTtl)
      throwError(
        from,
        'invalid-prop',
        `ttl is set, but Vault does not issue the sessions of ${who.node.path}`,
        'drop it',
      );
    const nameParts = [...who.nameParts, 'role', distinctLabel(from.name)];
    const spec = { what: { kind: 'iam-role', name: from.name }, verb: 'assume' };
    return this.issue(from, access, spec, { type, ttl, roleArn: role.arn, nameParts, isExisting: true }, given);
  }

  /** @internal */
  override createGranteeRoles(): void {
    buildAccount(this.iam, [...this.accessByGrantee.values()], Program.of(this).all(AwsAccount));
  }

  /** @internal */
  override finishSynth(): void {
    this.iam.checkQuotas();
    for (const { who, roleArn } of this.roleUses) {
      const { account, resource } = parseArn(roleArn);
      const wanted = { roles: resource.replace(/^role\//, ''), accounts: account };
      // A workload that acts for a person reads that person's credentials.
      for (const each of who instanceof ProjectMember ? who.actors : [who])
        checkAccessRules(this, this.props.rules, each, wanted);
    }
  }

  private accessOf(who: Grantee, options?: CredentialOptions): GranteeAccess {
    const start = (): GranteeAccess => ({
      who,
      choice: chooseCredentials(this, who, options),
      permissions: new Map(),
      engineRoles: new Map(),
      directRoles: new Set(),
    });
    return remember(this.accessByGrantee, who, start);
  }

  private issue(from: Grantor, access: GranteeAccess, spec: Allowed, source: Source, given: GrantOptions): GrantHandle {
    const { who, choice, engineRoles, directRoles } = access;
    const { type, ttl, roleArn } = source;
    const options = withDefaults(choice, given);
    const name = options.delivery?.roleName?.(who, 'aws') ?? joinName(source.nameParts);
    const { settings, ...mechanism } = isDirect(type)
      ? { web_identity: webIdentityGrant, pod_identity: podIdentityGrant }[type](roleArn)
      : { ...vaultGrant(this.path, name, type, ttl), settings: {} };
    const services = { name: `the AWS account "${this.name}"`, port: 443, peers: this.props.network };
    const handle = addGrant(from, who, {
      ...spec,
      ...mechanism,
      stem: this.name,
      settings: { AWS_REGION: this.region, AWS_DEFAULT_REGION: this.region, ...settings, ...spec.settings },
      destinations: type === 'pod_identity' ? [services, POD_IDENTITY_AGENT] : [services],
      route: {
        ...((type === 'assumed_role' || isDirect(type)) && { iamRole: roleArn }),
        ...(type !== 'assumed_role' && { credentialType: type }),
        ...spec.route,
      },
      options,
    });
    if (isDirect(type)) directRoles.add(roleArn);
    else {
      const existing = source.isExisting ? { arn: roleArn, ttl } : undefined;
      engineRoles.set(`${name} ${existing ? `${from.node.path} ${ttl}` : ''}`, { name, existing });
    }
    if (this.props.rules) this.recordRoleUse(from, who, roleArn);
    return handle;
  }

  private recordRoleUse(from: Grantor, who: Grantee, roleArn: string): void {
    if (Token.isUnresolved(roleArn)) {
      const problem = `its ARN is a Terraform token, which the rules of ${this.node.path} cannot be checked against`;
      throwError(from, 'unresolved-token', problem, 'give the ARN as a plain value');
    }
    this.roleUses.push({ who, roleArn });
  }

  private checkNamesAreKept(): void {
    if (this.history.every(({ names }) => names.join() === this.names.join())) return;
    const problem = "formerly gives another name or platform, but IAM's users and boundaries are named after both";
    const fix =
      'keep the name with the prop `name`, or declare a second account and give each resource formerly: { account }';
    throwError(this, 'cannot-move', problem, fix);
  }
}
