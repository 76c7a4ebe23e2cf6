import { distinct } from '../util/collections';
import type { Lifetime } from './lifetime';

/**
 * One value of a credential: a key of Vault's reply, or a constant that travels with it, such as the host.
 * `lines` joins several keys, each a text or a list of texts, and ends each text with a line break.
 */
export type Field =
  { readonly key: string } | { readonly constant: string | number } | { readonly lines: readonly string[] };

export interface Lease extends Lifetime {
  /**
   * Vault revokes a renewable lease when its token expires. Any other lease, such as an STS session, stays valid until
   * its own expiry.
   */
  readonly renewable: boolean;
  /** A note for the access report about what may still work after the lease ends, such as an open session. */
  readonly caveat?: string;
}

/** The form in which an SDK takes a credential without any code in the application. */
export interface NativeForm {
  /** The body of a Go template, whose dot is Vault's reply. */
  readonly template: string;
  /** As a file, or from an HTTP endpoint on the pod's loopback. */
  readonly serve: 'file' | 'http';
  /** The variable in which the SDK looks for that path or URL. */
  readonly variable: string;
  /** For an SDK that a static file does not satisfy. `variable` then holds the server's `host:port`. */
  readonly server?: NativeServer;
}

/** A sidecar on the busybox image that answers on the pod's loopback, from the rendered file. */
export interface NativeServer {
  /** The container's name. */
  readonly name: string;
  readonly port: number;
  /** A shell script. Its arguments are the file, the `host:port` to listen on, and a writable folder. */
  readonly script: string;
}

export interface ConnectionUrl {
  readonly scheme: string;
  /** What follows `username:password@`. */
  readonly rest: string;
  /** The whole JDBC URL, which holds no credentials. */
  readonly jdbc?: string;
  /** The server's private CA. The grantee gets it as a file, whose path goes into the URL as `parameter`. */
  readonly ca?: { readonly pem: string; readonly parameter: string; readonly inJdbc?: boolean };
}

/** What an agent reads from Vault for a grantee. It says nothing about pods or files. */
export interface Credential {
  /** The Vault path. One read gives all fields. */
  readonly path: string;
  /**
   * If set, the credential is fetched with a write that has these parameters. Give at least one. A value cannot start
   * or end with white space.
   */
  readonly parameters?: Readonly<Record<string, string>>;
  /** Set this if fields from two different responses must never be mixed, such as a certificate and its key. */
  readonly inseparable?: boolean;
  /** KV v2 nests its values under `data`. */
  readonly nested?: boolean;
  /** The fields, by the name that the application sees. Undefined if only the secret's writer knows its keys. */
  readonly fields?: Readonly<Record<string, Field>>;
  readonly lease?: Lease;
  /**
   * Set this if Vault records no lease and issues a new credential on every read, as for a Google access token. `lease`
   * then only states the lifetime, and the reader decides when to replace the credential.
   */
  readonly polled?: boolean;
  readonly url?: ConnectionUrl;
  readonly native?: NativeForm;
}

/** The keys of Vault's reply, each under its own name. */
export function fieldsOf(keys: readonly string[]): Record<string, Field> {
  return Object.fromEntries(distinct(keys).map((key) => [key, { key }]));
}

/** A ServiceAccount token that the application itself presents. */
export interface ProjectedToken {
  readonly audience: string;
  readonly seconds: number;
  /** @default `<NAME>_TOKEN_FILE` */
  readonly variable?: string;
}
