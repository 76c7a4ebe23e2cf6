import { all, type Check, known, matching, orToken, recordOf, satisfying } from '../../core/checks/props';

const NAME = '[A-Za-z0-9]([-\\w.]{0,61}[A-Za-z0-9])?';
const LABEL = '[a-z0-9]([-a-z0-9]*[a-z0-9])?';

const anyKey = all(
  known,
  matching(
    'a key of at most 63 letters, digits and inner "-_.", after an optional "<domain>/"',
    new RegExp(`^((?=.{1,253}/)${LABEL}(\\.${LABEL})*/)?${NAME}$`),
  ),
);

export const metadataKey: Check = all(
  anyKey,
  satisfying(
    'a key outside grantline.dev/, which selects pods and marks owners',
    (key) => !String(key).startsWith('grantline.dev/'),
  ),
);

const labelValue = orToken(
  matching('a label value of at most 63 letters, digits and inner "-_."', new RegExp(`^(${NAME})?$`)),
);

export const labels: Check = recordOf(metadataKey, labelValue);

/** Labels to select by, which may be grantline's own. */
export const labelSelector: Check = recordOf(anyKey, labelValue);

type Labels = Readonly<Record<string, string>>;

/** Whether `labels` has every label of `selector`. */
export function hasLabels(labels: Labels | undefined, selector: Labels): boolean {
  return Object.entries(selector).every(([key, value]) => labels?.[key] === value);
}
