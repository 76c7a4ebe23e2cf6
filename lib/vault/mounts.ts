import type { IConstruct } from 'constructs';
import { addError, throwError } from '../core/checks/findings';
import { all, type Check, known, matching, show, text } from '../core/checks/props';
import type { Platform } from '../core/constructs/platform';
import { atSynth, Program } from '../core/synth/program';
import { remember } from '../core/util/collections';

const LONGEST_PATH = 512;

/** A path that means itself and nothing else, in a request and in a policy alike. */
export const literalPath: Check = all(text, known, (value, field, place) => {
  const path = value as string;
  const problem = (what: string): string => `${field} ${show(path)} ${what}`;
  if (/[*+]|\{\{|\}\}/.test(path)) {
    const fix = 'name one secret, or grant a subtree with folder()';
    throwError(place, 'wildcard-path', problem('holds "*", "+" or "{{ }}", which a policy reads as a pattern'), fix);
  }
  if (path.split('/').some((segment) => /^\.{0,2}$|^\s|\s$|\p{Control}/u.test(segment))) {
    const fix = 'separate names by single slashes, with no slash or space at either end and no control character';
    throwError(place, 'invalid-path', problem('has an empty, "." or ".." segment, or stray white space'), fix);
  }
  if (path !== path.normalize('NFC')) {
    throwError(
      place,
      'invalid-path',
      problem('has decomposed letters, which Terraform would compose'),
      "use path.normalize('NFC')",
    );
  }
  if (path.length > LONGEST_PATH) {
    throwError(place, 'name-too-long', problem(`has ${path.length} characters`), `shorten it to ${LONGEST_PATH}`);
  }
});

export const mountPath: Check = all(
  known,
  matching('a mount path: letters, digits, "_" and "-", with "/" between segments', /^[\w-]+(\/[\w-]+)*$/),
);

/** Of a role or key in a mount that someone else owns. */
export const nameInMount: Check = all(
  known,
  matching('a name of letters, digits, "_" and inner "-" or "."', /^\w([\w.-]*\w)?$/),
);

const RESERVED = ['sys', 'auth', 'audit', 'cubbyhole', 'identity'];
const mounts = new WeakMap<Program, Map<string, IConstruct>>();

/** Reserves a mount's path. Vault refuses two mounts at one path, and one inside another. */
export function claimMount(scope: IConstruct, platform: Platform, kind: 'secrets' | 'auth', path: string): void {
  const first = path.split('/')[0]!;
  if (kind === 'auth' ? first === 'token' : RESERVED.includes(first)) {
    throwError(
      scope,
      'reserved-path',
      `the mount path "${path}" is below "${first}/", which Vault reserves`,
      'give another path',
    );
  }
  platform.claimInVault(scope, `${kind} mount`, path);
  const claimed = remember(mounts, Program.of(scope), () => new Map());
  const key = (mount: string): string => `${platform.vaultId} ${kind} ${mount}`;
  claimed.set(key(path), scope);
  atSynth(scope, 'checks', () => {
    for (const { index } of path.matchAll(/\//g)) {
      const outer = claimed.get(key(path.slice(0, index)));
      if (!outer) continue;
      const problem = `the mount "${path}" lies inside the mount "${path.slice(0, index)}" of ${outer.node.path}`;
      addError(scope, 'nested-mount', problem, 'give one of the two another path');
    }
  });
}
