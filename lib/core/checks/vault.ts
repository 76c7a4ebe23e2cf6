import { throwError } from './findings';
import { all, type Check, known, listOf, matching, oneOf, pasted, show, text } from './props';

export const capabilityList: Check = listOf(oneOf('create', 'read', 'update', 'patch', 'delete', 'list', 'sudo'), 1);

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

/** Vault prints a mount or a namespace with a last slash, and takes it with a first one. */
const withoutOuterSlashes = (path: string): string => path.replace(/^\/|\/$/g, '');

export const mountPath: Check = all(
  known,
  pasted(
    matching(
      'a mount path: letters, digits, "_", "-" and inner ".", with "/" between segments',
      /^[\w-]+([./][\w-]+)*$/,
    ),
    withoutOuterSlashes,
  ),
);

export const vaultNamespace: Check = pasted(
  matching('a namespace such as team-a or org/team-a', /^[\w-]+([./][\w-]+)*$/),
  withoutOuterSlashes,
);

/** Of a role or key in a mount that someone else owns. */
export const nameInMount: Check = all(
  known,
  pasted(matching('a name of letters, digits, "_" and inner "-" or "."', /^\w([\w.-]*\w)?$/)),
);

/** Vault pastes these names into statements and URLs as they are, or escapes them in a way that is never undone. */
export const plainUsername: Check = all(
  known,
  pasted(matching('a user name of letters, digits, "_", "-" and ".": Vault cannot escape others here', /^[\w.-]+$/)),
);

/** `shop/` and `shop/*` both mean the folder `shop`. */
export function tidyFolder(path: string): string {
  return path.replace(/(?<=.)\/\*?$/, '');
}
