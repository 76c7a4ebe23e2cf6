import type { Duration } from 'cdk8s';
import type { Container, Volume, VolumeMount } from 'kubernetes-types/core/v1';
import { variableName } from '../checks/formats';
import { all, known, object, oneOf, optional, recordOf, satisfying, type Shape, text, when } from '../checks/props';
import type { Platform } from '../constructs/platform';
import { duration } from '../model/lifetime';
import { dnsLabel } from '../model/names';
import { isRecord } from '../util/collections';
import { HOUR } from '../util/seconds';
import type { Grant, Grantee, GrantHandle, VaultRule } from './grant';

const FORMATS = ['json', 'files', 'dotenv', 'shell', 'properties', 'spring', 'url', 'env'] as const;

/**
 * How a credential is written out: as one file, as a file for each key (`files`), or as variables of the process
 * (`env`). `template` is a Go template whose dot holds the keys: `user={{ .username }}`.
 */
export type Format = (typeof FORMATS)[number] | { readonly template: string };

/** Where and how a grant arrives. None of this changes what is allowed. */
export interface GrantOptions {
  /**
   * The stem of the grant's file and variables: `db` gives `db.json` and `DB_FILE`.
   * @default the name of what is granted
   */
  readonly name?: string;
  /**
   * Your own names for the grant's variables, by default name: `{ ORDERS_FILE: 'PG_CREDENTIALS' }`.
   * @default none is renamed
   */
  readonly rename?: Readonly<Record<string, string>>;
  /** @default JSON, or the form that a cloud's SDK reads */
  readonly format?: Format;
  /**
   * The fields to deliver, each with your name for it: `{ username: 'spring.datasource.username' }`.
   * A database also has the fields `url` and `jdbcUrl`.
   * @default every other field, under a name that suits the format
   */
  readonly keys?: Readonly<Record<string, string>>;
  /**
   * How often a secret without a lease is read again, up to 30 minutes. An agent has one pace: the shortest wins.
   * @default 5 minutes
   */
  readonly refresh?: Duration;
  /** @default Vault Agent */
  readonly delivery?: Delivery;
}

const keyName = all(text, known);
const isNotEmpty = (keys: unknown): boolean => Object.keys(keys as object).length > 0;

export const grantOptionsShape: Shape<GrantOptions> = {
  name: optional(dnsLabel()),
  rename: optional(recordOf(variableName, variableName)),
  format: optional(when(isRecord, object({ template: text }), oneOf(...FORMATS))),
  keys: optional(all(recordOf(keyName, keyName), satisfying('at least one key', isNotEmpty))),
  // A Google access token has no lease either, and lives for an hour.
  refresh: optional(duration(1, HOUR / 2)),
  delivery: optional(satisfying('a delivery', (value) => isRecord(value) && typeof value.patch === 'function')),
};

/** How a pod logs in to Vault with its ServiceAccount. */
export interface PodLogin {
  readonly method: 'kubernetes' | 'jwt';
  /** Without the leading `auth/`. */
  readonly mount: string;
  readonly role: string;
  readonly audience: string;
}

/** How an application calls Vault as itself, for grants that have nothing to render. */
export type VaultAccess = 'token' | 'wrapped-token' | 'proxy';

export interface PodContext {
  readonly platform: Platform;
  /** The workload's name. */
  readonly name: string;
  readonly namespace: string;
  readonly login: PodLogin;
  /** Set where the user asked for a way to call Vault. */
  readonly vaultAccess?: VaultAccess;
  /** The application's container, as the user declared it. */
  readonly container: Container;
}

/** What a delivery adds to a pod. Text in it is final: whoever builds it escapes it for the kubelet. */
export interface PodPatch {
  /** They start in order, before the application. Those with `restartPolicy: Always` stay. */
  readonly initContainers?: readonly Container[];
  readonly volumes?: readonly Volume[];
  /** Mounted in the application's containers. */
  readonly mounts?: readonly VolumeMount[];
  /** Plain values for the application's containers, beside those of the grants' handles. */
  readonly env?: Readonly<Record<string, string>>;
  /** Data by ConfigMap name. A change to any of it rolls the pods. */
  readonly configMaps?: Readonly<Record<string, Readonly<Record<string, string>>>>;
  /** Replaces fields of the application's container, for a delivery that supervises it. */
  readonly container?: Partial<Container>;
  /** What the pod's Vault policy needs for this delivery, beside the grants' own rules. */
  readonly rules?: readonly VaultRule[];
}

/** A way from Vault, or another store, into a container. */
export interface Delivery {
  /** Grants whose deliveries have one name are patched in together. */
  readonly name: string;
  /** Where the grant will land. Throws if this delivery cannot honour it. */
  locate(grant: Grant, pod: Omit<PodContext, 'container'>): GrantHandle;
  /** For a client that dictates the name of the grantee's role in a secrets engine of this type, such as `aws`. */
  roleName?(who: Grantee, engine: string): string;
  patch(grants: readonly Grant[], pod: PodContext): PodPatch;
}
