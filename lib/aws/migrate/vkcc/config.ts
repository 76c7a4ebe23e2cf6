import { Duration } from 'cdk8s';
import { throwError } from '../../../core/checks/findings';
import type { Check } from '../../../core/checks/props';
import { mountPath } from '../../../core/checks/vault';
import type { GcpRule } from '../../../gcp/vault-accounts';
import type { FileValue } from '../../../importers/file-value';
import { readDocument } from '../../../importers/read-file';
import { glob } from '../../../kubernetes/namespace/access-rules';
import type { AwsRule } from '../../account/props';
import { accountId } from '../../policy/arns';
import { readDuration } from './duration';
import { DEFAULT_PREFIX, rolePrefix } from './sidecar';

/** The operator's configuration file, with its defaults filled in. */
export interface VkccConfig {
  /** For `vkccSidecar`. */
  readonly prefix: string;
  /** The `path` of the Cluster. */
  readonly authPath: string;
  readonly aws: {
    readonly path: string;
    /** Left out where the file has none, which admits everything. */
    readonly rules?: readonly AwsRule[];
    /** The session lifetime of a ServiceAccount that sets none. */
    readonly ttl: Duration;
    /** The shortest session lifetime that a ServiceAccount may set. */
    readonly minTtl: Duration;
  };
  readonly gcp: {
    readonly path: string;
    /** Left out where the file has none, which admits everything. */
    readonly rules?: readonly GcpRule[];
    /** The lifetime of a key's lease. */
    readonly ttl: Duration;
  };
}

/** The operator reads an empty list of patterns as "nothing", and a rule of grantline has no way to say that. */
function patterns(value: FileValue, check: Check = glob): string[] {
  const all = value.list().map((each) => each.text(check));
  if (all.length === 0)
    throwError(value.place, 'invalid-file', `${value.field} is empty, so its rule admits nothing`, 'remove the rule');
  return all;
}

function awsRule(value: FileValue): AwsRule {
  const rule = value.fields(['namespacePatterns', 'roleNamePatterns'], ['accountIDs']);
  return {
    namespaces: patterns(rule.namespacePatterns),
    roles: patterns(rule.roleNamePatterns),
    ...(rule.accountIDs?.list().length && { accounts: patterns(rule.accountIDs, accountId) }),
  };
}

function gcpRule(value: FileValue): GcpRule {
  const rule = value.fields(['namespacePatterns', 'serviceAccountEmailPatterns']);
  return { namespaces: patterns(rule.namespacePatterns), serviceAccounts: patterns(rule.serviceAccountEmailPatterns) };
}

function rules<Rule>(value: FileValue | undefined, read: (rule: FileValue) => Rule): Rule[] | undefined {
  return value?.list().length ? value.list().map(read) : undefined;
}

function duration(value: FileValue | undefined, minutes: number): Duration {
  return value ? readDuration(value) : Duration.minutes(minutes);
}

/** Reads the configuration file of vault-kube-cloud-credentials' operator. */
export function readVkccConfig(file: string): VkccConfig {
  const top = readDocument(file).fields([], ['prefix', 'kubernetesAuthBackend', 'metricsAddress', 'aws', 'gcp']);
  const aws = top.aws?.fields([], ['path', 'rules', 'defaultTTL', 'minTTL']);
  const gcp = top.gcp?.fields([], ['path', 'rules', 'defaultTTL']);
  return {
    prefix: top.prefix?.text(rolePrefix) ?? DEFAULT_PREFIX,
    authPath: top.kubernetesAuthBackend?.text(mountPath) ?? 'kubernetes',
    aws: {
      path: aws?.path?.text(mountPath) ?? 'aws',
      rules: rules(aws?.rules, awsRule),
      ttl: duration(aws?.defaultTTL, 15),
      minTtl: duration(aws?.minTTL, 15),
    },
    gcp: {
      path: gcp?.path?.text(mountPath) ?? 'gcp',
      rules: rules(gcp?.rules, gcpRule),
      ttl: duration(gcp?.defaultTTL, 60),
    },
  };
}
