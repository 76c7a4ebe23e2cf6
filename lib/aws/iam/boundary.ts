import type { TerraformResource } from 'cdktf';
import { maskTokens } from '../../core/cdktf/tokens';
import type { Grantee } from '../../core/grant/grant';
import { joinName } from '../../core/model/names';
import { addError, addWarning } from '../../core/synth/record';
import { distinct, remember } from '../../core/util/collections';
import { dataActions, DISPENSABLE, ESCALATION, serviceOf } from '../policy/actions';
import { coverage, type Coverage } from '../policy/coverage';
import { includes } from '../policy/patterns';
import { policyOf, type Statement } from '../policy/statements';
import type { Iam } from './iam';

/**
 * What a boundary must allow for these statements: all data actions of each service, so that further grants
 * in it change nothing, and any other action as it was named.
 */
export function actionsInUse(statements: readonly Statement[]): string[] {
  const named = distinct(statements.flatMap(({ actions }) => actions));
  return fewest([...named, ...named.flatMap((action) => dataActions(serviceOf(action)))]);
}

function fewest(actions: readonly string[]): string[] {
  const all = distinct(actions);
  return all.filter((action) => !all.some((other) => other !== action && includes(other, action)));
}

/** The permissions boundary of an account's grantees. */
export interface Boundary {
  readonly arn: string;
  /** Left out for one that someone else keeps. */
  readonly resources: readonly TerraformResource[];
  /** The actions that it withholds from a verb which can do without them. Each is a warning. */
  withheld(who: Grantee, statements: readonly Statement[]): string[];
  /** Records an error for each action that the boundary would take away from a grant. */
  check(who: Grantee, statements: readonly Statement[]): void;
}

/** It outlasts the last grant: its stack is deployed first, while roles of other stacks still have it. */
export function createBoundary(iam: Iam, granted: readonly Statement[]): Boundary {
  const { account } = iam;
  const { boundary } = account.props;
  if (boundary && 'arn' in boundary) {
    const fix = (): string => 'narrow the grant, or change that boundary and its copy in boundary.policy';
    return { arn: boundary.arn, resources: [], ...checker(iam, boundary.policy, fix) };
  }
  const fixed = boundary?.allow.flatMap((entry) => (entry.includes(':') ? entry : dataActions(entry)));
  const actions = fixed ? fewest(fixed) : actionsInUse(granted);
  const document = policyOf(actions.length > 0 ? [{ actions, resources: ['*'] }] : [], ESCALATION);
  const names = [...iam.names, 'boundary'];
  const shorter = "list wider patterns in boundary: { allow: ['ses:*'] }";
  const policy = iam.policy(account, names, joinName(names), document, shorter);
  const fix = (verdict: Coverage): string =>
    verdict === 'denied'
      ? 'name the actions that are needed: grantees never manage identities or who may use a resource'
      : 'add it to boundary.allow';
  return { arn: policy.arn, resources: [policy.resource], ...checker(iam, document, fix) };
}

function checker(
  { account }: Iam,
  document: object,
  fix: (verdict: Coverage) => string,
): Pick<Boundary, 'check' | 'withheld'> {
  const verdicts = new Map<string, Coverage>();
  const byResource = /"(NotResource|Resource)":(?!\["\*"\])/.test(JSON.stringify(document));
  const judge = (statements: readonly Statement[]): { action: string; resource: string; verdict: Coverage }[] =>
    statements.flatMap(({ actions, resources }) =>
      actions.flatMap((action) =>
        resources.map((resource) => {
          const key = byResource ? `${action} ${resource}` : action;
          return { action, resource, verdict: remember(verdicts, key, () => coverage(document, action, resource)) };
        }),
      ),
    );
  return {
    withheld(who, statements) {
      if (!account.props.boundary) return [];
      const refused = judge(statements).filter(({ verdict }) => verdict === 'denied' || verdict === 'not-allowed');
      const actions = distinct(refused.map(({ action }) => action)).filter((action) => DISPENSABLE.includes(action));
      for (const action of actions) {
        const problem = `the boundary of ${account.node.path} withholds ${action}, so calls that need it are refused`;
        addWarning(who, 'boundary-narrows-grant', problem, 'allow it in the boundary', action);
      }
      return actions;
    },
    check(who, statements) {
      for (const { action, resource, verdict } of judge(statements)) {
        if (verdict === 'unknown') {
          const problem = 'whether its boundary allows every grant depends on conditions or Terraform references';
          addWarning(account, 'boundary-not-checked', problem, 'try the grants on AWS');
        } else if (verdict !== 'inside') {
          const how = verdict === 'denied' ? 'denies all or part of' : 'does not allow';
          const problem = `the boundary of ${account.node.path} ${how} ${action} on ${maskTokens(resource)}`;
          addError(who, 'outside-boundary', problem, fix(verdict));
        }
      }
    },
  };
}
