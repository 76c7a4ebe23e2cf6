// In a namespace with deployers, the secrets operator may do what it needs for its workloads, and no more.
import type { SecretsOperator } from '../../core/grant/pod';
import { serviceAccountUser } from '../../core/model/names';
import { OPERATORS } from '../../delivery/operators/operators';
import { splitAccount } from '../objects/rbac';
import { type Identity, literal, on, type Reserved } from './identity';

export interface OperatorAdmission {
  /** The API groups of the operator's objects. */
  readonly groups: readonly string[];
  /** A condition: the operator asks for the token of a workload whose Secret it fills. */
  readonly logsIn: string;
  /** A condition: the operator restarts a workload, and changes nothing else. */
  readonly restarts?: string;
  readonly reserved: readonly Reserved[];
}

function changesOnly(annotation: string): string {
  const [now, before] = ['variables.templates[0]', 'variables.templates[1]'];
  const keptIn = (one: string, other: string): string =>
    `${one}.metadata.?annotations.orValue({}).all(k, k == "${annotation}" || ${other}.metadata.?annotations[?k] == ${one}.metadata.?annotations[?k])`;
  const same = [`${now}.spec == ${before}.spec`, `${now}.metadata.?labels == ${before}.metadata.?labels`];
  return ['request.operation == "UPDATE"', ...same, keptIn(now, before), keptIn(before, now)].join(' && ');
}

export function operatorInNamespace(
  cluster: { readonly secretsOperator?: SecretsOperator; readonly secretsOperatorAccount?: string },
  identities: readonly Identity[],
): OperatorAdmission | undefined {
  const served = identities.filter(({ secrets }) => secrets.length > 0);
  if (!cluster.secretsOperator || !cluster.secretsOperatorAccount || served.length === 0) return undefined;
  const { groups, restartAnnotation } = OPERATORS[cluster.secretsOperator];
  const user = serviceAccountUser(...splitAccount(cluster.secretsOperatorAccount));
  const isOperator = `request.userInfo.username == "${user}"`;
  const isOther = `!(${isOperator})`;
  return {
    groups,
    logsIn: `${isOperator} && request.name in ${literal(served.map(({ serviceAccount }) => serviceAccount))}`,
    restarts: restartAnnotation && `${isOperator} && ${changesOnly(restartAnnotation)}`,
    reserved: [
      // Each of them can name a workload's ServiceAccount or login, and have the operator read with it.
      ["change the secrets operator's objects", `request.resource.group in ${literal(groups)}`, isOther],
      [
        "change a workload's Secret",
        on(['secrets']),
        `variables.name in ${literal(served.flatMap(({ secrets }) => secrets))}`,
        isOther,
      ],
    ],
  };
}
