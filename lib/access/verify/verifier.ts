import type {
  AccessReport,
  KubernetesDetails,
  ReportedGrant,
  ReportedGrantee,
  VaultDetails,
} from '../../core/report/format';
import { distinct, groupBy, remember } from '../../core/util/collections';
import type { AwsConnection } from './aws';
import type { ClusterClient } from './cluster';
import type { Drift } from './drift';
import { checkIssuers } from './issuers';
import { checkPolicy, checkToken, describeExtraPolicy, readPolicy } from './policy';
import { explainRefusal } from './refusal';
import { checkRole, mayAdmit, policiesOf, type LoginRole, roleFolder, userOf } from './role';
import type { Session, VaultClient } from './vault';

export interface Servers {
  vault(who: ReportedGrantee): VaultClient;
  cluster(who: ReportedWorkload): ClusterClient;
  /** Nothing for a platform or a cluster that none of the checked grantees uses. */
  vaultOf(platform: string): VaultClient | undefined;
  clusterNamed(id: string): ClusterClient | undefined;
  aws(accountId: string): AwsConnection;
}

export interface Verified {
  readonly who: string;
  /** `login` where it logged in as the grantee; `configuration` where it could only read what is set up. */
  readonly by: 'login' | 'configuration';
  readonly drift: readonly Drift[];
}

/** A grantee that runs in a cluster. */
export type ReportedWorkload = ReportedGrantee & { readonly kubernetes: KubernetesDetails };

export function isWorkload(who: ReportedGrantee): who is ReportedWorkload {
  return who.kubernetes !== undefined;
}

/** `prod/eu-1`. */
export function clusterOf({ platform, kubernetes }: ReportedWorkload): string {
  return `${platform}/${kubernetes.cluster}`;
}

/** Compares one grantee at a time with the servers. */
export class Verifier {
  private readonly grants: Map<string, ReportedGrant[]>;
  private readonly declaredRoles: Set<string>;
  /** Ids of the workloads that review their callers' tokens. */
  private readonly reviewing: Set<string>;
  private readonly clusterLogins: Map<string, VaultDetails['login']>;
  private readonly foreignRoles = new Map<string, Promise<[string, LoginRole][]>>();
  private readonly refusals = new Map<string, Promise<Drift>>();

  constructor(
    report: AccessReport,
    private readonly servers: Servers,
    /** `read` logs in as nobody. `issue` also takes, and so proves, each credential that expires. */
    private readonly depth: 'read' | 'login' | 'issue',
  ) {
    this.grants = groupBy(report.grants, ({ who }) => who);
    this.declaredRoles = new Set(report.grantees.map(({ vault }) => `${vault?.login.mount} ${vault?.login.role}`));
    const workloads = report.grantees.filter(isWorkload);
    this.clusterLogins = new Map(workloads.flatMap((who) => (who.vault ? [[clusterOf(who), who.vault.login]] : [])));
    const calls = report.grants.filter(({ what, tokenTtl }) => what.kind === 'workload' && tokenTtl);
    this.reviewing = new Set(calls.map(({ who, what }) => `${who.split('/')[0]}/${what.name}`));
  }

  async verify(who: ReportedGrantee): Promise<Verified> {
    const inVault = who.vault ? await this.checkVault(who, who.vault) : [];
    const otherRoles = isWorkload(who) ? await this.checkOtherRoles(who) : [];
    const inCluster = isWorkload(who) ? await this.checkWorkload(who, inVault) : [];
    const issuers = who.vault ? await checkIssuers(this.servers.vault(who), this.grants.get(who.id) ?? []) : [];
    return {
      who: who.id,
      by: who.vault && who.kubernetes && this.depth !== 'read' ? 'login' : 'configuration',
      drift: [...inVault, ...otherRoles, ...inCluster, ...issuers],
    };
  }

  private async checkVault(who: ReportedGrantee, declared: VaultDetails): Promise<Drift[]> {
    const { login, policy } = declared;
    const vault = this.servers.vault(who);
    const drift = checkPolicy(declared, await readPolicy(vault, policy));
    const folder = roleFolder(login);
    if (!folder || !login.role) return drift;

    const name = `the role ${folder}/${login.role}`;
    const role = await vault.inspect(`${folder}/${login.role}`);
    if (!role) {
      const unmounted = who.kubernetes && !(await vault.inspect(`auth/${login.mount}/config`));
      const missing: Drift = unmounted
        ? { cause: 'auth-mount-missing', problem: `nothing is set up at auth/${login.mount}` }
        : { cause: 'role-missing', problem: `${name} does not exist` };
      return [...drift, missing];
    }
    const policies = policiesOf(role);
    if (!policies.includes(policy))
      drift.push({ cause: 'policy-missing', problem: `${name} lacks the policy ${policy}` });
    for (const extra of policies) if (extra !== policy) drift.push(await describeExtraPolicy(vault, extra, name));
    return [...drift, ...checkRole(name, role, declared, who.kubernetes)];
  }

  /** Another role on the cluster's mount is another way in, also for a workload that was granted nothing in Vault. */
  private async checkOtherRoles(who: ReportedWorkload): Promise<Drift[]> {
    const login = this.clusterLogins.get(clusterOf(who));
    if (!login) return [];
    const [vault, { mount }, folder] = [this.servers.vault(who), login, roleFolder(login)!];
    const roles = await remember(this.foreignRoles, `${who.platform} ${folder}`, async () => {
      const names = ((await vault.inspect(folder, 'LIST'))?.keys ?? []) as string[];
      const found: [string, LoginRole][] = [];
      for (const name of names.filter((each) => !this.declaredRoles.has(`${mount} ${each}`))) {
        const role = await vault.inspect(`${folder}/${name}`);
        if (role) found.push([name, role]);
      }
      return found;
    });
    return roles
      .filter(([, role]) => mayAdmit(role, who.kubernetes))
      .map(([name, role]) => {
        const problem = `the role ${folder}/${name} is not in the report, and admits it with the policies ${policiesOf(role).join(', ')}`;
        return { cause: 'extra-role', problem };
      });
  }

  private async checkWorkload(who: ReportedWorkload, known: readonly Drift[]): Promise<Drift[]> {
    const [cluster, account] = [this.servers.cluster(who), who.kubernetes];
    const { namespace, serviceAccount } = account;
    const login = this.depth === 'read' ? undefined : who.vault?.login;
    const jwt = login && (await cluster.requestToken(namespace, serviceAccount, login.audience));
    if (!(login ? jwt : await cluster.hasServiceAccount(namespace, serviceAccount))) {
      return [
        {
          cause: 'service-account-missing',
          problem: `the ServiceAccount ${namespace}/${serviceAccount} does not exist`,
        },
      ];
    }
    const drift = who.vault && jwt ? await this.logIn(who, who.vault, jwt, known) : [];
    if (this.depth !== 'read' && this.reviewing.has(who.id) && !(await cluster.mayReviewTokens(userOf(account)))) {
      const problem = `it cannot check its callers: no ClusterRoleBinding gives ${userOf(account)} system:auth-delegator`;
      drift.push({ cause: 'reviewer-unbound', problem });
    }
    return drift;
  }

  private async logIn(
    who: ReportedWorkload,
    declared: VaultDetails,
    jwt: string,
    known: readonly Drift[],
  ): Promise<Drift[]> {
    const [vault, account] = [this.servers.vault(who), who.kubernetes];
    const { mount, role } = declared.login;
    const reply = await vault.send('POST', `auth/${mount}/login`, undefined, { role, jwt });
    const { auth } = reply;
    if (auth) {
      const drift = await this.checkSession(who, declared, auth, known).catch(async (error: unknown) => {
        await vault.revoke(auth);
        throw error;
      });
      const problem = `the token of this check could not be revoked; run: vault token revoke -accessor ${auth.accessor}`;
      return (await vault.revoke(auth)) ? drift : [...drift, { cause: 'token-left', problem }];
    }
    if (known.some(({ cause }) => /^(role-(missing|audience|binding)|auth-mount-missing)$/.test(cause))) return [];
    // One cause usually refuses all workloads of a cluster.
    const key = JSON.stringify([who.platform, mount, account.reviewer, reply.error]);
    const explain = (): Promise<Drift> => explainRefusal(vault, this.servers.cluster(who), declared, account, reply);
    return [await remember(this.refusals, key, explain)];
  }

  private async checkSession(
    who: ReportedGrantee,
    { policy, rules }: VaultDetails,
    auth: Session,
    known: readonly Drift[],
  ): Promise<Drift[]> {
    const vault = this.servers.vault(who);
    const drift: Drift[] = [];
    // The role's policies were checked already. These come from Vault's identities.
    for (const extra of auth.identity_policies ?? []) {
      if (extra !== policy) drift.push(await describeExtraPolicy(vault, extra, 'its entity, or a group of that,'));
    }
    // Where a policy is known to differ, the token's answers would only repeat it.
    if (![...known, ...drift].some(({ cause }) => cause.includes('policy'))) {
      drift.push(...(await checkToken(vault, auth.client_token, rules)));
    }
    const leased = this.depth === 'issue' ? (this.grants.get(who.id) ?? []).filter(({ lease }) => lease) : [];
    for (const path of distinct(leased.flatMap(({ credentialPath }) => credentialPath ?? []))) {
      // A certificate is issued by a write.
      const isWrite = rules.some((rule) => rule.path === path && !rule.capabilities.includes('read'));
      const { ok, status, error } = await vault.send(isWrite ? 'POST' : 'GET', path, auth.client_token);
      if (!ok)
        drift.push({ cause: 'credential-refused', problem: `${path} issues no credential (${status} ${error})` });
    }
    return drift;
  }
}
