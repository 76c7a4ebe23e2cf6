import { readFile } from 'node:fs/promises';
import { isIPv6 } from 'node:net';
import { requiredVariable, wholeNumber } from './environment';
import { jsonClient } from './json-client';

export interface ApiServerOptions {
  /** @default from the variables `KUBERNETES_SERVICE_HOST` and `KUBERNETES_SERVICE_PORT` */
  readonly address?: string;
  /** @default the pod's own API token */
  readonly tokenFile?: string;
  /** @default the cluster's CA, as mounted in the pod */
  readonly caFile?: string;
  /** @default 5000 */
  readonly timeoutMs?: number;
}

interface ReviewStatus {
  readonly authenticated?: unknown;
  readonly audiences?: unknown;
  readonly user?: { readonly username?: unknown };
}

const MOUNTED = '/var/run/secrets/kubernetes.io/serviceaccount';
const PATH = '/apis/authentication.k8s.io/v1/tokenreviews';
/** A review repeats the token and lists its user's groups, in a few kilobytes. */
const LARGEST_REVIEW = 1024 * 1024;

function inClusterAddress(): string {
  const host = requiredVariable('KUBERNETES_SERVICE_HOST', 'outside a pod, pass { apiServer: { address } }');
  return `https://${isIPv6(host) ? `[${host}]` : host}:${process.env.KUBERNETES_SERVICE_PORT ?? 443}`;
}

/** Resolves to the user whose token it is, or to nothing if it is not valid for the audience. Rejects if unsure. */
export type TokenReviewer = (token: string) => Promise<string | undefined>;

export function tokenReviewer(audience: string, options: ApiServerOptions = {}): TokenReviewer {
  const { address = inClusterAddress(), tokenFile = `${MOUNTED}/token`, caFile = `${MOUNTED}/ca.crt` } = options;
  const timeoutMs = wholeNumber('apiServer.timeoutMs', options.timeoutMs ?? 5000, 1, 600_000);
  const send = jsonClient({
    address,
    caFile: address.startsWith('https:') ? caFile : undefined,
    timeoutMs,
    largestReply: LARGEST_REVIEW,
  });

  return async (token) => {
    const reply = await send({
      method: 'POST',
      path: PATH,
      headers: { authorization: `Bearer ${(await readFile(tokenFile, 'utf8')).trim()}` },
      body: { apiVersion: 'authentication.k8s.io/v1', kind: 'TokenReview', spec: { token, audiences: [audience] } },
    });
    if (reply.status < 200 || reply.status > 201 || reply.body?.kind !== 'TokenReview') {
      const hint = reply.status === 403 ? '; this workload may not review tokens' : '';
      throw new Error(`The API server answered ${reply.status} and no TokenReview${hint}`);
    }
    const { authenticated, audiences, user } = (reply.body.status ?? {}) as ReviewStatus;
    // An authenticator that knows nothing of audiences accepts the token and names none.
    const valid = authenticated === true && Array.isArray(audiences) && audiences.includes(audience);
    return valid && typeof user?.username === 'string' ? user.username : undefined;
  };
}
