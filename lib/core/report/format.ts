// The access report, as `access.json` holds it. Saved reports are stored data: fields may be added, and a reader
// passes over those it does not know. The `grantline` command loads this file, so it imports types only.
import type { Finding } from '../checks/findings';
import type { Lease } from '../model/credential';
import type { Lifetime } from '../model/lifetime';
import type { VaultRule } from '../model/rules';
import type { Target } from '../model/target';

/** Raised only by a change that an older reader would misread. */
export const REPORT_FORMAT = 1;

/** How a grantee gets a Vault token, and what that token may do. */
export interface VaultDetails {
  readonly policy: string;
  /** The whole policy. */
  readonly rules: readonly VaultRule[];
  readonly login: {
    /** `kubernetes`, `jwt`, `approle`, `cert`, `oidc` or `ldap`. */
    readonly method: string;
    /** Without the leading `auth/`. */
    readonly mount: string;
    readonly role?: string;
    readonly audience?: string;
  };
  readonly token: Lifetime;
}

/** The ServiceAccount of a workload. */
export interface KubernetesDetails {
  readonly cluster: string;
  /** The cluster's kubeconfig context, where the program names one. */
  readonly context?: string;
  readonly namespace: string;
  readonly serviceAccount: string;
  readonly loginMode: string;
  /** The user with which Vault reviews this workload's tokens, and the binding that allows it. */
  readonly reviewer?: { readonly user: string; readonly binding: string };
  /** Who can connect besides its callers. */
  readonly expose?: string;
  /** Who else can connect, each with the port: `namespace monitoring on 9090`. */
  readonly admits?: readonly string[];
}

/** A grantee's details in the access report. */
export interface GranteeDetails {
  /** Undefined if the grantee does not use Vault. */
  readonly vault?: VaultDetails;
  readonly kubernetes?: KubernetesDetails;
  /** Ids of the grantees whose access it has too, such as a person's groups. */
  readonly inherits?: readonly string[];
}

export interface ReportedGrantee extends GranteeDetails {
  /** `prod/eu-1/shop/api`. */
  readonly id: string;
  /** `workload`, `machine`, `group`, `person` and so on. */
  readonly kind: string;
  readonly platform: string;
}

export interface ReportedGrant {
  /** A grantee's id. The target belongs to that grantee's platform. */
  readonly who: string;
  readonly verb: string;
  readonly what: Target;
  /** The path of the construct that made the grant. */
  readonly from: string;
  /** What the grant adds to the grantee's Vault policy. */
  readonly rules: readonly VaultRule[];
  /** The roles that lead from the Vault login to the target: `{ databaseRole: '...' }`. */
  readonly route: Readonly<Record<string, string>>;
  /** The Vault path from which its credential is read. */
  readonly credentialPath?: string;
  /** `host:port` of the server that accepts its credential. */
  readonly address?: string;
  readonly lease?: Lease;
  /** Seconds that its ServiceAccount token lasts, where the application presents one. */
  readonly tokenTtl?: number;
  /** `file:line` of the grant in the user's program. */
  readonly source?: string;
}

export interface ReportedPlatform {
  readonly name: string;
  /** `address` is the one that Terraform uses. */
  readonly vault: {
    readonly address: string;
    readonly server: string;
    readonly namespace?: string;
    /** Where the grantees log in. */
    readonly loginAddress?: string;
    /** A fingerprint of the CA with which the grantees verify Vault. */
    readonly ca?: string;
  };
  /** `file:line` of the platform in the user's program. */
  readonly source?: string;
}

export type Json = string | number | boolean | readonly Json[] | JsonObject;

export interface JsonObject {
  readonly [key: string]: Json | undefined;
}

/** A Terraform block, a Kubernetes object or a file, as the synth wrote it. */
export interface ReportedObject {
  /** `vault_policy`, `provider.aws`, `NetworkPolicy`, `file`, or `Pods` for whichever kind runs pods. */
  readonly type: string;
  /** The name in its Terraform address, `<namespace>/<name>`, or a file's path. */
  readonly name: string;
  /** `<platform>/<cluster>`, for a Kubernetes object. */
  readonly cluster?: string;
  /** The id of the grantee that it belongs to, or else the path of its construct. */
  readonly owner: string;
  /**
   * `grants` for a Terraform resource that is exactly as the grants made it, and `construct` for anything else that
   * grantline made. Left out for the user's own.
   */
  readonly origin?: string;
  /**
   * The object's fields, except those known to be harmless. A secret appears as `(secret)`, and text that may contain a
   * secret appears as a fingerprint.
   */
  readonly fields: JsonObject;
  /** `file:line` of its construct in the user's program. */
  readonly source?: string;
}

/** Who may reach what. It holds no secret, and every list in it is sorted. */
export interface AccessReport {
  readonly format: number;
  readonly platforms: readonly ReportedPlatform[];
  readonly grantees: readonly ReportedGrantee[];
  readonly grants: readonly ReportedGrant[];
  readonly findings: readonly Finding[];
  /** Everything in the output that may decide access. Reports of grantline 0.1.0 lack it. */
  readonly output?: readonly ReportedObject[];
}
