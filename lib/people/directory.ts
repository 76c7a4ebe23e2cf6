import type { Construct, IConstruct } from 'constructs';
import { duration, type DurationLike, secondsOf } from '../core/checks/duration';
import { throwError } from '../core/checks/findings';
import { all, callback, instanceOf, known, optional, show, text } from '../core/checks/props';
import { tidyCopy } from '../core/checks/tidy';
import { mountPath } from '../core/checks/vault';
import { ancestor, Declaration, type DeclarationProps, type OwnShape } from '../core/constructs/declaration';
import { memberShape, type Platform, type PlatformMemberProps, platformOf } from '../core/constructs/platform';
import { addGrant, checkGrant } from '../core/grant/add-grant';
import type { GrantHandle, GrantOptions } from '../core/grant/grant';
import { defaultMountPath } from '../core/model/names';
import { destinationOf } from '../core/model/network';
import { DAY, HOUR } from '../core/util/seconds';
import { Workload } from '../kubernetes/workload/workload';
import type { DirectoryAuth } from '../vault/auth/directory';
import { LdapAuth, type LdapLogin, ldapLogin } from '../vault/auth/ldap';
import type { AuthSite } from '../vault/auth/mount';
import { OidcAuth } from '../vault/auth/oidc';
import { type OidcLogin, oidcLogin } from '../vault/auth/oidc-login';
import { Engine } from '../vault/secrets/engine';
import type { Group } from './group';
import { writeInstructions } from './instructions';
import type { Person } from './person';
import { checkShadowing } from './shadowing';

export interface DirectoryProps extends PlatformMemberProps {
  /**
   * The OIDC login. If you also set `ldap`, both must use the same name for each person and group.
   * @default no OIDC login
   */
  readonly oidc?: OidcLogin;
  /** @default no LDAP login */
  readonly ldap?: LdapLogin;
  /**
   * How long a login lasts, and so how long someone keeps the access of a group that they have left.
   * @default 8 hours
   */
  readonly ttl?: DurationLike;
  /**
   * Its auth methods are mounted below `auth/<path>`, at `ldap`, `oidc` and paths that start with `oidc-`.
   * @default `<platform>/<name>`
   */
  readonly path?: string;
}

export interface ExchangeOptions extends Pick<GrantOptions, 'rename'> {
  /**
   * The `aud` of the tokens that people send to this application. This is the application's client id at the provider.
   */
  readonly audience: string;
  /**
   * The AwsAccount whose credentials it fetches.
   * @default none: the application cannot fetch AWS credentials, but can read other paths
   */
  readonly aws?: Engine;
}

const shape: OwnShape<DirectoryProps> = {
  ...memberShape,
  oidc: optional(oidcLogin),
  ldap: optional(ldapLogin),
  ttl: optional(duration(60, 32 * DAY)),
  path: optional(mountPath),
};

/** Where people and their groups are kept, and how they log in to Vault. */
export class Directory extends Declaration {
  readonly platform: Platform;
  readonly path: string;
  /** Of a login. @internal */
  readonly seconds: number;
  /** @internal */
  readonly methods: readonly DirectoryAuth[];
  /** By name. @internal */
  readonly people = new Map<string, Person>();
  /** @internal */
  readonly groups: Group[] = [];
  /** The first person or group with each name, as Vault and LDAP compare names. @internal */
  readonly spellings = new Map<string, Declaration>();
  private readonly oidc?: OidcAuth;
  private readonly visitors: ((person: Person) => void)[] = [];

  constructor(scope: Construct, id: string, props: DirectoryProps) {
    props = tidyCopy(props);
    super(scope, id, props, shape);
    this.platform = platformOf(this, props);
    if (!props?.oidc && !props?.ldap) throwError(this, 'missing-prop', 'nobody can log in', 'give oidc, ldap or both');
    this.path = props.path ?? defaultMountPath(this.platform.name, this.name);
    this.seconds = secondsOf(props.ttl) ?? 8 * HOUR;
    this.platform.claimInVault(this, 'directory name', `${this.platform.name}/${this.name}`);
    this.oidc = props.oidc && new OidcAuth(this.site('oidc'), props.oidc, this.seconds);
    const ldap = props.ldap && new LdapAuth(this.site('ldap'), props.ldap, this.seconds);
    this.methods = [this.oidc, ldap].filter((method) => method !== undefined);
  }

  /** Calls `visit` for each Person, also for those that are declared later. */
  eachPerson(visit: (person: Person) => void): void {
    this.assertBeforeSynth();
    callback(visit, 'the visitor', this);
    const declared = [...this.people.values()];
    this.visitors.push(visit);
    for (const person of declared) visit(person);
  }

  /**
   * Lets an application that serves many people trade each one's own OIDC token for that person's access, with
   * `tokenExchange()` of grantline-runtime. The application itself gets no access.
   */
  grantExchange(application: Workload, options: ExchangeOptions): GrantHandle {
    checkGrant(this, application, options, { audience: all(text, known), aws: optional(instanceOf(Engine)) });
    instanceOf(Workload)(application, 'the application', this);
    const { audience, aws, ...rest } = options;
    if (!this.oidc)
      throwError(this, 'missing-prop', 'only an OIDC token can be exchanged', 'give the directory `oidc`');
    if (aws && aws.platform !== this.platform) {
      throwError(
        this,
        'other-platform',
        `${show(aws)} belongs to another platform`,
        "give an account of this directory's",
      );
    }
    const { address, namespace, ca, network } = this.platform.vault;
    const { mount, openPath } = this.oidc.exchangeMounts();
    const logins = { mount: mount.path, openMount: openPath, userClaim: this.oidc.userClaim };
    const settings = { address, namespace, ca, directory: this.name, ...logins, aws: aws?.path };
    const handle = addGrant(this, application, {
      type: 'connection',
      what: { kind: 'directory', name: this.name },
      verb: 'exchange',
      stem: this.name,
      settings: { GRANTLINE_EXCHANGE: JSON.stringify(settings) },
      destinations: [destinationOf('Vault', address, network)],
      requires: [mount.resource],
      route: { audience },
      options: { ...rest, name: undefined },
    });
    this.oidc.audiences.add(audience);
    return handle;
  }

  /** @internal */
  add(person: Person): void {
    this.people.set(person.name, person);
    for (const visit of [...this.visitors]) visit(person);
  }

  /** @internal */
  override finishSynth(): void {
    checkShadowing(this);
    writeInstructions(this);
  }

  private site(method: string): AuthSite {
    const { platform, name, path } = this;
    return { scope: this, platform, names: [platform.name, name, method], path: `${path}/${method}` };
  }
}

export interface DirectoryMemberProps extends DeclarationProps {
  /**
   * The parent directory. Set it if the directory is declared in another stack.
   * @default the enclosing Directory
   */
  readonly directory?: Directory;
}

/** @internal */
export const directoryMemberShape: OwnShape<DirectoryMemberProps> = { directory: optional(instanceOf(Directory)) };

/** @internal */
export function directoryOf(member: IConstruct, props: DirectoryMemberProps): Directory {
  return props.directory ?? ancestor(member, Directory, 'directory');
}
