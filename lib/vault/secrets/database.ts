import { DatabaseSecretBackendRole } from '@cdktf/provider-vault/lib/database-secret-backend-role';
import { DatabaseSecretBackendStaticRole } from '@cdktf/provider-vault/lib/database-secret-backend-static-role';
import { DatabaseSecretsMount } from '@cdktf/provider-vault/lib/database-secrets-mount';
import type { Duration } from 'cdk8s';
import { type TerraformResource, Token } from 'cdktf';
import type { Construct } from 'constructs';
import { maskTokens, terraformData } from '../../core/cdktf/text';
import { addError, throwError } from '../../core/checks/findings';
import { host } from '../../core/checks/formats';
import {
  type Check,
  checkProps,
  flag,
  listOf,
  object,
  optional,
  port,
  type Shape,
  text,
} from '../../core/checks/props';
import { addResource, dependOn } from '../../core/constructs/resources';
import { type SecretInput, secretInput } from '../../core/constructs/secret-input';
import { checkGrant, type Grantee, type GrantHandle } from '../../core/grant/grant';
import type { GrantOptions } from '../../core/grant/pod';
import { duration } from '../../core/model/lifetime';
import { digest, dnsLabel } from '../../core/model/names';
import { atSynth, Program } from '../../core/synth/program';
import { distinct, remember, sortBy } from '../../core/util/collections';
import { DAY } from '../../core/util/seconds';
import { type DatabaseLevel, type Dialect, LEVELS, plainUsername, type Statements } from './dialect';
import { ExistingMount, type ExistingMountProps } from './existing';
import { Issuer, type IssuerProps, type RoleAccess, type RoleMaker, type Service } from './issuer';
import { writeOnce } from './writes';

/** The account with which Vault creates and drops users. */
export interface DatabaseAdmin {
  readonly username: string;
  readonly password: SecretInput;
  /** Whether Vault replaces the password with one that nobody knows. Whatever else uses the account is locked out. */
  readonly rotate: boolean;
}

export interface DatabaseProps extends IssuerProps {
  readonly host: string;
  /** @default the server's usual port */
  readonly port?: number;
  readonly admin: DatabaseAdmin;
}

export interface StaticUserProps {
  /** A user that exists already. Vault replaces its password at the deploy. */
  readonly username: string;
  /** @default 24 hours */
  readonly rotationPeriod?: Duration;
}

/** A custom role or a static user of a database. */
export interface DatabaseLogin {
  /** Its user name and password. What they allow is up to the statements, or to the user's own rights. */
  grantUse(who: Grantee, options?: GrantOptions): GrantHandle;
}

/** The checks that a database's props need beyond those of every database. */
export type DatabaseShape<Props> = Shape<Omit<Props, keyof DatabaseProps>>;

const shape: Shape<Omit<DatabaseProps, keyof IssuerProps>> = {
  host,
  port: optional(port),
  admin: object<DatabaseAdmin>({ username: text, password: secretInput, rotate: flag }),
};

const statementList = listOf(text, 1);
const SHORTEST_ROTATION = 5;
const USERS = { route: 'databaseRole', keys: ['username', 'password'] };

/** One use of an account of a database server. */
interface AccountUse {
  readonly by: Database;
  readonly as: string;
  readonly rotated: boolean;
}

const accounts = new WeakMap<Program, Map<string, AccountUse[]>>();

/** A database whose grantees get users that expire. */
export abstract class Database extends Issuer {
  /** A mount of Vault's database engine that someone else owns, with its roles. */
  static existing(scope: Construct, id: string, props: ExistingMountProps): ExistingMount {
    return new ExistingMount(scope, id, props, { ...USERS, kind: 'database', hasStaticRoles: true });
  }

  /** Mount and connection are one resource: apart, a destroy removes the connection that revoking needs. */
  readonly mount: DatabaseSecretsMount;
  private readonly ready: TerraformResource;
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
    this.ready = settings.admin.rotate ? this.rotateAdmin() : this.mount;
    atSynth(this, 'engines', () => this.build());
  }

  /** Read every table. */
  grantRead(who: Grantee, options: GrantOptions = {}): GrantHandle {
    return this.grantLevel(who, 'read', options);
  }

  /** Read and change rows, but not the schema. */
  grantReadWrite(who: Grantee, options: GrantOptions = {}): GrantHandle {
    return this.grantLevel(who, 'read-write', options);
  }

  /** Change the schema too, as a migration does. */
  grantOwner(who: Grantee, options: GrantOptions = {}): GrantHandle {
    return this.grantLevel(who, 'owner', options);
  }

  /** Expiring users that your own statements make, where none of the three levels fits. */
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
    return this.login(name, `role/${name}`, (who, offer) =>
      this.grantOwnRole(who, suffix, offer, this.roleMaker(complete)),
    );
  }

  /** A user with a fixed name, whose password Vault replaces on a schedule. All its grantees share it. */
  staticUser(name: string, props: StaticUserProps): DatabaseLogin {
    this.claimLogin(name);
    checkProps(this, props, { username: plainUsername, rotationPeriod: optional(duration(SHORTEST_ROTATION)) });
    const role = addResource(this, DatabaseSecretBackendStaticRole, [...this.names, name], {
      provider: this.platform.vaultProvider(this),
      backend: this.path,
      name,
      dbName: this.name,
      username: props.username,
      rotationPeriod: props.rotationPeriod?.toSeconds() ?? DAY,
    });
    dependOn(role, [this.ready]);
    this.staticRoles.push(name);
    this.useAccount(props.username, { by: this, as: `the static user "${name}"`, rotated: true });
    return this.login(name, `user/${name}`, (who, offer) =>
      this.grantCredential(who, 'static-creds', name, { ...offer, requires: [role] }),
    );
  }

  /** @internal */
  protected abstract readonly dialect: Dialect;

  /** @internal */
  protected get service(): Service {
    return { ...this.dialect, ...USERS, host: this.settings.host };
  }

  private grantLevel(who: Grantee, level: DatabaseLevel, options: GrantOptions): GrantHandle {
    checkGrant(this, who, options);
    const offer = { parts: [{ verb: level }], rank: LEVELS.indexOf(level) + 1, stem: this.name, options };
    return this.grantOwnRole(who, [level], offer, this.roleMaker(this.dialect.statements(level)));
  }

  private claimLogin(name: string): void {
    Program.of(this).assertOpen(this);
    dnsLabel()(name, 'the name', this);
    if (this.logins.has(name)) {
      const problem = `"${name}" is already a custom role or static user of this database`;
      throwError(this, 'name-collision', problem, 'rename one of the two, or declare it once and share it');
    }
    this.logins.add(name);
  }

  private login(name: string, scope: string, hand: (who: Grantee, offer: RoleAccess) => GrantHandle): DatabaseLogin {
    return {
      grantUse: (who, options = {}) => {
        checkGrant(this, who, options);
        return hand(who, { parts: [{ verb: 'use', scope }], stem: `${this.name}-${name}`, options });
      },
    };
  }

  private build(): void {
    const { username, password, rotate } = this.settings.admin;
    const { block, connection, passwordArguments } = this.dialect;
    const roles = [...this.createRoles(this.ready), ...distinct(this.staticRoles)];
    const needed = rotate ? 'once' : 'always';
    this.mount.addOverride(block, [
      {
        ...terraformData({ ...connection, name: this.name, allowed_roles: roles, username }),
        ...(passwordArguments?.(password, needed) ?? {
          password_wo: password.argument(this, needed),
          password_wo_version: password.version,
        }),
      },
    ]);
    this.useAccount(username, { by: this, as: 'the admin', rotated: rotate });
  }

  private roleMaker(statements: Statements): RoleMaker {
    return (who, name, names) => {
      const { creation, revocation, renewal } = terraformData(statements);
      return addResource(who, DatabaseSecretBackendRole, names, {
        provider: this.platform.vaultProvider(who),
        backend: this.path,
        name,
        dbName: this.name,
        creationStatements: [...creation],
        revocationStatements: revocation && [...revocation],
        renewStatements: renewal && [...renewal],
        defaultTtl: this.lifetime.ttl,
        maxTtl: this.lifetime.maxTtl,
      });
    };
  }

  /** Runs once, and again only for a new mount or a new version of the first password. */
  private rotateAdmin(): TerraformResource {
    const data = { mount: this.mount.accessor, version: this.settings.admin.password.version };
    return writeOnce(this, 'rotate-root', `${this.path}/rotate-root/${this.name}`, data);
  }

  /** An account whose password is rotated can have no second user, on this mount or another. */
  private useAccount(username: string, use: AccountUse): void {
    const { host: address } = this.settings;
    const server = Token.isUnresolved(address) ? address : address.toLowerCase();
    const ofApp = remember(accounts, Program.of(this), () => new Map());
    const uses = remember(ofApp, `${username}@${server}:${this.dialect.port}`, () => []);
    if (uses.push(use) !== 2) return;
    atSynth(this, 'checks', () => {
      if (!uses.some(({ rotated }) => rotated)) return;
      const [first, ...others] = sortBy(uses, ({ by, as }) => `${by.node.path} ${as}`);
      for (const { by, as } of others) {
        const problem = `"${username}" is ${as} here and ${first!.as} of ${first!.by.node.path}, and rotation would lock one of them out`;
        addError(by, 'shared-rotated-admin', problem, 'give each an account of its own');
      }
    });
  }
}
