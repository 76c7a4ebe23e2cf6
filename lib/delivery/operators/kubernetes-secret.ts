import { secondsOf } from '../../core/checks/duration';
import { objectName } from '../../core/checks/formats';
import { checkProps } from '../../core/checks/props';
import { describeTarget } from '../../core/model/target';
import { distinctBy, groupBy } from '../../core/util/collections';
import { formatSeconds } from '../../core/util/seconds';
import {
  addWarning,
  type CredentialGrant,
  type Delivery,
  flag,
  type Grant,
  type GrantHandle,
  optional,
  type PodContext,
  type PodIdentity,
  type PodPatch,
  refuseGrant,
} from '../../extend';
import { USUAL_REFRESH } from '../agent/plan';
import { isServed } from '../formats/formats';
import { locateInSecret, secretInPod, secretKeysOf } from './in-pod';
import { isRotated, issuedFor, type Operator, type SecretSource, type WantedSecret } from './operator';
import { OPERATORS } from './operators';
import { operatorTemplates } from './templates';

export interface KubernetesSecretProps {
  /** The Secret's name, in the workload's namespace. The operator creates it. */
  readonly name: string;
  /**
   * Whether a changed credential rolls the workload's pods. Only Vault Secrets Operator can do that.
   * @default true
   */
  readonly restart?: boolean;
}

function operatorOf(grant: Grant, { secretsOperator }: PodIdentity): Operator {
  if (secretsOperator) return OPERATORS[secretsOperator];
  const fix = "give the cluster secretsOperator: 'vault-secrets-operator' or 'external-secrets'";
  return refuseGrant(grant, 'kubernetesSecret needs an operator to fill the Secret, and the cluster names none', fix);
}

function checkDeliverable(grant: Grant, pod: PodIdentity): asserts grant is CredentialGrant {
  if (grant.type !== 'credential')
    refuseGrant(grant, 'it has no credential that a Secret could hold', 'drop the delivery, or grant a single secret');
  operatorOf(grant, pod).check(grant);
  const { credential, options } = grant;
  if (isServed(grant))
    refuseGrant(
      grant,
      'by default its SDK fetches it from a sidecar, which kubernetesSecret does not add',
      "give a format, such as 'env'",
    );
  if (options.refresh && (isRotated(grant) || (credential.lease && !credential.polled)))
    refuseGrant(grant, 'Vault decides when it is replaced', 'drop refresh');
  if (typeof options.format === 'object' && !credential.fields && !options.keys) {
    const problem = 'the operator would write "<no value>" for a key that the template needs and the secret lacks';
    refuseGrant(grant, problem, "list the keys, as existingSecret(path, { keys }) or as the grant's { keys }");
  }
  // A function that the operator lacks throws at the call.
  operatorTemplates({ grant, templates: secretKeysOf(grant) }, '');
}

/** Grants of one credential share one read, and so one lease. */
function sourcesOf(secret: string, grants: readonly CredentialGrant[]): SecretSource[] {
  const taken = new Map<string, string>();
  for (const grant of grants) {
    for (const [key, template] of Object.entries(secretKeysOf(grant))) {
      if ((taken.get(key) ?? template) !== template) {
        const problem = `another grant puts something else into the key "${key}" of the Secret "${secret}"`;
        refuseGrant(grant, problem, 'give one of the two its own { name } or { keys }');
      }
      taken.set(key, template);
    }
  }
  return [...groupBy(grants, ({ credential }) => credential.path).values()].map((alike) => ({
    grant: alike.find(({ options }) => typeof options.format === 'object') ?? alike[0],
    templates: Object.fromEntries(alike.flatMap((grant) => Object.entries(secretKeysOf(grant)))),
  }));
}

/** Ingress controllers and many charts take a certificate only from a Secret of this type, which must have both keys. */
function typeOf(sources: readonly SecretSource[]): WantedSecret['type'] {
  const isPair = ({ grant, templates }: SecretSource): boolean =>
    Boolean(grant.credential.inseparable) && 'tls.crt' in templates && 'tls.key' in templates;
  return sources.some(isPair) ? 'kubernetes.io/tls' : undefined;
}

function refreshOf(grant: CredentialGrant): number {
  const life = issuedFor(grant);
  return life ? Math.floor((life * 2) / 3) : (secondsOf(grant.options.refresh) ?? USUAL_REFRESH);
}

/** It is replaced with about a quarter of its life left, and the kubelet may take two minutes to update the files. */
const SHORTEST_LIFE = 600;

function warnOfShortLife(grant: CredentialGrant, secret: string): void {
  const life = issuedFor(grant);
  if (!life || life >= SHORTEST_LIFE) return;
  const problem = `with ttl ${formatSeconds(life)}, the certificate in the Secret "${secret}" may expire before the kubelet updates the pod's files`;
  const fix = `raise ttl to ${formatSeconds(SHORTEST_LIFE)}, or drop the delivery`;
  addWarning(grant.who, 'secret-updates-late', problem, fix, secret);
}

function warnOfLease(grant: CredentialGrant, { name, restart }: WantedSecret, pod: PodContext): void {
  const { controller } = pod;
  const { who, what, credential, options } = grant;
  if (!credential.lease && !isRotated(grant)) return;
  const target = describeTarget(what);
  if (controller?.kind === 'Job' || controller?.kind === 'CronJob') {
    const problem = `the Secret "${name}" holds a valid credential of ${target} even while no Job is running`;
    const fix = 'drop the delivery: Vault Agent revokes the credential when the pod ends';
    return addWarning(who, 'credential-outlives-job', problem, fix, target);
  }
  const isReadOnce = options.format === 'env' || (options.path && options.format !== 'files');
  const canRestart = Boolean(operatorOf(grant, pod).restartAnnotation);
  if (!isReadOnce || (canRestart && restart && controller)) return;
  const problem = `its pods read the credential of ${target} once, and nothing restarts them when it is replaced`;
  const withRestart = restart ? 'name its Deployment in the prop `controller`' : 'drop restart: false';
  const fix = canRestart ? withRestart : "use format 'files', and read them again";
  addWarning(who, 'credential-read-once', problem, fix, target);
}

/**
 * Delivers the credential in a Kubernetes Secret, which the cluster's `secretsOperator` fills. The pod gets no sidecar.
 */
export function kubernetesSecret(props: KubernetesSecretProps): Delivery {
  checkProps('kubernetesSecret', props, { name: objectName, restart: optional(flag) });
  const { name, restart = true } = props;
  return {
    name: `kubernetesSecret ${name}${restart ? '' : ' without restart'}`,
    route: { kubernetesSecret: name },
    readsOutsidePod: true,
    locate(grant, pod): GrantHandle {
      checkDeliverable(grant, pod);
      return locateInSecret(name, grant);
    },
    patch(all, pod): PodPatch {
      const grants = all as readonly [CredentialGrant, ...CredentialGrant[]];
      const sources = sourcesOf(name, grants) as [SecretSource, ...SecretSource[]];
      const secret = { name, type: typeOf(sources), restart, refresh: Math.min(...grants.map(refreshOf)), sources };
      // A certificate is one grant for each of its names.
      for (const grant of distinctBy(grants, (each) => JSON.stringify([each.credential.path, each.options])))
        warnOfLease(grant, secret, pod);
      for (const { grant } of sources) warnOfShortLife(grant, name);
      const operator = operatorOf(grants[0], pod);
      return {
        ...secretInPod(name, grants, pod),
        ...operator.fill(secret, pod),
        filledSecrets: [name],
      };
    },
  };
}
