import type { PodPatch } from '../../core/grant/pod';
import { addError, addWarning } from '../../core/synth/record';
import { distinct } from '../../core/util/collections';
import { OPERATORS } from '../../delivery/operators/operators';
import type { AccountHolder } from './identity';

export function filledSecretsOf(patches: readonly PodPatch[]): string[] {
  return distinct(patches.flatMap(({ filledSecrets = [] }) => filledSecrets));
}

/** Keeps the names of a workload's Secrets free for the operator, and checks that `deployers` lets it fill them. */
export function reserveSecrets(who: AccountHolder, patches: readonly PodPatch[]): void {
  const { cluster, namespace } = who;
  const { secretsOperator, secretsOperatorAccount } = cluster.props;
  const names = filledSecretsOf(patches);
  for (const name of names)
    cluster.manifests.reserve({ apiVersion: 'v1', kind: 'Secret', metadata: { name, namespace: namespace.name } }, who);
  if (names.length === 0 || !secretsOperator || !namespace.hasDeployers) return;
  const { title, usualAccount } = OPERATORS[secretsOperator];
  if (!secretsOperatorAccount) {
    const problem = `namespace "${namespace.name}" has deployers, so ${title} cannot log in as this workload`;
    const fix = `give the cluster the operator's ServiceAccount, such as secretsOperatorAccount: '${usualAccount}'`;
    return addError(who, 'operator-not-admitted', problem, fix);
  }
  const problem = `deployers cannot guard the Secret ${names.map((name) => `"${name}"`).join(', ')}: whoever may read Secrets or create pods in namespace "${namespace.name}" can read it`;
  addWarning(
    who,
    'secret-outside-deployers',
    problem,
    'keep those rights to the deployers, or let Vault Agent deliver the credential',
  );
}

/** The pod annotation with which the operator restarts the workload. */
export function restartAnnotationOf({ cluster }: AccountHolder, patches: readonly PodPatch[]): string | undefined {
  const { secretsOperator } = cluster.props;
  return secretsOperator && filledSecretsOf(patches).length > 0
    ? OPERATORS[secretsOperator].restartAnnotation
    : undefined;
}
