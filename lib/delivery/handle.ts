import { throwError } from '../core/checks/findings';
import type { Grant, GrantHandle } from '../core/grant/grant';
import { describeTarget } from '../core/model/target';

/** What a grant's file and variables are named after: the user's `name`, or else that of what is granted. */
export function baseNameOf({ options, stem }: Pick<Grant, 'options' | 'stem'>): string {
  return options.name ?? stem;
}

/** Refuses a grant that a delivery cannot honour. */
export function refuseGrant({ who, what }: Grant, problem: string, fix: string): never {
  return throwError(who, 'delivery-unsupported', `${describeTarget(what)}: ${problem}`, fix);
}

/** For a grant without a credential to render. */
export function checkNothingRendered({ who, verb, what, options }: Grant): void {
  const given = (['format', 'keys', 'refresh', 'path', 'mode'] as const).find((option) => options[option]);
  if (!given) return;
  const problem = `${verb} on ${describeTarget(what)} renders no file, so it has no ${given}`;
  throwError(who, 'nothing-to-render', problem, `drop the ${given}`);
}

/** Adds the grant's settings to a handle's variables, and applies the user's own names to them all. */
export function renamed({ who, options, settings }: Grant, located: GrantHandle): GrantHandle {
  const handle = { ...located, env: { ...settings, ...located.env } };
  const { rename = {} } = options;
  const unknown = Object.keys(rename).find((name) => !Object.hasOwn(handle.env, name));
  if (unknown) {
    const fix = `its variables are: ${Object.keys(handle.env).join(', ') || 'none'}`;
    throwError(who, 'unknown-variable', `rename names "${unknown}", which this grant does not set`, fix);
  }
  const env = Object.entries(handle.env).map(
    ([name, value]) => [Object.hasOwn(rename, name) ? rename[name]! : name, value] as const,
  );
  const twice = env.find(([name], index) => env.findIndex(([other]) => other === name) !== index);
  if (twice)
    throwError(
      who,
      'variable-collision',
      `rename gives two variables the name "${twice[0]}"`,
      'give each its own name',
    );
  return { ...handle, env: Object.fromEntries(env) };
}

/** For a credential that the application gets in another way than from a file. */
export function checkNoFileOptions(grant: Grant): void {
  if (grant.options.path || grant.options.mode)
    refuseGrant(grant, 'the application reads no file for it', "drop path and mode, or use format 'json'");
}
