import { fail } from '../core/findings';
import type { Grant, GrantHandle } from '../core/grant';

export function stemOf({ options, stem }: Pick<Grant, 'options' | 'stem'>): string {
  return options.name ?? stem;
}

/** Applies the user's own names to a handle's variables. */
export function renamed({ who, options }: Grant, handle: GrantHandle): GrantHandle {
  const { rename = {} } = options;
  const unknown = Object.keys(rename).find((name) => !Object.hasOwn(handle.env, name));
  if (unknown) {
    const fix = `its variables are: ${Object.keys(handle.env).join(', ') || 'none'}`;
    fail(who, 'unknown-variable', `rename names "${unknown}", which this grant does not set`, fix);
  }
  const env = Object.entries(handle.env).map(
    ([name, value]) => [Object.hasOwn(rename, name) ? rename[name]! : name, value] as const,
  );
  const twice = env.find(([name], index) => env.findIndex(([other]) => other === name) !== index);
  if (twice)
    fail(who, 'variable-collision', `rename gives two variables the name "${twice[0]}"`, 'give each its own name');
  return { ...handle, env: Object.fromEntries(env) };
}
