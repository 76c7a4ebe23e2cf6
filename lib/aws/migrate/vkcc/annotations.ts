import { Duration } from 'cdk8s';
import { duration } from '../../../core/checks/duration';
import { throwError } from '../../../core/checks/findings';
import { dnsLabel } from '../../../core/checks/formats';
import { anyObject, checkProps, instanceOf, listOf, optional, type Shape, show } from '../../../core/checks/props';
import type { Delivery } from '../../../core/grant/grant';
import { grantOptionsShape } from '../../../core/grant/options';
import { addWarning } from '../../../core/synth/record';
import { formatSeconds, HOUR } from '../../../core/util/seconds';
import { suggesting } from '../../../core/util/spelling';
import { GcpProject } from '../../../gcp/project';
import { type FileValue, reportedAt } from '../../../importers/file-value';
import { readDocuments } from '../../../importers/read-file';
import { Workload } from '../../../kubernetes/workload/workload';
import { AwsAccount } from '../../account/account';
import { LONGEST_ROLE_SESSION, SHORTEST_SESSION } from '../../account/props';
import { lastName, roleArn } from '../../policy/arns';
import { Role } from '../../resources/role';
import type { VkccConfig } from './config';
import { readDuration } from './duration';

export interface VkccImportProps {
  /** Each annotated ServiceAccount must be that of one of these: the same namespace and name. */
  readonly workloads: readonly Workload[];
  /** Needed where a ServiceAccount names an AWS role. */
  readonly aws?: AwsAccount;
  /** Needed where a ServiceAccount names a GCP service account. */
  readonly gcp?: GcpProject;
  /**
   * For the default and the least lifetime of AWS sessions.
   * @default the account's `ttl`, and 15 minutes
   */
  readonly config?: VkccConfig;
  /**
   * The namespace of ServiceAccounts that name none, as under Kustomize.
   * @default each must name its own
   */
  readonly namespace?: string;
  /** @default Vault Agent */
  readonly delivery?: Delivery;
}

const shape: Shape<VkccImportProps> = {
  workloads: listOf(instanceOf(Workload)),
  aws: optional(instanceOf(AwsAccount)),
  gcp: optional(instanceOf(GcpProject)),
  config: optional(anyObject),
  namespace: optional(dnsLabel()),
  delivery: grantOptionsShape.delivery,
};

const DOMAIN = 'vault.uw.systems/';
/** Each annotation, with the one that it qualifies. */
const ANNOTATIONS = {
  'aws-role': 'aws-role',
  'default-sts-ttl': 'aws-role',
  'gcp-service-account': 'gcp-service-account',
  'gcp-token-scopes': 'gcp-service-account',
  'default-gcp-key-ttl': 'gcp-service-account',
} as const;
type Annotations = Partial<Record<keyof typeof ANNOTATIONS, FileValue>>;

/** The ServiceAccounts of a manifest, which may be a list as `kubectl get -o yaml` prints it. */
function serviceAccounts(object: FileValue, kind: string | undefined = object.get('kind')?.text()): FileValue[] {
  if (kind === 'ServiceAccount') return [object];
  if (Object.keys(annotationsOf(object.get('metadata'))).length > 0) {
    const problem = `an object of kind ${show(kind)} has ${DOMAIN} annotations`;
    throwError(object.place, 'invalid-file', problem, 'put them on an object of kind "ServiceAccount"');
  }
  const items = kind === 'List' || kind === 'ServiceAccountList' ? (object.get('items')?.list() ?? []) : [];
  return items.flatMap((item) => serviceAccounts(item, kind === 'List' ? undefined : 'ServiceAccount'));
}

function annotationsOf(metadata: FileValue | undefined): Annotations {
  const own = (metadata?.get('annotations')?.entries() ?? []).filter(([key]) =>
    key.trim().toLowerCase().startsWith(DOMAIN),
  );
  const names = Object.keys(ANNOTATIONS).map((name) => DOMAIN + name);
  for (const [key, value] of own) {
    if (!names.includes(key)) {
      const fix = suggesting(key, names, `The annotations are: ${names.join(', ')}`);
      throwError(value.place, 'invalid-file', `${show(key)} is not an annotation of vault-kube-cloud-credentials`, fix);
    }
    const needed = DOMAIN + ANNOTATIONS[key.slice(DOMAIN.length) as keyof Annotations];
    if (!own.some(([other]) => other === needed)) {
      throwError(
        value.place,
        'invalid-file',
        `${key} is set, but ${needed} is not`,
        'add that one, or remove this one',
      );
    }
  }
  return Object.fromEntries(own.map(([key, value]) => [key.slice(DOMAIN.length), value]));
}

function grantRole(workload: Workload, annotations: Annotations, { aws, config, delivery }: VkccImportProps): void {
  const { 'aws-role': role, 'default-sts-ttl': lifetime } = annotations;
  if (!role) return;
  if (!aws) throwError(role.place, 'missing-prop', 'it names an AWS role, but aws is missing', 'give the AwsAccount');
  const arn = role.text(roleArn);
  const ttl = lifetime ? readDuration(lifetime) : config?.aws.ttl;
  const least = Math.max(SHORTEST_SESSION, config?.aws.minTtl.toSeconds() ?? 0);
  if (lifetime) duration(least, LONGEST_ROLE_SESSION)(ttl, lifetime.field, lifetime.place);
  // The role has given sessions of this length so far.
  const maxSessionDuration = Duration.seconds(Math.max(HOUR, ttl?.toSeconds() ?? 0));
  reportedAt(role, () => {
    const props = { account: aws, name: lastName(arn), arn, maxSessionDuration };
    const existing = workload.node.tryFindChild(arn) ?? Role.existing(workload, arn, props);
    (existing as Role).grantAssume(workload, { ttl, delivery });
  });
}

function grantServiceAccount(workload: Workload, annotations: Annotations, { gcp, delivery }: VkccImportProps): void {
  const { 'gcp-service-account': email, 'gcp-token-scopes': scopes, 'default-gcp-key-ttl': lifetime } = annotations;
  if (!email) return;
  if (!gcp)
    throwError(
      email.place,
      'missing-prop',
      'it names a GCP service account, but gcp is missing',
      'give the GcpProject',
    );
  const ttl = lifetime && readDuration(lifetime).toSeconds();
  reportedAt(email, () => {
    const account = gcp.serviceAccount(email.text());
    if (scopes)
      account.grantAccessToken(workload, {
        scopes: scopes
          .text()
          .split(/\s*,\s*/)
          .filter(Boolean),
        delivery,
      });
    else account.grantKey(workload, { delivery });
  });
  if (!scopes && ttl && ttl !== gcp.keyLifetime.ttl) {
    const problem = `its key is to be leased for ${formatSeconds(ttl)}, but all keys of ${gcp.node.path} get ${formatSeconds(gcp.keyLifetime.ttl)}`;
    addWarning(workload, 'key-ttl-not-kept', problem, "set the project's keys.ttl, or remove default-gcp-key-ttl");
  }
}

/** Grants each workload what the `vault.uw.systems/` annotations of its ServiceAccount ask for. Other objects are skipped. */
export function importVkccServiceAccounts(file: string, props: VkccImportProps): void {
  checkProps('importVkccServiceAccounts', props, shape);
  const workloads = new Map(props.workloads.map((each) => [`${each.namespace.name}/${each.serviceAccountName}`, each]));
  if (workloads.size < new Set(props.workloads).size) {
    throwError(
      'importVkccServiceAccounts',
      'name-collision',
      'two workloads have one namespace and name',
      'import for each cluster by itself',
    );
  }
  const annotated = readDocuments(file)
    .flatMap((document) => serviceAccounts(document))
    .flatMap((account) => account.get('metadata') ?? [])
    .map((metadata) => ({ metadata, annotations: annotationsOf(metadata) }))
    .filter(({ annotations }) => Object.keys(annotations).length > 0);
  if (annotated.length === 0) {
    throwError(
      file,
      'invalid-file',
      `it holds no ServiceAccount with a ${DOMAIN} annotation`,
      'give the output of kubectl get serviceaccounts -o yaml',
    );
  }
  for (const { metadata, annotations } of annotated) {
    const [name, namespace] = [metadata.get('name')?.text(), metadata.get('namespace')?.text() ?? props.namespace];
    if (!name || !namespace) {
      throwError(
        metadata.place,
        'invalid-file',
        `the ServiceAccount has no ${name ? 'namespace' : 'name'}`,
        `add it${name ? ', or give the prop namespace' : ''}`,
      );
    }
    const workload = workloads.get(`${namespace}/${name}`);
    if (!workload) {
      const advice = 'Declare a Workload of that name, and list it in workloads';
      const fix = suggesting(`${namespace}/${name}`, [...workloads.keys()], advice);
      throwError(
        metadata.place,
        'no-such-workload',
        `no workload has the annotated ServiceAccount ${namespace}/${name}`,
        fix,
      );
    }
    grantRole(workload, annotations, props);
    grantServiceAccount(workload, annotations, props);
  }
}
