// Kubernetes' labels, as an object carries them and as a selector names them.
import { all, type Check, known, matching, orToken, pasted, printed, recordOf } from './props';

const NAME = '[A-Za-z0-9]([-\\w.]{0,61}[A-Za-z0-9])?';
const LABEL = '[a-z0-9]([-a-z0-9]*[a-z0-9])?';

export const labelKey: Check = all(
  known,
  matching(
    'a key of at most 63 letters, digits and inner "-_.", after an optional "<domain>/"',
    new RegExp(`^((?=.{1,253}/)${LABEL}(\\.${LABEL})*/)?${NAME}$`),
  ),
);

export const labelValue: Check = printed(
  orToken(pasted(matching('a label value of at most 63 letters, digits and inner "-_."', new RegExp(`^(${NAME})?$`)))),
);

/** Labels to select by, which may be grantline's own. */
export const labelSelector: Check = recordOf(labelKey, labelValue);
