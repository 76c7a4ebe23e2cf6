// What it means that an object is new, or gone. Unless a rule here says otherwise, either may widen access: an object
// that grantline does not know may be a way in, or the guard of one.
import { labelKeys, POD_SECURITY } from '../../core/model/names';
import type { JsonObject, ReportedObject } from '../../core/report/format';
import { objectAt, only } from '../../core/report/output/json';
import { PODS } from '../../core/report/output/kubernetes';

/** Of grantline's own, with only these fields, a new one gives nobody anything. A grant does. */
const INERT: readonly (readonly [type: RegExp, fields: RegExp])[] = [
  [/^vault_(mount|\w+_secret_backend|database_secrets_mount|database_secret_backend_static_role|kv_secret_v2)$/, /./],
  [/^vault_(transit_secret_backend_key|pki_secret_backend_(?!role$|cert$|sign$)\w+)$/, /./],
  // A mount without a role lets nobody in.
  [/^vault_((jwt_)?auth_backend|kubernetes_auth_backend_config)$/, /./],
  [/^aws_s3_bucket$/, /^(provider|tags|bucket)$/],
  [/^aws_s3_bucket_(server_side_encryption_configuration|versioning|lifecycle_configuration)$/, /./],
  [/^aws_(sqs_queue|sns_topic|secretsmanager_secret|dynamodb_table|kms_key|kms_alias)$/, /^(?!policy$|replica$)/],
];

/** Whoever made them, these matter only through the blocks that use them. */
const UNUSED_ALONE = /^(provider\.|required_provider$|var$|local$|data\.(?!external$|http$))/;

/** What a new object is compared with: the same object as it is when it gives nothing. */
export function harmlessVersion({ type, name, fields, origin }: ReportedObject): JsonObject | undefined {
  const own = (keys: RegExp): JsonObject => only(fields, keys);
  if (UNUSED_ALONE.test(type) || /^(Secret|ValidatingAdmissionPolicy(Binding)?)$/.test(type)) {
    // A Secret can ask Kubernetes for a ServiceAccount's token.
    return type === 'Secret' ? own(/^(?!annotations$|labels$)/) : fields;
  }
  switch (type) {
    case PODS: {
      // A workload has a ServiceAccount and a label of its own. Other pods must not borrow them.
      const labels =
        origin || objectAt(fields.labels)[labelKeys.workload] === name.split('/')[1]
          ? ownLabels(fields, name)
          : undefined;
      const account =
        fields.serviceAccountName === name.split('/')[1] && labels ? fields.serviceAccountName : 'default';
      return { labels, serviceAccountName: account, tokenSeconds: fields.tokenSeconds };
    }
    case 'Service':
      return { ...own(/^(selector|ports)$/), type: 'ClusterIP' };
    case 'ServiceAccount':
      return own(/^automountServiceAccountToken$/);
    case 'Namespace':
      return { labels: { [POD_SECURITY]: origin ? 'restricted' : undefined } };
    case 'ConfigMap':
    case 'file':
      return own(/^certificates$/);
    case 'aws_s3_bucket_public_access_block':
      return Object.fromEntries(Object.entries(fields).map(([key, value]) => [key, value === false || value]));
    case 'RoleBinding':
    case 'ClusterRoleBinding':
      return own(/^roleRef$/);
    case 'vault_policy':
      return own(/^(?!policy$)/);
    case 'PersistentVolumeClaim':
    case 'Role':
    case 'ClusterRole':
      return {};
  }
  if (origin && type === 'vault_generic_endpoint' && /_(clear-unset|rotate-root)$/.test(name)) return fields;
  const inert = origin && INERT.find(([pattern]) => pattern.test(type));
  return inert ? own(inert[1]) : undefined;
}

function ownLabels({ labels }: JsonObject, name: string): JsonObject {
  return Object.fromEntries(Object.entries(objectAt(labels)).filter(([, value]) => value === name.split('/')[1]));
}

/** grantline's own objects that take something away. */
const GUARD =
  /^(ValidatingAdmissionPolicy(Binding)?|aws_s3_bucket_(public_access_block|server_side_encryption_configuration)) |^vault_generic_endpoint .*_rotate-root$/;
/** Anyone's objects that can only give, unless they hold a denial. */
const ONLY_GIVES =
  /^(Pods|Service|ServiceAccount|Secret|Namespace|Ingress|PersistentVolumeClaim|(Cluster)?Role(Binding)?|(HTTP|GRPC)Route|Gateway|output|vault_\w*(role|policy|mount|backend|secret|secret_v2|group|alias|entity)|aws_iam_(role|user|group|policy|\w+_policy|access_key)|aws_(s3_bucket|sqs_queue|sns_topic)(_policy)?)$/;

/** Whether something may be allowed because this object is gone, while what it guarded is still there. */
export function mayHaveGuarded({ type, name, fields, origin }: ReportedObject): boolean {
  if (UNUSED_ALONE.test(type) || (origin === 'grants' && type.startsWith('aws_iam_'))) return false;
  if (/"Effect":"Deny"|\\"deny\\"/.test(JSON.stringify(fields))) return true;
  return origin ? GUARD.test(`${type} ${name}`) : !ONLY_GIVES.test(type);
}
