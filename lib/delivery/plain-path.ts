import { all, type Check, known, matching } from '../core/checks/props';

/** A path that needs no quoting, in a script or in an agent's settings. */
export const plainPath: Check = all(
  known,
  matching('an absolute path of letters, digits, ".", "_" and "-", with no final "/"', /^(\/(?!\.\.?(\/|$))[\w.-]+)+$/),
);
