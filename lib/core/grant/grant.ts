// The one seam. Resources write grants and know nothing of pods. Grantees read them and know nothing of engines.
import type { TerraformResource } from 'cdktf';
import { type DurationLike } from '../checks/duration';
import type { Declaration } from '../constructs/declaration';
import type { Platform } from '../constructs/platform';
import type { Credential, ProjectedToken } from '../model/credential';
import type { Destination } from '../model/network';
import type { VaultRule } from '../model/rules';
import type { Target } from '../model/target';
import type { GranteeDetails } from '../report/format';
import type { PodContext, PodIdentity, PodPatch, PodPrincipal } from './pod';
import type { Source } from '../util/source';

/** The fields that every type of grant has. */
export interface GrantTerms {
  readonly what: Target;
  /** The intent, as the report shows it: `read`, `publish`. */
  readonly verb: string;
  /** The default name of its file and variables: `orders` gives `orders.json` and `ORDERS_FILE`. */
  readonly stem: string;
  /** The grant's options, as the user passed them. */
  readonly options: GrantOptions;
  /**
   * The level, if higher levels include lower ones. A grantee keeps only its grant with the highest `rank` on a target.
   */
  readonly rank?: number;
  /** Plain variables for the application. Its own `env` wins over them. */
  readonly settings?: Readonly<Record<string, string>>;
  /** What the grantee must be able to connect to. */
  readonly destinations?: readonly Destination[];
  /** What must exist before the grantee starts. */
  readonly requires?: readonly TerraformResource[];
  /** The roles that lead from the Vault login to the target, for the access report: `{ databaseRole: '...' }`. */
  readonly route?: Readonly<Record<string, string>>;
  /** The id of the grantee that delegated it. */
  readonly actsFor?: string;
  /**
   * Creates the same grant for another grantee, with a separate role. Set it if the grant has its own role in an
   * engine.
   */
  readonly repeat?: (who: Grantee, actsFor: string) => void;
}

/** A delivery reads a credential from Vault for the application: a secret, a database user, an AWS session. */
export interface ViaCredential {
  readonly type: 'credential';
  readonly rules: readonly [VaultRule, ...VaultRule[]];
  readonly credential: Credential;
  readonly token?: undefined;
}

/** The application gets a Vault token and calls Vault's API itself: to sign, to write, to read a folder. */
export interface ViaVaultApi {
  readonly type: 'vault-api';
  readonly rules: readonly [VaultRule, ...VaultRule[]];
  readonly credential?: undefined;
  readonly token?: undefined;
}

/** The application presents a ServiceAccount token to a callee or a cloud. Vault has no part in it. */
export interface ViaToken {
  readonly type: 'token';
  readonly token: ProjectedToken;
  readonly rules?: undefined;
  readonly credential?: undefined;
}

/** The application is only told where to connect, and is let through. Vault has no part in it. */
export interface ViaConnection {
  readonly type: 'connection';
  readonly rules?: undefined;
  readonly credential?: undefined;
  readonly token?: undefined;
}

/** The four ways in which a grant is used. */
export type GrantMechanism = ViaCredential | ViaVaultApi | ViaToken | ViaConnection;

/** A grant as a resource writes it. */
export type GrantSpec = GrantTerms & GrantMechanism;

/** What `addGrant` fills in. */
export interface GrantRecord extends GrantTerms {
  readonly who: Grantee;
  /** The construct that made the grant. */
  readonly from: Declaration;
  readonly settings: Readonly<Record<string, string>>;
  readonly destinations: readonly Destination[];
  readonly requires: readonly TerraformResource[];
  readonly route: Readonly<Record<string, string>>;
  readonly source: Source;
}

/** A grant as its grantee and its delivery read it. */
export type Grant = GrantRecord & GrantMechanism;
export type CredentialGrant = GrantRecord & ViaCredential;
/** A grant that goes through Vault. */
export type VaultGrant = GrantRecord & (ViaCredential | ViaVaultApi);

/** The result of a grant: where the application finds the credential or the service. */
export interface GrantHandle {
  /** The file or folder that holds the credential or token. */
  readonly file?: string;
  /** The callee's address, or the endpoint that serves the credential. */
  readonly url?: string;
  /** The callee's host and port: `cart.shop.svc:7070`. */
  readonly address?: string;
  /** The Vault path to call, if the grantee calls Vault itself. */
  readonly vaultPath?: string;
  /** The variables that the application gets for this grant. */
  readonly env: Readonly<Record<string, string>>;
}

/** A resource that can be granted. */
export type Grantor = Declaration & { readonly platform: Platform };

/** Whoever can be granted something: a workload, a machine, a group or a person. */
export interface Grantee extends Declaration {
  readonly platform: Platform;
  /** `workload`, `machine`, `group`, `person`. */
  readonly kind: string;
  /** The declared names that identify the grantee within the platform: `['eu-1', 'shop', 'api']`. */
  readonly nameParts: readonly string[];
  /** Its id in the access report: `prod/eu-1/shop/api`. */
  readonly id: string;
  /** The DNS names that resolve only to this grantee: `api.shop.svc`. */
  readonly hostNames: readonly string[];
  /** The effective grants, each once and in an order that does not depend on the program's. @internal */
  readonly grants: readonly Grant[];
  /** What must exist before it starts. @internal */
  readonly prerequisites: readonly TerraformResource[];
  /** Where it finds the CA certificates of the servers that it was granted, if it gets any files. @internal */
  readonly trustFolder?: string;
  /** @internal */
  grantsFrom(grantor: Declaration): readonly Grant[];
  /** For what an engine creates at synth, such as this grantee's role. @internal */
  waitFor(...resources: TerraformResource[]): void;
  /** Records a grant and tells where it lands. Throws if this kind of grantee cannot honour it. @internal */
  attachGrant(grant: Grant): GrantHandle;
  /** How it logs in, for the access report. Call it after `createPrincipal`. @internal */
  describe(): GranteeDetails;
}

/**
 * How a credential is written out: as one file, as a file for each key (`files`), or as variables of the process
 * (`env`). `template` is a Go template whose dot holds the keys: `user={{ .username }}`.
 */
export type Format =
  'json' | 'files' | 'dotenv' | 'shell' | 'properties' | 'spring' | 'url' | 'env' | { readonly template: string };

/** How a grant is delivered. These options do not change what the grant allows. */
export interface GrantOptions {
  /**
   * The base name of the grant's file and variables: `db` gives `db.json` and `DB_FILE`.
   * @default the name of what is granted
   */
  readonly name?: string;
  /**
   * Renames the grant's variables. Each key is a default name: `{ ORDERS_FILE: 'PG_CREDENTIALS' }`.
   * @default none is renamed
   */
  readonly rename?: Readonly<Record<string, string>>;
  /** @default JSON, or the form that a cloud's SDK reads */
  readonly format?: Format;
  /**
   * The fields to deliver, each with your name for it: `{ username: 'spring.datasource.username' }`. A database also
   * has the fields `url` and `jdbcUrl`.
   * @default every field except `url` and `jdbcUrl`, with a name that suits the format
   */
  readonly keys?: Readonly<Record<string, string>>;
  /**
   * How often a secret without a lease is read again, up to 30 minutes. The shortest value in a pod applies to all its
   * grants.
   * @default 5 minutes
   */
  readonly refresh?: DurationLike;
  /**
   * Where the application finds the file, or with the format `files` the folder. A folder hides what the image has there.
   * @default in grantline's own folder
   */
  readonly path?: string;
  /**
   * The mode of its files, in octal: `0o400`.
   * @default 0o440
   */
  readonly mode?: number;
  /** @default Vault Agent */
  readonly delivery?: Delivery;
}

/** Brings credentials from Vault, or from another store, into a container. */
export interface Delivery {
  /** Identifies the delivery. A pod's grants whose deliveries have the same name go to one call of `patch`. */
  readonly name: string;
  /**
   * Where the delivery stores a credential outside the pod, for the access report: `{ kubernetesSecret: 'web-db' }`.
   */
  readonly route?: Readonly<Record<string, string>>;
  /** Set if something outside the pod reads from Vault. The pod then needs no connection to Vault. */
  readonly readsOutsidePod?: boolean;
  /** Returns where the application will find the grant. Throws if this delivery does not support the grant. */
  locate(grant: Grant, pod: PodIdentity): GrantHandle;
  /**
   * Returns the name of the grantee's role in a secrets engine of this type, such as `aws`. Implement it if the client
   * requires a specific name.
   */
  roleName?(who: Grantee, engine: string): string;
  /** What the pod needs for these grants. Called once for each pod, at synth. */
  patch(grants: readonly Grant[], pod: PodContext): PodPatch;
  /**
   * Creates the delivery's own Terraform resources, for a pod that logs in to Vault. The pod is deployed after the
   * resources that this returns.
   */
  createResources?(grants: readonly Grant[], pod: PodContext, principal: PodPrincipal): readonly TerraformResource[];
}
