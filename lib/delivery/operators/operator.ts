import type { CredentialGrant, Manifest, PodContext, PodPatch } from '../../extend';

/** One credential, as a Secret holds it. */
export interface SecretSource {
  /** Any of the grants that deliver it. */
  readonly grant: CredentialGrant;
  /** The agent's template for each key of the Secret. */
  readonly templates: Readonly<Record<string, string>>;
}

/** A Secret that an operator is to fill. */
export interface WantedSecret {
  readonly name: string;
  readonly sources: readonly [SecretSource, ...SecretSource[]];
  /** Left out for `Opaque`. */
  readonly type?: 'kubernetes.io/tls';
  /** Seconds between two reads of a credential without a lease. */
  readonly refresh: number;
  /** Whether the user wants new pods when it changes. */
  readonly restart: boolean;
}

/** A controller that copies credentials from Vault into Secrets, logged in as the workload. */
export interface Operator {
  readonly title: string;
  /** What grantline writes for it, as `<group>/<version>/<Kind>`. */
  readonly kinds: readonly string[];
  /** The API groups of all objects through which it can be made to log in or to read a Secret. */
  readonly groups: readonly string[];
  /** The ServiceAccount of its Helm chart, as an example for errors. */
  readonly usualAccount: string;
  /** The pod annotation that it writes to restart a workload, if it can. */
  readonly restartAnnotation?: string;
  /** Throws if it cannot keep this credential valid. */
  check(grant: CredentialGrant): void;
  /** Its objects, each after those that it refers to, and what they need in the workload's policy. */
  fill(secret: WantedSecret, pod: PodContext): Pick<PodPatch, 'objects' | 'rules'>;
}

/** A database user whose password Vault rotates. It has no lease, and yet stops working at a time that Vault picks. */
export function isRotated({ credential }: CredentialGrant): boolean {
  return /\/static-creds?\/[^/]+$/.test(credential.path) && !credential.nested;
}

/** The life, in seconds, of a credential that a write issues and that needs no token to stay valid: a certificate. */
export function issuedFor({ credential: { parameters, lease } }: CredentialGrant): number | undefined {
  return parameters && lease && !lease.renewable ? lease.ttl : undefined;
}

export function objectOf(apiVersion: string, kind: string, name: string, spec: object): Manifest {
  return { apiVersion, kind, metadata: { name }, spec };
}
