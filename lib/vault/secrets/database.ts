import { DatabaseSecretBackendRole } from '@cdktf/provider-vault/lib/database-secret-backend-role';
import { DatabaseSecretBackendStaticRole } from '@cdktf/provider-vault/lib/database-secret-backend-static-role';
import { DatabaseSecretsMount } from '@cdktf/provider-vault/lib/database-secrets-mount';
import { Lazy, type TerraformResource } from 'cdktf';
import type { Construct } from 'constructs';
import { addArguments, finalArguments } from '../../core/cdktf/arguments';
import { terraformData } from '../../core/cdktf/text';
import { maskTokens } from '../../core/cdktf/tokens';
import { host } from '../../core/checks/addresses';
import { duration, type DurationLike, secondsOf } from '../../core/checks/duration';
import { throwError } from '../../core/checks/findings';
import { dnsLabel } from '../../core/checks/formats';
import {
  type Check,
  checkProps,
  flag,
  listOf,
  object,
  optional,
  orNumberToken,
  port,
  type Shape,
  text,
  word,
} from '../../core/checks/props';
import { withLiveNumbers } from '../../core/checks/references';
import { tidyCopy } from '../../core/checks/tidy';
import { plainUsername } from '../../core/checks/vault';
import { type DestroyProps } from '../../core/constructs/ownership';
import { addResource } from '../../core/constructs/resources';
import { type SecretInput, secretInput } from '../../core/constructs/secret-input';
import type { Grantee, GrantHandle } from '../../core/grant/grant';
import { digest } from '../../core/model/names';
import { checkWrites } from '../../core/state/write-check';
import { addressOf, dependOn, replaceWith } from '../../core/synth/ordering';
import { singletonOf } from '../../core/synth/record';
import { distinct } from '../../core/util/collections';
import { DAY } from '../../core/util/seconds';
import type { IssuerProps, LeaseOptions, RoleAccess, Service } from './credential-engine';
import { type DatabaseLevel, type Dialect, RANKS, type Statements } from './dialect';
import { ExistingMount, type ExistingMountProps, STATIC_USER } from './existing';
import { type EngineRole, Issuer } from './issuer';
import { type AccountUse, ServerAccounts } from './server-accounts';
import { preventReplacement, writeOnce } from './writes';

/** The account with which Vault creates and drops users. */
export interface DatabaseAdmin {
  readonly username: string;
  readonly password: SecretInput;
  /**
   * Whether Vault permanently replaces the password, during the first deploy, with one that only Vault knows. Every
   * other client of this account is then locked out.
   */
  readonly rotate: boolean;
}

/** `allowDestroy` applies to the passwords that only Vault knows: those of a rotated admin and of static users. */
export interface DatabaseProps extends IssuerProps, DestroyProps {
  readonly host: string;
  /** @default the server's usual port */
  readonly port?: number;
  readonly admin: DatabaseAdmin;
}

/** `allowDestroy` defaults to the database's setting. */
export interface StaticUserProps extends DestroyProps {
  /** A user that exists already. Vault replaces its password at the deploy. */
  readonly username: string;
  /** @default 24 hours */
  readonly rotationPeriod?: DurationLike;
}

/** A custom role or a static user of a database. */
export interface DatabaseLogin {
  /**
   * Delivers a user name and password. The role's statements, or the static user's own privileges, decide what they
   * allow. A static user does not accept `ttl` or `maxTtl`.
   */
  grantUse(who: Grantee, options?: LeaseOptions): GrantHandle;
}

/** The checks that a database's props need beyond those of every database. */
export type DatabaseShape<Props> = Shape<Omit<Props, keyof DatabaseProps>>;

const shape: Shape<Omit<DatabaseProps, keyof IssuerProps>> = {
  host,
  port: optional(orNumberToken(port)),
  admin: object<DatabaseAdmin>({ username: word, password: secretInput, rotate: flag }),
  allowDestroy: optional(flag),
};

const statementList = listOf(text, 1);
const SHORTEST_ROTATION = 5;
const KIND = 'database';
const USERS = { route: 'databaseRole', keys: ['username', 'password'] };

/** A database whose grantees get users that expire. */
export abstract class Database extends Issuer<Statements> {
  /** A mount of Vault's database engine that someone else owns, with its roles. */
  static existing(scope: Construct, id: string, props: ExistingMountProps): ExistingMount {
    return new ExistingMount(scope, id, props, {
      ...USERS,
      kind: KIND,
      mountType: DatabaseSecretsMount.tfResourceType,
      roleType: DatabaseSecretBackendRole.tfResourceType,
      staticRoleType: DatabaseSecretBackendStaticRole.tfResourceType,
    });
  }

  /**
   * The Vault mount and its connection. They are one resource, so that a destroy cannot remove the connection before
   * Vault has revoked the users.
   */
  readonly mount: DatabaseSecretsMount;
  private readonly rotation?: TerraformResource;
  private readonly logins = new Set<string>();
  private readonly staticRoles: string[] = [];

  protected constructor(
    scope: Construct,
    id: string,
    private readonly settings: DatabaseProps,
    ownShape: Readonly<Record<string, Check>>,
  ) {
    super(scope, id, settings, { ...shape, ...ownShape });
    this.mount = addResource(this, DatabaseSecretsMount, this.names, {
      provider: this.platform.vaultProvider(this),
      path: this.path,
      defaultLeaseTtlSeconds: this.lifetime.ttl,
      maxLeaseTtlSeconds: this.lifetime.maxTtl,
    });
    if (settings.admin.rotate) this.rotation = this.rotateAdmin();
  }

  /** Read every table. */
  grantRead(who: Grantee, options: LeaseOptions = {}): GrantHandle {
    return this.grantLevel(who, 'read', options);
  }

  /** Read and change rows, but not the schema. */
  grantReadWrite(who: Grantee, options: LeaseOptions = {}): GrantHandle {
    return this.grantLevel(who, 'read-write', options);
  }

  /** Change the schema too, as a migration does. */
  grantOwner(who: Grantee, options: LeaseOptions = {}): GrantHandle {
    return this.grantLevel(who, 'owner', options);
  }

  /**
   * Declares a role whose expiring users are created by your own statements. Use it if none of the three levels fits.
   */
  customRole(name: string, statements: Statements): DatabaseLogin {
    this.claimLogin(name);
    checkProps(this, statements, {
      creation: statementList,
      revocation: optional(statementList),
      renewal: optional(statementList),
    });
    const complete = this.dialect.custom(statements);
    const { creation, revocation, renewal } = complete;
    const suffix = [name, digest(maskTokens(JSON.stringify([creation, revocation, renewal])))];
    return this.login(name, `role/${name}`, (who, access) =>
      this.grantOwnRole(who, suffix, complete, { ...access, ...this.withOwnLifetime(who, access.options) }),
    );
  }

  /** A user with a fixed name, whose password Vault replaces on a schedule. All its grantees share it. */
  staticUser(name: string, props: StaticUserProps): DatabaseLogin {
    this.claimLogin(name);
    props = tidyCopy(props);
    checkProps(this, props, {
      username: plainUsername,
      rotationPeriod: optional(duration(SHORTEST_ROTATION)),
      allowDestroy: optional(flag),
    });
    const role = addResource(this, DatabaseSecretBackendStaticRole, [...this.names, name], {
      provider: this.platform.vaultProvider(this),
      backend: this.path,
      name,
      dbName: this.connectionName,
      username: props.username,
      rotationPeriod: secondsOf(props.rotationPeriod) ?? DAY,
    });
    dependOn(role, [this.ready]);
    const { username: settings, allowDestroy = this.settings.allowDestroy } = props;
    this.protectData({ kind: STATIC_USER, part: [name], resources: [role], settings, allowDestroy });
    this.staticRoles.push(name);
    this.useAccount({ username: props.username, as: `the static user "${name}"`, rotated: true });
    return this.login(name, `user/${name}`, (who, access) =>
      this.grantCredential(who, 'static-creds', name, { ...access, requires: [role] }),
    );
  }

  protected abstract readonly dialect: Dialect;

  protected get service(): Service {
    return { ...this.dialect, ...USERS, host: this.settings.host };
  }

  /** @internal */
  protected override get ready(): TerraformResource {
    return this.rotation ?? this.mount;
  }

  /** The provider would replace the mount to rename its connection. */
  private get connectionName(): string {
    return this.originalNames[1];
  }

  private grantLevel(who: Grantee, level: DatabaseLevel, options: LeaseOptions): GrantHandle {
    const access = {
      parts: [{ verb: level }],
      rank: RANKS[level],
      stem: this.name,
      ...this.withOwnLifetime(who, options),
    };
    return this.grantOwnRole(who, [level], this.dialect.statements(level), access);
  }

  private claimLogin(name: string): void {
    this.assertBeforeSynth();
    dnsLabel()(name, 'the name', this);
    if (this.logins.has(name)) {
      const problem = `"${name}" is already a custom role or static user of this database`;
      throwError(this, 'name-collision', problem, 'rename one of the two, or declare it once and share it');
    }
    this.logins.add(name);
  }

  private login(name: string, scope: string, grant: (who: Grantee, access: RoleAccess) => GrantHandle): DatabaseLogin {
    const terms = { parts: [{ verb: 'use', scope }], stem: `${this.name}-${name}` };
    return { grantUse: (who, options = {}) => grant(who, { ...terms, options }) };
  }

  protected createRole({ who, name, names, rights, lifetime }: EngineRole<Statements>): TerraformResource {
    const { creation, revocation, renewal } = terraformData(rights);
    return addResource(who, DatabaseSecretBackendRole, names, {
      provider: this.platform.vaultProvider(who),
      backend: this.path,
      name,
      dbName: this.connectionName,
      creationStatements: [...creation],
      revocationStatements: revocation && [...terraformData(this.dialect.lockOut ?? []), ...revocation],
      renewStatements: renewal && [...renewal],
      defaultTtl: lifetime.ttl,
      maxTtl: lifetime.maxTtl,
    });
  }

  /** The connection lists the roles that may use it, so it is written with them. @internal */
  override createGranteeRoles(): void {
    super.createGranteeRoles();
    const { username, password, rotate } = this.settings.admin;
    const { block, connection, passwordArguments } = this.dialect;
    const roles = [...this.effectiveRoles.map(({ name }) => name), ...distinct(this.staticRoles)];
    const needed = rotate ? 'once' : 'always';
    const settings = {
      ...terraformData({ ...connection, name: this.connectionName, allowed_roles: roles, username }),
      ...(passwordArguments?.(password, needed) ?? {
        password_wo: password.argument(this, needed),
        password_wo_version: password.version,
      }),
    };
    addArguments(this.mount, () => ({ [block]: [settings] }));
    checkWrites(this.mount, password.version);
    this.clearUnsetArguments();
    this.useAccount({ username, as: 'the admin', rotated: rotate });
    if (this.rotation) this.protectAdmin(this.rotation);
  }

  /** The provider never sends an argument that was removed, such as a CA, and Vault would keep the old value. */
  private clearUnsetArguments(): void {
    const { block, connection, unsent } = this.dialect;
    const unset = Object.keys(connection).filter((key) => connection[key] === undefined);
    if (unset.length === 0 && !unsent) return;
    const request = writeOnce(this, 'clear-unset', `${this.path}/config/${this.connectionName}`, {});
    // An override or an Aspect may still set one of them.
    const produce = (): string => {
      const final = (finalArguments(this.mount)[block] as Record<string, unknown>[] | undefined)?.[0];
      const cleared = unset.flatMap((key) => (final?.[key] === undefined ? [[key, '']] : []));
      const resent = Object.entries(unsent ?? {}).map(([key, value]) => [key, final?.[key] ?? value]);
      return JSON.stringify(Object.fromEntries([...cleared, ...resent]));
    };
    request.dataJson = Lazy.stringValue({ produce });
    dependOn(request, [this.mount]);
    // Terraform repeats a creation that failed, and would take a failed update for done.
    if (unsent) replaceWith(request, addressOf(this.mount));
    // Both read the connection and write it back.
    if (this.rotation) dependOn(this.rotation, [request]);
  }

  private protectAdmin(rotation: TerraformResource): void {
    const { admin, host, allowDestroy } = this.settings;
    const { block, port } = this.dialect;
    const settings = withLiveNumbers(
      `${block} ${admin.username}@${host}:${port}, first named ${this.originalNames.join('/')}`,
    );
    this.protectData({ kind: KIND, resources: [rotation], settings, allowDestroy });
    if (!allowDestroy && !this.formerPath) preventReplacement(this.mount, rotation);
  }

  /** Runs once, and again only for a new mount or a new version of the first password. */
  private rotateAdmin(): TerraformResource {
    const data = { mount: this.mount.accessor, version: this.settings.admin.password.version };
    return writeOnce(this, 'rotate-root', `${this.path}/rotate-root/${this.connectionName}`, data);
  }

  private useAccount(use: Omit<AccountUse, 'by'>): void {
    singletonOf(this, ServerAccounts).add(this.settings.host, this.dialect.port, { ...use, by: this });
  }
}
