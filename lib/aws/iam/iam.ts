import { IamPolicy } from '@cdktf/provider-aws/lib/iam-policy';
import type { Construct } from 'constructs';
import { terraformJson } from '../../core/cdktf/text';
import { addResource } from '../../core/constructs/resources';
import { joinName } from '../../core/model/names';
import { addError, claim, singletonOf } from '../../core/synth/record';
import { remember } from '../../core/util/collections';
import type { AccountContext } from '../account/context';
import { POLICY_LIMITS, policySize, sizeOf, spread } from '../policy/size';
import { policyOf, type Statement } from '../policy/statements';

export interface ManagedPolicy {
  readonly arn: string;
  readonly resource: IamPolicy;
}

const DEFAULT_QUOTAS = { roles: 1000, policies: 1500 };
type Counted = keyof typeof DEFAULT_QUOTAS;

/** By account id: platforms that share an account share its quotas. */
class Usage extends Map<string, Record<Counted, number>> {}

/** The names, ARNs and quotas of one account's IAM. */
export class Iam {
  /** The declared names from which its Terraform addresses start. */
  readonly names: readonly string[];
  /** Marks the roles that Vault may assume. */
  readonly tag: readonly [key: string, value: string];
  /** Holds the users that Vault creates, and not Vault's own. */
  readonly userPath: string;
  private readonly used: Record<Counted, number>;

  constructor(readonly account: AccountContext) {
    this.names = [account.platform.name, account.name];
    this.tag = ['grantline.dev/owner', this.names.join('/')];
    this.userPath = `/grantline/${this.names.join('/')}/`;
    const accounts = singletonOf(account, Usage);
    this.used = remember(accounts, account.accountId, () => ({ roles: 0, policies: 0 }));
  }

  arn(thing: string): string {
    return `arn:${this.account.partition}:iam::${this.account.accountId}:${thing}`;
  }

  claim(scope: Construct, kind: 'role' | 'policy' | 'user' | 'OIDC provider', name: string): void {
    claim(scope, `IAM ${kind}`, name, this.account.accountId);
    if (kind === 'role') this.used.roles++;
    if (kind === 'policy') this.used.policies++;
  }

  /** `fix` says what to do if the document is too large. */
  policy(scope: Construct, names: readonly string[], name: string, document: object, fix: string): ManagedPolicy {
    this.claim(scope, 'policy', name);
    const size = sizeOf(document);
    if (size > POLICY_LIMITS.managed) {
      const problem = `the IAM policy ${name} has ${size} characters, and a managed policy holds ${POLICY_LIMITS.managed}`;
      addError(scope, 'policy-too-large', problem, fix);
    }
    const config = { provider: this.account.provider(scope), name, policy: terraformJson(document) };
    return { arn: this.arn(`policy/${name}`), resource: addResource(scope, IamPolicy, names, config) };
  }

  /** Managed policies for statements that do not fit inline. `holder` is what they are for, and takes `most` of them. */
  overflow(
    scope: Construct,
    parts: readonly string[],
    statements: readonly Statement[],
    holder: Holder,
  ): ManagedPolicy[] {
    const policies = spread(statements, POLICY_LIMITS.managed);
    if (policies.length > holder.most) {
      const problem = `the grants of ${holder.name} come to ${policySize(statements)} characters in ${policies.length} managed policies of up to ${POLICY_LIMITS.managed}, and it takes ${holder.most}`;
      addError(
        scope,
        'too-many-policies',
        problem,
        `grant fewer and wider prefixes${holder.otherwise ? `, or ${holder.otherwise}` : ''}`,
      );
    }
    return policies.map((each, index) => {
      const names = [...this.names, ...parts, `grants-${index + 1}`];
      return this.policy(scope, names, joinName(names), policyOf(each), 'shorten the conditions of the statement');
    });
  }

  /** Call it when every account has made its roles. */
  checkQuotas(): void {
    for (const kind of ['roles', 'policies'] as const) {
      const quota = this.account.props.quotas?.[kind] ?? DEFAULT_QUOTAS[kind];
      if (this.used[kind] <= quota) continue;
      const problem = `the app needs ${this.used[kind]} IAM ${kind} in account ${this.account.accountId}, whose quota is ${quota}`;
      addError(this.account, 'iam-quota', problem, `have AWS raise it and set quotas.${kind}, or use several accounts`);
    }
  }
}

/** A principal or session that managed policies are attached to. */
export interface Holder {
  /** For errors: `the IAM role prod_eu-1_shop_api`. */
  readonly name: string;
  readonly most: number;
  /** Another way out, where it has too many. */
  readonly otherwise?: string;
}
