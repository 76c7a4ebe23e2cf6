// Rewrites the table of what the Kubernetes provider's typed resources can carry. Run it when the provider is raised:
//   terraform providers schema -json > schemas.json && npx tsx scripts/kubernetes-schema.ts schemas.json
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

interface Block {
  attributes?: Record<string, { type: string | [string, unknown]; optional?: boolean; required?: boolean }>;
  block_types?: Record<string, { block: Block }>;
}
interface Schemas {
  provider_schemas: Record<string, { resource_schemas: Record<string, { block: Block }> }>;
}

const TYPES = {
  v1: 'ConfigMap LimitRange Namespace PersistentVolumeClaim Pod ResourceQuota Secret Service ServiceAccount',
  'apps/v1': 'DaemonSet Deployment StatefulSet',
  'autoscaling/v2': 'HorizontalPodAutoscaler',
  'batch/v1': 'CronJob Job',
  'networking.k8s.io/v1': 'Ingress NetworkPolicy',
  'policy/v1': 'PodDisruptionBudget',
  'rbac.authorization.k8s.io/v1': 'ClusterRole ClusterRoleBinding Role RoleBinding',
};

const { provider_schemas: providers } = JSON.parse(readFileSync(process.argv[2]!, 'utf8')) as Schemas;
const resources = Object.entries(providers).find(([source]) => source.endsWith('/kubernetes'))![1].resource_schemas;
const blocks: string[] = [];

/** Stores each distinct block once, and returns its index. */
function intern({ attributes = {}, block_types: nested = {} }: Block): number {
  const settable = Object.entries(attributes).filter(([, { optional, required }]) => optional || required);
  const fields = [
    ...settable.map(([name, { type }]) => [name, typeof type === 'string' ? type : type[0].replace('set', 'list')]),
    ...Object.entries(nested).map(([name, { block }]) => [name, intern(block)]),
  ];
  const text = JSON.stringify(Object.fromEntries(fields));
  return blocks.includes(text) ? blocks.indexOf(text) : blocks.push(text) - 1;
}

const kinds = Object.entries(TYPES).flatMap(([apiVersion, names]) =>
  names.split(' ').map((kind) => {
    const type = `kubernetes${kind.replace(/[A-Z]/g, '_$&').toLowerCase()}_${apiVersion.split('/').pop()}`;
    return `"${apiVersion}/${kind}":${JSON.stringify({ type, block: intern(resources[type]!.block) })}`;
  }),
);
const table = `{"kinds":{\n${kinds.join(',\n')}\n},"blocks":[\n${blocks.join(',\n')}\n]}\n`;
writeFileSync(join(__dirname, '../lib/kubernetes/objects/terraform/schema.json'), table);
