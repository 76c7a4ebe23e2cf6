import { createPublicKey } from 'node:crypto';
import { httpsUrl } from '../../../core/checks/addresses';
import { certificates, tidyPem } from '../../../core/checks/certificates';
import { throwError } from '../../../core/checks/findings';
import { dnsLabel, serviceAccountName } from '../../../core/checks/formats';
import {
  all,
  type Check,
  flag,
  known,
  listOf,
  oneOf,
  optional,
  orToken,
  tagged,
  tidying,
  when,
  word,
} from '../../../core/checks/props';
import { type SecretInput, secretInput } from '../../../core/constructs/secret-input';

/** Vault runs in this cluster, and uses its own pod's token to review login tokens. */
export interface InClusterLogin {
  readonly mode: 'in-cluster';
  /**
   * Vault's ServiceAccount, as `<namespace>/<name>`.
   * @default the platform's `vault.serviceAccount`
   */
  readonly vaultServiceAccount?: string;
  /**
   * The API server as Vault's pod reaches it.
   * @default 'https://kubernetes.default.svc'
   */
  readonly host?: string;
}

/** The API server as a Vault outside the cluster reaches it. */
export interface RemoteApiServer {
  readonly host: string;
  /** The PEM certificate of the API server's CA, which is not Vault's, or `public` if Vault's system trusts it. */
  readonly ca: string;
}

/**
 * Vault uses each pod's login token to authenticate the review of that token. Vault stores no credential, but every
 * workload gets permission to review tokens.
 */
export interface ClientTokenLogin extends RemoteApiServer {
  readonly mode: 'client-token';
  /** The API server's own audience: the `aud` in what `kubectl create token default` prints. */
  readonly audience: string;
}

/** Vault reviews tokens with the long-lived token of a ServiceAccount that may do nothing else. */
export interface ReviewerTokenLogin extends RemoteApiServer {
  readonly mode: 'reviewer-token';
  /**
   * Passes the reviewer's token to Vault without storing it in Terraform state. Synthesis prints the command that
   * creates the token.
   * @default Terraform makes the token and keeps it in state, which must be acknowledged
   */
  readonly token?: SecretInput;
  /**
   * The existing namespace that holds the reviewer and its token.
   * @default 'kube-system'
   */
  readonly namespace?: string;
}

/** Vault checks signatures itself, and so accepts a deleted pod's token until it expires. Needs the cluster's `issuer`. */
export interface JwtLogin {
  readonly mode: 'jwt';
  /**
   * The PEM keys that sign the cluster's tokens, for a Vault that cannot fetch them.
   * @default Vault fetches them, and follows their rotation
   */
  readonly publicKeys?: readonly string[];
  /**
   * Where Vault fetches the keys, such as `https://<API server>/openid/v1/jwks`.
   * @default where the issuer's discovery document says
   */
  readonly jwksUrl?: string;
  /**
   * The PEM certificate of the CA of the server from which the keys come, or `public`.
   * @default 'public', unless that is the API server, for which it must be given
   */
  readonly ca?: string;
  /**
   * Whether Vault fetches the keys from the API server itself. grantline then lets anonymous clients read the keys.
   * @default true for a `jwksUrl` at `/openid/v1/jwks`, and an issuer at `connection.host` or `kubernetes.default.svc`
   */
  readonly anonymousDiscovery?: boolean;
}

/** How Vault checks the tokens of a cluster's ServiceAccounts. */
export type ClusterLogin = InClusterLogin | ClientTokenLogin | ReviewerTokenLogin | JwtLogin;

const caOrPublic = when((ca) => ca === 'public', oneOf('public'), certificates);

export const apiServerCa: Check = all((value, field, place) => {
  if (value !== undefined) return;
  const fix = "give the PEM certificate of the cluster's CA, or 'public' if a public CA signed the API server's";
  throwError(place, 'missing-prop', `${field} is missing, so Vault would not trust the API server`, fix);
}, caOrPublic);

/** The value is never shown: it may be the private key. */
const publicKey: Check = orToken((value, field, place) => {
  const fix = 'give the text that starts with -----BEGIN PUBLIC KEY-----';
  if (String(value).includes('PRIVATE KEY')) throwError(place, 'literal-secret', `${field} holds a private key`, fix);
  try {
    createPublicKey(
      /^\s*(-----BEGIN (PUBLIC KEY|CERTIFICATE)-----[^-]+-----END \2-----)\s*$/.exec(value as string)![1]!,
    );
  } catch {
    throwError(place, 'invalid-prop', `${field} is not one PEM public key`, fix);
  }
});

const remote = { host: httpsUrl, ca: apiServerCa };

export const clusterLogin: Check = tagged('mode', {
  'in-cluster': { vaultServiceAccount: optional(serviceAccountName), host: optional(httpsUrl) },
  'client-token': { ...remote, audience: all(word, known) },
  'reviewer-token': { ...remote, token: optional(secretInput), namespace: optional(dnsLabel()) },
  jwt: {
    publicKeys: optional(all(known, listOf(tidying(tidyPem, publicKey), 1))),
    jwksUrl: optional(httpsUrl),
    ca: optional(apiServerCa),
    anonymousDiscovery: optional(flag),
  },
});

/** The CA to give Vault. Without one it uses its system's. */
export function privateCa(ca: string | undefined): string | undefined {
  return ca === 'public' ? undefined : ca;
}

/** Whether an address names a Service, and so means something else in each cluster. */
export function isClusterLocal(address: string): boolean {
  return /^https?:\/\/([^/:]+\.svc(\.cluster\.local)?\.?|kubernetes(\.default)?)(:|\/|$)/.test(address);
}
