import { requiredVariable, wholeNumber } from './environment';
import { ExpiringCache } from './expiring-cache';
import { JWT_FORM, jwtPart } from './json';
import { type ApiServerOptions, tokenReviewer } from './token-review';

export interface CallerCheckOptions {
  /** @default the variable `GRANTLINE_AUDIENCE` */
  readonly audience?: string;
  /**
   * Who may call, each as `system:serviceaccount:<namespace>:<name>`. Where callers have certificates, their SPIFFE ids.
   * @default the variable `GRANTLINE_CALLERS`
   */
  readonly callers?: readonly string[];
  /**
   * How long a review is reused, and so how much longer a revoked token passes. From 0, for no cache, to 300.
   * @default 10
   */
  readonly cacheSeconds?: number;
  /**
   * How many accepted tokens are remembered, and how many refused ones.
   * @default 1000
   */
  readonly cacheSize?: number;
  readonly apiServer?: ApiServerOptions;
}

/** A workload whose token or certificate was accepted. */
export interface Caller {
  /** `system:serviceaccount:<namespace>:<name>`, or the SPIFFE id of its certificate. */
  readonly username: string;
  readonly namespace: string;
  readonly name: string;
}

/** Resolves to the caller, or to nothing for a token that is refused. Rejects if the API server cannot tell. */
export type CallerCheck = (token: string) => Promise<Caller | undefined>;

const REMEDY = "declare the workload with verifyCallers: 'token'";
/** A ServiceAccount token has little more than a thousand characters. */
const LONGEST_TOKEN = 8192;
/** The API server also refuses when it fails to look a ServiceAccount up, so a refusal is soon asked again. */
const REFUSAL_MS = 1000;
const MOST_REVIEWS_AT_ONCE = 1000;

function parseCaller(username: string): Caller {
  const [, namespace, name] = /^system:serviceaccount:([^:\s]+):([^:\s]+)$/.exec(username) ?? [];
  if (namespace && name) return Object.freeze({ username, namespace, name });
  throw new TypeError(`The caller ${JSON.stringify(username)} is not system:serviceaccount:<namespace>:<name>`);
}

/** The end of its signature. To hash a whole token would cost more than the rest of the check. */
function keyOf(token: string): string {
  return token.slice(-32);
}

/** The milliseconds until a token expires by its own word, which the API server has to confirm. */
function remainingLife(token: string): number {
  const expiry = jwtPart(token, 1)?.exp;
  return typeof expiry === 'number' ? expiry * 1000 - Date.now() : 0;
}

/** `known` answers from the cache alone, and so spares most requests a promise. */
export function tokenChecks(options: CallerCheckOptions): {
  known(token: string): Caller | undefined;
  check: CallerCheck;
} {
  const audience = options.audience ?? requiredVariable('GRANTLINE_AUDIENCE', REMEDY);
  if (!audience) throw new TypeError(`The audience is empty; ${REMEDY}`);
  const usernames = options.callers ?? requiredVariable('GRANTLINE_CALLERS', REMEDY).split(',').filter(Boolean);
  const callers = new Map(usernames.map((username) => [username, parseCaller(username)]));
  const cacheMs = wholeNumber('cacheSeconds', options.cacheSeconds ?? 10, 0, 300) * 1000;
  const cacheSize = wholeNumber('cacheSize', options.cacheSize ?? 1000, 1, 1_000_000);
  const review = tokenReviewer(audience, options.apiServer);

  // Kept apart, so that a stream of bad tokens cannot push out the good ones.
  const accepted = new ExpiringCache<{ token: string; caller: Caller }>(cacheSize);
  const refused = new ExpiringCache<true>(cacheSize);
  const underWay = new Map<string, Promise<Caller | undefined>>();

  async function ask(token: string): Promise<Caller | undefined> {
    // Counted from the question, so that a slow answer does not stretch the limit.
    const asked = performance.now();
    const keep = Math.min(cacheMs, remainingLife(token));
    const caller = callers.get((await review(token)) ?? '');
    if (caller) accepted.set(keyOf(token), { token, caller }, asked + keep);
    else refused.set(token, true, asked + Math.min(cacheMs, REFUSAL_MS));
    return caller;
  }

  function known(token: string): Caller | undefined {
    const entry = accepted.get(keyOf(token));
    return entry?.token === token ? entry.caller : undefined;
  }

  const check: CallerCheck = async (token) => {
    const cached = known(token);
    if (cached) return cached;
    if (token.length > LONGEST_TOKEN || !JWT_FORM.test(token) || refused.get(token)) return undefined;
    if (cacheMs === 0) return ask(token);
    let answer = underWay.get(token);
    if (!answer) {
      if (underWay.size >= MOST_REVIEWS_AT_ONCE) throw new Error(`${underWay.size} token reviews are waiting`);
      answer = ask(token).finally(() => underWay.delete(token));
      underWay.set(token, answer);
    }
    return answer;
  };
  return { known, check };
}

/** The check behind `guard`, for gRPC, WebSockets and other frameworks. */
export function callerCheck(options: CallerCheckOptions = {}): CallerCheck {
  return tokenChecks(options).check;
}
