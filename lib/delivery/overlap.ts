import type { Grant, Grantee, GrantHandle } from '../core/grant/grant';
import { describeTarget } from '../core/model/target';
import { addError } from '../core/synth/record';
import { distinct, groupBy } from '../core/util/collections';
import { isInVariables, renderingsOf } from './formats/formats';

interface Use {
  readonly name: string;
  readonly content: string;
  readonly grant: Grant;
}

/** Two grants may share a file or variable only if they put the same thing there. */
function checkOverlap(who: Grantee, kind: string, uses: readonly Use[]): void {
  for (const [name, sharers] of groupBy(uses, (use) => use.name)) {
    if (distinct(sharers.map(({ content }) => content)).length === 1) continue;
    const targets = distinct(sharers.map(({ grant }) => describeTarget(grant.what))).join(' and ');
    const fix =
      'give one of the grants its own { name } or { keys }, or { rename } for a variable whose name an SDK dictates';
    addError(who, 'variable-collision', `the ${kind} ${name} would hold different things for ${targets}`, fix);
  }
}

/** The plain variables of all of a grantee's grants, checked against each other, as are their files. */
export function variablesOf(who: Grantee, locate: (grant: Grant) => GrantHandle): Record<string, string> {
  const located = who.grants.map((grant) => ({ grant, ...locate(grant) }));
  const plain = located.flatMap(({ grant, env }) =>
    Object.entries(env).map(([name, content]) => ({ name, content, grant })),
  );
  const secret = who.grants
    .filter(isInVariables)
    .flatMap((grant) => renderingsOf(grant).map(({ name, contents }) => ({ name, content: contents, grant })));
  const files = located.flatMap(({ grant, file }) => {
    const { credential, token, options } = grant;
    const keys = Object.entries(options.keys ?? {}).sort();
    const content = JSON.stringify([credential, token, options.format, options.mode, keys]);
    // A file with a `path` is still rendered under its usual name.
    const usual = options.path && locate({ ...grant, options: { ...options, path: undefined } }).file;
    return [file, usual].flatMap((name) => (name ? [{ name, content, grant }] : []));
  });
  checkOverlap(who, 'variable', [...plain, ...secret]);
  checkOverlap(who, 'file', files);
  return Object.fromEntries(plain.map(({ name, content }) => [name, content]));
}
