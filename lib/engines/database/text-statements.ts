import type { IConstruct } from 'constructs';
import { show } from '../../core/checks/props';
import { type Statements, throwError } from '../../extend';

/** For the dialects whose statements are text. `names` are the placeholders for the user's name. */
export function checkTextStatements(
  scope: IConstruct,
  statements: Statements,
  names: readonly string[],
  others: readonly string[] = [],
): Statements {
  const filled = { creation: [...names, 'password', ...others], revocation: names, renewal: [...names, ...others] };
  const spelled = (words: readonly string[]): string[] => words.map((word) => `{{${word}}}`);
  if (!statements.revocation) {
    const fix = "give statements that drop the user: Vault's default fits only Vault's own examples";
    throwError(scope, 'invalid-statement', 'revocation is missing', fix);
  }
  for (const step of ['creation', 'revocation', 'renewal'] as const) {
    if (!statements[step]) continue;
    const used: string[] = statements[step].join('\n').match(/\{\{\s*\.?\w+\s*\}\}/g) ?? [];
    const unknown = used.find((each) => !spelled(filled[step]).includes(each));
    if (unknown) {
      const problem = `${step} holds ${show(unknown)}, which Vault would send as it is`;
      throwError(scope, 'invalid-statement', problem, `use ${spelled(filled[step]).join(', ')}`);
    }
    for (const choices of step === 'creation' ? [spelled(names), spelled(['password'])] : [spelled(names)]) {
      if (choices.some((choice) => used.includes(choice))) continue;
      throwError(
        scope,
        'invalid-statement',
        `${step} never uses ${choices[0]}`,
        'put it where Vault fills in its own value',
      );
    }
  }
  return statements;
}
