// What a container's process is started with.
import { all, anyText, type Check, known, listOf, matching, printed, recordOf } from '../../core/checks/props';

/** Variables by name. A number or a flag arrives as the text that prints it. */
export type Environment = Readonly<Record<string, string | number | boolean>>;

/** What Kubernetes takes in every supported version. It is more than a shell can name. */
export const environmentKey: Check = all(
  known,
  matching(
    'a variable name: letters, digits, "_", "-" and ".", not starting with a digit',
    /^(?!\.$|\.\.)[-._A-Za-z][-.\w]*$/,
  ),
);

export const environment: Check = recordOf(environmentKey, printed(anyText));

/** The words of a command. */
export const words = (least: number): Check => listOf(printed(anyText), least);
