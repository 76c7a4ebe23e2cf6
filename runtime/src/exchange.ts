import { requiredVariable } from './environment';
import { roleName } from './exchange-names';
import { JWT_FORM, jwtPart, type JsonObject, parseObject } from './json';
import { vaultClient, VaultError } from './vault';

export interface ExchangeOptions {
  /** @default 'GRANTLINE_EXCHANGE', which `grantExchange` sets */
  readonly variable?: string;
  /** @default 10000 */
  readonly timeoutMs?: number;
}

/** Selects a person's credentials: those of a group, those within a project, or by default the person's own. */
export type Capacity =
  { readonly group?: string; readonly project?: undefined } | { readonly project?: string; readonly group?: undefined };

/** As the AWS SDK for JavaScript takes them. */
export interface AwsCredentials {
  readonly accessKeyId: string;
  readonly secretAccessKey: string;
  readonly sessionToken: string;
  /** Never later than the true expiry. */
  readonly expiration: Date;
}

/** One person's login at Vault. It lasts an hour at most. */
export interface PersonSession {
  /** The user claim of the token that Vault accepted. */
  readonly person: string;
  /** Reads a path as that person, such as the `vaultPath` of a grant. */
  read<Data = JsonObject>(path: string): Promise<Data>;
  awsCredentials(capacity?: Capacity): Promise<AwsCredentials>;
  /** Logs out, which drops the database users that were issued. AWS credentials run to their end. */
  end(): Promise<void>;
}

export interface TokenExchange {
  /** `group` also admits an undeclared member of that group, if it is open, with that group's access alone. */
  login(token: string, capacity?: Capacity): Promise<PersonSession>;
  /** Logs in, fetches one set of credentials and logs out. */
  awsCredentials(token: string, capacity?: Capacity): Promise<AwsCredentials>;
}

/**
 * The token is missing or malformed, or Vault does not accept it. Respond with 401. Missing access is a `VaultError`
 * with status 403 instead.
 */
export class TokenRefusedError extends Error {
  override readonly name = 'TokenRefusedError';
}

interface Settings {
  readonly address: string;
  readonly namespace?: string;
  readonly ca?: string;
  readonly directory: string;
  readonly mount: string;
  /** For undeclared members of open groups. It is not mounted while there is no such group. */
  readonly openMount: string;
  readonly userClaim: string;
  readonly aws?: string;
}

interface StsSession {
  readonly access_key: string;
  readonly secret_key: string;
  readonly session_token?: string;
  readonly security_token: string;
}

/** Covers the clocks of this machine and AWS being apart. */
const MARGIN_SECONDS = 30;

function readSettings(variable: string): Settings {
  const settings = parseObject(requiredVariable(variable, "pass the workload to a Directory's grantExchange()"));
  if (typeof settings?.mount !== 'string') throw new Error(`The variable ${variable} was not set by grantExchange()`);
  return settings as unknown as Settings;
}

function checkCapacity({ group, project }: Capacity): void {
  const given = [group, project].filter((name) => name !== undefined);
  if (given.length > 1) throw new TypeError('Give a group or a project, not both: credentials are never a union');
  if (given.some((name) => typeof name !== 'string' || !name)) throw new TypeError('A group or project needs a name');
}

/**
 * Trades people's own OIDC tokens for their access. Who someone is follows from the token alone, and Vault checks
 * it. Nothing is kept between calls, so nothing can pass from one person to the next.
 */
export function tokenExchange({ variable = 'GRANTLINE_EXCHANGE', timeoutMs }: ExchangeOptions = {}): TokenExchange {
  const { address, namespace = '', ca, directory, mount, openMount, userClaim, aws } = readSettings(variable);
  const vault = vaultClient({ address, namespace, ca, timeoutMs });

  async function vaultToken(jwt: string, roles: readonly (readonly [at: string, role: string])[]): Promise<string> {
    for (const [at, role] of roles) {
      try {
        const { auth } = await vault.request('POST', `auth/${at}/login`, { body: { role, jwt }, token: null });
        return auth!.client_token;
      } catch (error) {
        if (!(error instanceof VaultError)) throw error;
        if (at === openMount && error.status === 403) continue;
        if (error.status !== 400) throw error;
        if (!/role ".*" could not be found/.test(error.errors.join())) throw new TokenRefusedError(error.message);
      }
    }
    throw new TokenRefusedError(`The token is of nobody whom the directory "${directory}" declares`);
  }

  async function login(jwt: string, capacity: Capacity = {}): Promise<PersonSession> {
    checkCapacity(capacity);
    // Unverified, the name only picks a role. That role admits this very name, and Vault checks the signature.
    const person = typeof jwt === 'string' && JWT_FORM.test(jwt) ? jwtPart(jwt, 1)?.[userClaim] : undefined;
    if (typeof person !== 'string' || !person) {
      throw new TokenRefusedError(`The token is no JWT with the claim "${userClaim}"`);
    }
    const asMember = capacity.group ? [[openMount, roleName('group', capacity.group)] as const] : [];
    const token = await vaultToken(jwt, [[mount, roleName('person', person)], ...asMember]);
    return {
      person,
      read: async <Data>(path: string) => (await vault.request<Data>('GET', path, { token })).data,
      awsCredentials: (wanted = capacity) => awsSession(token, person, wanted),
      end: async () => void (await vault.request('POST', 'auth/token/revoke-self', { token })),
    };
  }

  async function awsSession(token: string, person: string, capacity: Capacity): Promise<AwsCredentials> {
    if (!aws) throw new Error('No AWS account is known; give grantExchange() the option `aws`');
    checkCapacity(capacity);
    const { group, project } = capacity;
    const holder = group ? ['group', group] : project ? ['project', project, person] : ['person', person];
    const asked = Date.now();
    const reply = await vault.request<StsSession>('GET', `${aws}/sts/${roleName(directory, ...holder)}`, { token });
    return {
      accessKeyId: reply.data.access_key,
      secretAccessKey: reply.data.secret_key,
      sessionToken: reply.data.session_token ?? reply.data.security_token,
      expiration: new Date(asked + (reply.lease_duration! - MARGIN_SECONDS) * 1000),
    };
  }

  return {
    login,
    async awsCredentials(jwt, capacity) {
      const session = await login(jwt, capacity);
      // The login expires by itself, so a failure to end it must not hide the result.
      return session.awsCredentials().finally(() => session.end().catch(() => undefined));
    },
  };
}
