import { diffReports } from '../../../lib/access/diff';
import { diffAsText } from '../../../lib/access/diff-text';
import { estate, type Settings } from './estate';

/** Two programs, and what the gate must say on the way from the first to the second, and back. */
export interface Edit {
  readonly path: string;
  readonly sides: readonly [Settings, Settings];
  readonly fails: readonly [forwards: boolean, backwards: boolean | undefined];
}

/** For a side that leaves the part's props as they are in estate.ts. */
export const USUAL = Symbol('usual');

function edit(...fails: Edit['fails']) {
  return (path: string, first: unknown, second: unknown, given: Settings = {}): Edit => {
    const name = path.split('.')[0]!;
    const side = (value: unknown): Settings => ({
      ...given,
      ...(name !== path && { [name]: true }),
      ...(value !== USUAL && { [path]: value }),
    });
    return { path, sides: [side(first), side(second)], fails };
  };
}

/** The gate fails on the way from the first value to the second. */
export const decides = edit(true, undefined);
/** The same, and it passes the way back. */
export const widens = edit(true, false);
/** It passes both ways. */
export const harmless = edit(false, false);

/** The gate's answer, and its words. */
export function gate(before: Settings, after: Settings): { fails: boolean; text: string } {
  return judge(estate(before), estate(after));
}

export function judge(before: ReturnType<typeof estate>, after: ReturnType<typeof estate>): ReturnType<typeof gate> {
  const diff = diffReports(before.access, after.access);
  return { fails: diff.widens, text: diffAsText(diff, String) };
}

export function expectVerdicts({ sides, fails }: Edit): void {
  const [first, second] = [estate(sides[0]), estate(sides[1])];
  const verdict = (way: string, { fails: failed, text }: ReturnType<typeof gate>, wanted = failed): string =>
    failed === wanted ? '' : `${way}, the gate ${failed ? 'fails' : 'passes'}:\n${text}`;
  const wrong =
    verdict('Forwards', judge(first, second), fails[0]) + verdict('Backwards', judge(second, first), fails[1]);
  if (wrong) throw new Error(wrong);
}
