import { all, type Check, known, matching, orToken, recordOf, satisfying } from '../../core/checks/props';

const NAME = '[A-Za-z0-9]([-\\w.]{0,61}[A-Za-z0-9])?';
const LABEL = '[a-z0-9]([-a-z0-9]*[a-z0-9])?';

export const metadataKey: Check = all(
  known,
  matching(
    'a key of at most 63 letters, digits and inner "-_.", after an optional "<domain>/"',
    new RegExp(`^((?=.{1,253}/)${LABEL}(\\.${LABEL})*/)?${NAME}$`),
  ),
  satisfying(
    'a key outside grantline.dev/, which selects pods and marks owners',
    (key) => !String(key).startsWith('grantline.dev/'),
  ),
);

export const labels: Check = recordOf(
  metadataKey,
  orToken(matching('a label value of at most 63 letters, digits and inner "-_."', new RegExp(`^(${NAME})?$`))),
);
