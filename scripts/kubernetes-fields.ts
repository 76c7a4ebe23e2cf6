// Rewrites the table of Kubernetes' own fields, against which overrides are checked. Run it for a new Kubernetes release:
//   kubectl get --raw /openapi/v2 > openapi.json && npx tsx scripts/kubernetes-fields.ts openapi.json
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

interface Schema {
  $ref?: string;
  type?: string;
  items?: Schema;
  properties?: Record<string, Schema>;
  additionalProperties?: Schema;
}

const ROOTS = {
  apps: ['DaemonSetSpec', 'DeploymentSpec', 'StatefulSetSpec'],
  batch: ['CronJobSpec', 'JobSpec'],
  core: ['ServiceSpec'],
};

const { definitions } = JSON.parse(readFileSync(process.argv[2]!, 'utf8')) as { definitions: Record<string, Schema> };
const types = new Map<string, Record<string, string>>();

/** A scalar's type or a type's name, followed by `[]` for a list or `{}` for a map of it. */
function typeOf({ $ref, type, items, additionalProperties }: Schema): string {
  if (items) return `${typeOf(items)}[]`;
  if (additionalProperties) return `${typeOf(additionalProperties)}{}`;
  if (!$ref) return type!;
  const name = $ref.split('.').pop()!;
  if (name === 'Quantity' || name === 'IntOrString') return 'scalar';
  const { properties, type: plain } = definitions[$ref.split('/').pop()!]!;
  if (!properties) return plain!;
  if (!types.has(name)) {
    const fields: Record<string, string> = {};
    types.set(name, fields);
    for (const [field, schema] of Object.entries(properties)) fields[field] = typeOf(schema);
  }
  return name;
}

for (const [group, names] of Object.entries(ROOTS)) {
  for (const name of names) typeOf({ $ref: `io.k8s.api.${group}.v1.${name}` });
}
const rows = [...types].map(([name, fields]) => `"${name}":${JSON.stringify(fields)}`).sort();
writeFileSync(join(__dirname, '../lib/kubernetes/objects/fields.json'), `{\n${rows.join(',\n')}\n}\n`);
