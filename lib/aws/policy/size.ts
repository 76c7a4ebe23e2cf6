import { TOKENS } from '../../core/cdktf/tokens';
import { AXES, policyOf, type Statement, toIamStatement } from './statements';

/** In characters. */
export const POLICY_LIMITS = {
  managed: 6144,
  inlineOfRole: 10240,
  inlineOfUser: 2048,
  /** STS takes 2,048, but refuses sooner by a packed size that cannot be computed beforehand. */
  session: 1536,
} as const;

/** What is reckoned for a Terraform reference, whose value is not known yet. */
const REFERENCE = 'x'.repeat(200);

export function sizeOf(document: object): number {
  // The AWS provider writes these three characters as \u escapes.
  return JSON.stringify(document).replace(TOKENS, REFERENCE).replace(/[<>&]/g, '\\u0000').length;
}

export function policySize(statements: readonly Statement[]): number {
  return sizeOf(policyOf(statements));
}

/** Halves a statement until each part fits in a policy, or cannot be cut further. */
function cut(statement: Statement, limit: number): Statement[] {
  if (policySize([statement]) <= limit) return [statement];
  const [axis] = AXES.filter(({ get }) => get(statement).length > 1).sort(
    (a, b) => sizeOf(b.get(statement)) - sizeOf(a.get(statement)),
  );
  if (!axis) return [statement];
  const values = axis.get(statement);
  const half = Math.ceil(values.length / 2);
  return [values.slice(0, half), values.slice(half)].flatMap((part) => cut(axis.set(statement, part), limit));
}

/** Spreads statements over policies of at most `limit` characters. One that cannot be cut to fit gets its own. */
export function spread(statements: readonly Statement[], limit: number): Statement[][] {
  const policies: { statements: Statement[]; size: number }[] = [];
  for (const part of statements.flatMap((each) => cut(each, limit))) {
    const size = sizeOf(toIamStatement(part)) + 1;
    let policy = policies.find((each) => each.size + size <= limit);
    if (!policy) policies.push((policy = { statements: [], size: policySize([]) }));
    policy.statements.push(part);
    policy.size += size;
  }
  return policies.map((policy) => policy.statements);
}
