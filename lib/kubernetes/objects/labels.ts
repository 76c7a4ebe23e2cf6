import { labelKey, labelValue } from '../../core/checks/labels';
import { all, anyText, type Check, printed, recordOf, satisfying } from '../../core/checks/props';

const metadataKey: Check = all(
  labelKey,
  satisfying(
    'a key outside grantline.dev/, which selects pods and marks owners',
    (key) => !String(key).startsWith('grantline.dev/'),
  ),
);

export const labels: Check = recordOf(metadataKey, labelValue);

export const annotationMap: Check = recordOf(metadataKey, printed(anyText));

type Labels = Readonly<Record<string, string>>;

/** Whether `labels` has every label of `selector`. */
export function hasLabels(labels: Labels | undefined, selector: Labels): boolean {
  return Object.entries(selector).every(([key, value]) => labels?.[key] === value);
}

/** Whether a Service with this selector leads to pods with these labels. An empty selector leads to none. */
export function serviceSelects(selector: Labels = {}, labels?: Labels): boolean {
  return Object.keys(selector).length > 0 && hasLabels(labels, selector);
}
