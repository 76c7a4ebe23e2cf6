// The changes of a field that are known to be harmless or narrower. Any change that no rule here accepts may widen.
import type { Json } from '../../core/report/format';
import { listAt, spell, textsAt } from '../../core/report/output/json';
import { parseSeconds } from '../../core/util/seconds';
import { includesRange } from './cidr';

export type Judgement = 'harmless' | 'narrower' | 'wider';
type Judge = (before: Json | undefined, after: Json | undefined) => Judgement;

const narrowerIf = (holds: boolean): Judgement => (holds ? 'narrower' : 'wider');
const harmless: Judge = () => 'harmless';
/** A limit that did not exist. */
const onlyAdded: Judge = (before) => narrowerIf(before === undefined);

/** Nothing and zero leave the limit to the server. */
export function limitInSeconds(value: Json | undefined): number {
  const seconds = parseSeconds(spell(value || 0));
  return seconds === undefined ? NaN : seconds || Infinity;
}

const shorter: Judge = (before, after) => narrowerIf(limitInSeconds(after) <= limitInSeconds(before));

/** A list of what is given. */
const fewer: Judge = (before, after) => narrowerIf(textsAt(after).every((each) => textsAt(before).includes(each)));

/** A list of what is admitted, where none admits all. */
function stricter(includes = (outer: string, inner: string): boolean => outer === inner): Judge {
  return (before, after) => {
    const [old, current] = [textsAt(before), textsAt(after)];
    const isInside = current.every((inner) => old.some((outer) => includes(outer, inner)));
    return narrowerIf(old.length === 0 || (current.length > 0 && isInside));
  };
}

/** A list of which one entry must match, so that an empty one is not known to be safe. */
const fewerButSome: Judge = (before, after) => (listAt(after).length > 0 ? fewer(before, after) : 'wider');

/** The values, from the safest to the widest. */
function ranked(...values: readonly (Json | undefined)[]): Judge {
  return (before, after) => narrowerIf(values.includes(after) && values.indexOf(after) < values.indexOf(before));
}

const TLS_MODE = /(?<=[?&](?:sslmode|tls)=)[\w-]+/;
const strongerTls = ranked('verify-full', 'true', 'verify-ca', 'require', 'skip-verify', 'disable', 'false');
const sameServer: Judge = (before = '', after = '') => {
  const [old, current] = [spell(before), spell(after)];
  if (old.replace(TLS_MODE, '') !== current.replace(TLS_MODE, '')) return 'wider';
  return strongerTls(TLS_MODE.exec(old)?.[0], TLS_MODE.exec(current)?.[0]);
};

export const LIFETIME = /(^|[._])(ttl|ttl_seconds|period|max_session_duration)$|^tokenSeconds\./;

/** Each is tried on `<type> <path of the field>`, and the first that matches decides. */
const RULES: readonly (readonly [field: RegExp, judge: Judge])[] = [
  // These guard data, or make Terraform send a secret again.
  [/^(vault|aws)_\S+ (.*\.)?(\w+_wo_version|deletion_allowed|deletion_protection_enabled)$/, harmless],
  [/^aws_\S+ (deletion_window_in_days|recovery_window_in_days|point_in_time_recovery\b.*)$/, harmless],
  [/^aws_dynamodb_table (attribute|hash_key|range_key|billing_mode|read_capacity|write_capacity)\b/, harmless],
  [/^aws_sqs_queue (delay|message_retention|receive_wait_time|visibility_timeout)_seconds$/, harmless],
  [
    /^aws_sqs_queue_redrive_policy redrive_policy\.maxReceiveCount$|^aws_sns_topic_subscription raw_message_delivery$/,
    harmless,
  ],
  [/^provider\.\S+ max_retries$/, harmless],
  // A login role sets its tokens' lifetime. The mount's is only a ceiling.
  [/^vault_(jwt_)?auth_backend tune\.(default|max)_lease_ttl$/, harmless],

  [/^(vault|aws)_\S+ (.*[._])?(ttl|ttl_seconds|max_session_duration|rotation_period|auto_rotate_period)$/, shorter],
  [/^vault_\S+ (token|secret_id)_num_uses$/, shorter],
  // A token without a period has a maximum instead.
  [/^vault_\S+ token_period$/, (before, after) => (before && after ? shorter(before, after) : 'wider')],
  [/^Pods containers\.[^.]+\.env\.GRANTLINE_AUDIENCE$/, (before) => (before ? 'wider' : 'harmless')],
  [/^Pods tokenSeconds\./, (before, after) => (before && after ? shorter(before, after) : 'harmless')],

  [/^vault_pki_secret_backend_role allowed_(domains|uri_sans)$/, fewer],
  [/^vault_\S+ (token|secret_id)_bound_cidrs$/, stricter(includesRange)],
  [/^vault_\S+ bound_claims\./, onlyAdded],
  // Without the claim, a login brings no group.
  [/^vault_jwt_auth_backend_role groups_claim$/, (_before, after) => narrowerIf(!after)],
  [/^vault_\S+ (allowed_(common_names|\w+_sans|organizational_units)|audience|bound_subject)$/, stricter()],
  [/^vault_\S+ (bound_audiences|bound_service_account_\w+s|jwt_validation_pubkeys|jwt_supported_algs)$/, fewerButSome],
  [/^vault_\S+ (allowed_redirect_uris|token_scopes|role_arns|policy_arns)$/, fewerButSome],
  [/^vault_\S+ ((token_)?policies|member_(entity|group)_ids|(\w+\.)?allowed_roles)$/, fewer],
  [/^vault_database_secrets_mount cassandra\.local_datacenter$/, harmless],
  [/^vault_kv_secret_v2 values$/, fewer],
  [/^vault_\S+ (\w+\.)?connection_url$/, sameServer],
  [/^vault_\S+ (\w+\.)?(insecure_tls|exportable|allow_plaintext_backup)$/, ranked(false, undefined, true)],
  [/^vault_\S+ (\w+\.)?(tls|starttls|token_no_default_policy)$/, ranked(true, undefined, false)],
  [/^vault_consul_secret_backend scheme$/, ranked('https', 'http')],

  [/^aws_s3_bucket_public_access_block (block|ignore|restrict)_/, ranked(true, undefined, false)],
  [/^aws_iam_(role|user) permissions_boundary$/, onlyAdded],
  [/^aws_sns_topic_subscription filter_policy(_scope$|\.)/, onlyAdded],
  [/^aws_s3_\S+ rule\.blocked_encryption_types$/, (_before, after) => narrowerIf(textsAt(after).includes('SSE-C'))],
  [/^aws_iam_openid_connect_provider client_id_list$/, fewerButSome],

  [
    /^Namespace labels\.pod-security\.kubernetes\.io\/enforce$/,
    ranked('restricted', 'baseline', undefined, 'privileged'),
  ],
  [/^Namespace labels\.pod-security\.kubernetes\.io\/(audit|warn)(-version)?$/, harmless],
  [/^ServiceAccount automountServiceAccountToken$/, ranked(false, undefined, true)],
  [/^ServiceAccount imagePullSecrets\b/, harmless],
  [/^Service type$/, ranked('ClusterIP', 'NodePort', 'LoadBalancer')],
  [/^Service loadBalancerSourceRanges$/, stricter(includesRange)],
  [/^Service (ports|externalIPs)$/, fewer],
  // How a secrets operator writes and refreshes a Secret. What it reads, and as whom, is compared.
  [
    /^Vault(Static|Dynamic|PKI)Secret (destination\.transformation|refreshAfter|renewalPercent|rolloutRestartTargets|expiryOffset)\b/,
    harmless,
  ],
  [/^ExternalSecret (target\.template\.(data|engineVersion)|refreshInterval)\b/, harmless],
  [/^Secret data\./, (_before, after) => narrowerIf(after === undefined)],
  [/^Pods containers\.[^.]+\.readOnlyRootFilesystem$/, ranked(true, undefined)],
  [/^Pods containers\.[^.]+\.securityContext\.drop$/, (before, after) => fewer(after, before)],
];

export function judgeField(type: string, path: string, before: Json | undefined, after: Json | undefined): Judgement {
  const field = `${type} ${path}`;
  return RULES.find(([pattern]) => pattern.test(field))?.[1](before, after) ?? 'wider';
}
