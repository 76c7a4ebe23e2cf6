// A label or a tag decides nothing by itself. It counts where a selector or a policy asks for it, or a controller may.
import type { Json, JsonObject, ReportedObject } from '../../core/report/format';
import { objectAt, objectsAt, spell } from '../../core/report/output/json';
import { isDescribingLabel } from '../../core/report/output/pods';
import { isRecord } from '../../core/util/collections';

/** `key=value` for each label that a selector asks for, and the key alone for an expression or a tag. */
function collect(value: Json | undefined, key: string, found: Set<string>): void {
  if (typeof value === 'string') {
    for (const [, tag] of value.matchAll(/Tag\/([^"}]+)/g)) found.add(tag!.toLowerCase());
  } else if (Array.isArray(value)) {
    if (key === 'matchExpressions') for (const each of objectsAt(value)) found.add(spell(each.key ?? '').toLowerCase());
    for (const item of value) collect(item, key, found);
  } else if (isRecord(value)) {
    for (const [name, item] of Object.entries(value as JsonObject)) {
      if (/^(matchLabels|match_labels|selector)$/.test(key) && typeof item === 'string') found.add(`${name}=${item}`);
      if (name.includes('Tag/')) collect(name, '', found);
      collect(item, name, found);
    }
  }
}

/** Gives an object's fields without the labels and tags that nothing in `objects` asks for. */
export function labelFilter(objects: readonly ReportedObject[]): (object: ReportedObject) => JsonObject {
  const asked = new Set<string>();
  for (const { fields } of objects) collect(fields, '', asked);
  const deciding = (all: Json | undefined, isOnlyText: (key: string) => boolean): JsonObject | undefined => {
    const kept = Object.entries(objectAt(all)).filter(
      ([key, value]) => asked.has(key.toLowerCase()) || asked.has(`${key}=${value}`) || !isOnlyText(key),
    );
    return kept.length > 0 ? Object.fromEntries(kept) : undefined;
  };
  const tags = (all: Json | undefined): JsonObject | undefined =>
    typeof all === 'string' ? { all } : deciding(all, (key) => !key.startsWith('grantline.dev/'));
  return ({ type, fields }) => {
    if (type === 'provider.aws') return { ...fields, default_tags: tags(objectAt(fields.default_tags).tags) };
    if (type.startsWith('aws_')) return { ...fields, tags: tags(fields.tags) };
    // A ClusterRole's labels aggregate it into others, which the program need not hold.
    return type === 'Pods' || type === 'Namespace'
      ? { ...fields, labels: deciding(fields.labels, isDescribingLabel) }
      : fields;
  };
}
