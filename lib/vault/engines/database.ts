import { DatabaseSecretBackendRole } from '@cdktf/provider-vault/lib/database-secret-backend-role';
import { DatabaseSecretsMount } from '@cdktf/provider-vault/lib/database-secrets-mount';
import { GenericEndpoint } from '@cdktf/provider-vault/lib/generic-endpoint';
import { Token, type TerraformResource } from 'cdktf';
import type { Construct } from 'constructs';
import { distinctBy, remember } from '../../core/collections';
import type { Credential } from '../../core/credential';
import type { GrantOptions } from '../../core/delivery';
import { fault } from '../../core/findings';
import { host } from '../../core/formats';
import { checkGrant, grant, type Grantee, type GrantHandle, holdersOf } from '../../core/grant';
import { type Lifetime, lifetimeOf, type LifetimeProps, lifetimeShape } from '../../core/lifetime';
import { joinName } from '../../core/names';
import { type NetworkProps, networkPeers } from '../../core/network';
import { atSynth, Program } from '../../core/program';
import { type Check, flag, object, optional, port, type Shape, text } from '../../core/props';
import { type SecretInput, secretInput } from '../../core/secret-input';
import { after, resource } from '../../core/stacks';
import { terraformData, terraformJson } from '../../core/terraform-text';
import { Engine, type EngineProps, type EngineShape } from '../engine';

/** The account with which Vault creates and drops users. */
export interface DatabaseAdmin {
  readonly username: string;
  readonly password: SecretInput;
  /** Whether Vault replaces the password with one that nobody knows. Whatever else uses the account is locked out. */
  readonly rotate: boolean;
}

export interface DatabaseProps extends EngineProps, LifetimeProps, NetworkProps {
  readonly host: string;
  /** @default the server's usual port */
  readonly port?: number;
  readonly admin: DatabaseAdmin;
}

/** The checks that a database's props need beyond those of every database. */
export type DatabaseShape<Props> = Shape<Omit<Props, keyof DatabaseProps>>;

const shape: EngineShape<DatabaseProps> = {
  host,
  port: optional(port),
  admin: object<DatabaseAdmin>({ username: text, password: secretInput, rotate: flag }),
  network: optional(networkPeers),
  ...lifetimeShape,
};

/** Each level includes those before it. */
const LEVELS = ['read', 'read-write', 'owner'] as const;
export type DatabaseLevel = (typeof LEVELS)[number];

export interface Statements {
  readonly creation: readonly string[];
  readonly revocation?: readonly string[];
  readonly renewal?: readonly string[];
}

/** What sets one kind of database apart. */
export interface Dialect {
  /** For the report: `postgres`. */
  readonly kind: string;
  /** The block of `vault_database_secrets_mount`: `postgresql`. */
  readonly block: string;
  readonly port: number;
  /** That block's arguments in Terraform's spelling, unescaped, without name, roles and admin. */
  readonly connection: Readonly<Record<string, unknown>>;
  /** What travels with the user name and password. */
  readonly constants: Readonly<Record<string, string | number>>;
  readonly url?: Credential['url'];
  statements(level: DatabaseLevel): Statements;
}

const admins = new WeakMap<Program, Map<string, Database[]>>();

/** A database whose grantees get users that expire. */
export abstract class Database extends Engine {
  /** Mount and connection are one resource: apart, a destroy removes the connection that revoking needs. */
  readonly mount: DatabaseSecretsMount;
  private readonly lifetime: Lifetime;

  protected constructor(
    scope: Construct,
    id: string,
    private readonly settings: DatabaseProps,
    ownShape: Readonly<Record<string, Check>>,
  ) {
    super(scope, id, settings, { ...shape, ...ownShape });
    this.lifetime = lifetimeOf(this, settings);
    this.mount = resource(this, DatabaseSecretsMount, this.names, {
      provider: this.platform.vaultProvider(this),
      path: this.path,
      defaultLeaseTtlSeconds: this.lifetime.ttl,
      maxLeaseTtlSeconds: this.lifetime.maxTtl,
    });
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

  /** @internal */
  protected abstract readonly dialect: Dialect;

  private grantLevel(who: Grantee, level: DatabaseLevel, options: GrantOptions): GrantHandle {
    checkGrant(this, who, options);
    const { kind, constants, url } = this.dialect;
    // The level is part of the name, so that lowering it ends the renewal of users issued before.
    const role = joinName([...who.nameParts, level]);
    const path = `${this.path}/creds/${role}`;
    const fixed = Object.entries(constants).map(([name, constant]) => [name, { constant }] as const);
    const fields = { ...Object.fromEntries(fixed), username: { key: 'username' }, password: { key: 'password' } };
    const { host: address, network: peers } = this.settings;
    return grant(this, who, {
      what: { kind, name: this.name },
      verb: level,
      rank: LEVELS.indexOf(level) + 1,
      stem: this.name,
      rules: [{ path, capabilities: ['read'] }],
      credential: { path, fields, url, lease: { ...this.lifetime, renewable: true } },
      destinations: [{ name: this.node.path, host: address, port: this.dialect.port, peers }],
      route: { databaseRole: role },
      options,
    });
  }

  private build(): void {
    const { username, password, rotate } = this.settings.admin;
    const ready = rotate ? this.rotateAdmin() : this.mount;
    const roles = holdersOf(this).flatMap(([who, grants]) =>
      distinctBy(grants, ({ verb }) => verb).map(({ verb, route }) =>
        this.createRole(who, route!.databaseRole!, verb as DatabaseLevel, ready),
      ),
    );
    this.mount.addOverride(this.dialect.block, [
      {
        ...terraformData({ ...this.dialect.connection, name: this.name, allowed_roles: roles, username }),
        password_wo: password.argument(this, rotate ? 'once' : 'always'),
        password_wo_version: password.version,
      },
    ]);
    this.checkAdminIsNotShared();
  }

  private createRole(who: Grantee, name: string, level: DatabaseLevel, ready: TerraformResource): string {
    const { creation, revocation, renewal } = terraformData(this.dialect.statements(level));
    const role = resource(who, DatabaseSecretBackendRole, [...this.names, ...who.nameParts, level], {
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
    after(role, [ready]);
    who.waitFor(role);
    return name;
  }

  /** Runs once, and again only for a new mount or a new version of the first password. */
  private rotateAdmin(): TerraformResource {
    return resource(this, GenericEndpoint, [...this.names, 'rotate-root'], {
      provider: this.platform.vaultProvider(this),
      path: `${this.path}/rotate-root/${this.name}`,
      dataJson: terraformJson({ mount: this.mount.accessor, version: this.settings.admin.password.version }),
      disableRead: true,
      disableDelete: true,
    });
  }

  private checkAdminIsNotShared(): void {
    const { host: address, admin } = this.settings;
    const server = Token.isUnresolved(address) ? address : address.toLowerCase();
    const accounts = remember(admins, Program.of(this), () => new Map());
    const users = remember(accounts, `${admin.username}@${server}:${this.dialect.port}`, () => []);
    const other = users.find(({ settings }) => admin.rotate || settings.admin.rotate);
    users.push(this);
    if (!other) return;
    const problem = `the admin "${admin.username}" is also used by ${other.node.path}, and rotation would lock one of them out`;
    fault(this, 'shared-rotated-admin', problem, 'give each database an admin account of its own');
  }
}
