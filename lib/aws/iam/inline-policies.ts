import type { IConstruct } from 'constructs';
import { type SynthSteps } from '../../core/synth/program';
import { addError, singletonOf } from '../../core/synth/record';
import { groupBy, sortBy } from '../../core/util/collections';
import { lastName, parseArn } from '../policy/arns';
import { POLICY_LIMITS, sizeOf } from '../policy/size';

interface InlinePolicy {
  readonly scope: IConstruct;
  readonly role: string;
  readonly size: number;
}

/** IAM limits the sum of a role's inline policies. Each account adds one to Vault's role, and so does its seal. */
class InlinePolicies implements SynthSteps {
  readonly all: InlinePolicy[] = [];

  finishSynth(): void {
    for (const [role, policies] of groupBy(
      sortBy(this.all, ({ scope }) => scope.node.path),
      (each) => each.role,
    )) {
      const total = policies.reduce((sum, { size }) => sum + size, 0);
      if (total <= POLICY_LIMITS.inlineOfRole) continue;
      const shares = policies.map(({ scope, size }) => `${size} from ${scope.node.path}`).join(', ');
      const problem = `the inline policies of Vault's role ${role} have ${total} characters (${shares}), and a role holds ${POLICY_LIMITS.inlineOfRole}`;
      const largest = policies.reduce((most, each) => (each.size > most.size ? each : most));
      const fix = "grant fewer existing roles, or give some accounts vaultIdentity: { mode: 'user' }";
      addError(largest.scope, 'policy-too-large', problem, fix);
    }
  }
}

export function countOnVaultRole(scope: IConstruct, roleArn: string, document: object): void {
  const role = `${lastName(roleArn)} in account ${parseArn(roleArn).account}`;
  singletonOf(scope, InlinePolicies).all.push({ scope, role, size: sizeOf(document) });
}
