// What a pod template decides: which container sees which credential, and what confines it. Images, commands, plain
// variables, resources and scheduling are left out. So is a setting at its safe value. Any other field is kept.
import { agentNames } from '../../model/names';
import { distinct } from '../../util/collections';
import type { Json, JsonObject } from '../format';
import { compact, objectAt, objectsAt, only, spell, textsAt, without } from './json';
import type { Redactor } from './redact';

const HARMLESS_IN_POD =
  /^(activeDeadlineSeconds|affinity|enableServiceLinks|hostname|imagePullSecrets|nodeName|nodeSelector|os|overhead|preemptionPolicy|priority|priorityClassName|readinessGates|resources|restartPolicy|schedulerName|schedulingGates|setHostnameAsFQDN|subdomain|terminationGracePeriodSeconds|tolerations|topologySpreadConstraints)$/;
const HARMLESS_IN_CONTAINER =
  /^(args|command|image|imagePullPolicy|lifecycle|\w+Probe|resizePolicy|resources|restartPolicy|stdin|stdinOnce|terminationMessage\w+|tty|workingDir)$/;
const READ_IN_POD =
  /^(automountServiceAccountToken|(init)?[cC]ontainers|securityContext|serviceAccount(Name)?|volumes)$/;
const READ_IN_CONTAINER = /^(env|envFrom|name|ports|securityContext|volumeMounts)$/;
const SHARED_WITH = /^(host(Network|PID|IPC)|shareProcessNamespace)$/;

/** The variables by which an application finds credentials on its pod's loopback. */
const SERVED = /^(AWS_CONTAINER_|GCE_METADATA_|VAULT_|BAO_)/;

export const GRANTED_FILES = "reads the files of the pod's grants";
export const GRANTED_LOOPBACK = "reaches the credentials that are served on the pod's loopback";
export const PROJECTED_TOKEN = 'reads a ServiceAccount token';
const AGENT_TOKEN = "reads the agent's Vault token";

interface Pod {
  readonly spec: JsonObject;
  readonly volumes: ReadonlyMap<Json | undefined, JsonObject>;
  /** The names of the volumes that one container fills for the others to read. */
  readonly filled: ReadonlySet<Json | undefined>;
  /** What all of its containers see. */
  readonly shared: readonly string[];
  readonly redactor: Redactor;
}

/** A part of something is spelled after the whole, so that the gate can tell that the whole includes it. */
function parts(whole: string, keys: readonly (Json | undefined)[]): string[] {
  const named = keys.filter((key) => key !== undefined);
  return named.length > 0 ? named.map((key) => `${whole} > ${spell(key)}`) : [whole];
}

function inSecret(name: Json = '', keys: readonly (Json | undefined)[] = []): string[] {
  return parts(`reads the Secret ${spell(name)}`, keys);
}

function inVolume(source: JsonObject, mount: JsonObject, pod: Pod): string[] {
  return Object.entries(without(source, /^(name|configMap|downwardAPI|ephemeral|image|clusterTrustBundle)$/)).flatMap(
    ([type, given]) => {
      const { secretName, name, items, sources, audience, claimName, path, readOnly } = objectAt(given);
      if (type === 'projected') return objectsAt(sources).flatMap((each) => inVolume(each, mount, pod));
      if (type === 'serviceAccountToken') return `${PROJECTED_TOKEN} for ${spell(audience ?? "Kubernetes' API")}`;
      if (type === 'emptyDir' && source.name === agentNames.homeVolume) return AGENT_TOKEN;
      if (type === 'emptyDir') return pod.filled.has(source.name) ? GRANTED_FILES : [];
      const keys = objectsAt(items).map(({ key }) => key);
      if (type === 'secret') return inSecret(secretName ?? name, keys.length > 0 ? keys : [mount.subPath]);
      const place = (type === 'hostPath' && path) || claimName || pod.redactor.copy(objectAt(given), false);
      const verbs = mount.readOnly || readOnly ? ['reads'] : ['reads', 'writes'];
      return verbs.flatMap((verb) => parts(`${verb} the ${type} ${spell(place)}`, [mount.subPath]));
    },
  );
}

function seenBy({ env, envFrom, volumeMounts }: JsonObject, pod: Pod): string[] {
  const keys = objectsAt(env).flatMap(({ valueFrom }) => objectsAt(objectAt(valueFrom).secretKeyRef));
  const secrets = objectsAt(envFrom).flatMap(({ secretRef }) => objectsAt(secretRef));
  return distinct([
    ...pod.shared,
    ...keys.flatMap(({ name, key }) => inSecret(name, [key])),
    ...secrets.flatMap(({ name }) => inSecret(name)),
    ...objectsAt(volumeMounts).flatMap((mount) => inVolume(pod.volumes.get(mount.name) ?? {}, mount, pod)),
  ]);
}

/** A container's settings, with those that it takes from its pod. */
function confinement(container: JsonObject, { spec }: Pod): JsonObject {
  const all = { ...objectAt(spec.securityContext), ...objectAt(container.securityContext) };
  const { add, drop } = objectAt(all.capabilities);
  const seccomp = objectAt(all.seccompProfile).type;
  const loosened = [
    all.privileged === true && 'is privileged',
    all.allowPrivilegeEscalation !== false && 'may escalate its privileges',
    (all.runAsNonRoot !== true || all.runAsUser === 0) && 'may run as root',
    (all.runAsGroup === 0 || all.fsGroup === 0) && "has root's group",
    (!seccomp || seccomp === 'Unconfined') && 'has no seccomp profile',
    !textsAt(drop).includes('ALL') && "keeps the runtime's capabilities",
    ...textsAt(add).map((name) => `has the capability ${name}`),
    ...objectsAt(container.ports).map(({ hostPort }) => hostPort && `listens on the node's port ${spell(hostPort)}`),
  ];
  const read =
    /^(privileged|allowPrivilegeEscalation|runAs\w+|fsGroup\w*|seccompProfile|capabilities|readOnlyRootFilesystem)$/;
  return {
    powers: distinct(loosened.filter((each) => typeof each === 'string')),
    securityContext: compact({
      ...without(all, read),
      localhostProfile: objectAt(all.seccompProfile).localhostProfile,
      drop: textsAt(drop).includes('ALL') ? undefined : drop,
    }),
  };
}

/** The variables that say whom the application admits, and whom its agent trusts. Vault's own server is configured by variables too. */
function settingsIn({ name: container, env }: JsonObject, isWorkload: boolean): JsonObject {
  const inWorkload =
    container === agentNames.container
      ? /^(VAULT|BAO)_(\w*ADDR|CA|TLS|SKIP|NAMESPACE)/
      : /^GRANTLINE_\w*(CALLER|AUDIENCE)|^(VAULT|BAO)_SKIP_VERIFY$/;
  const deciding = isWorkload ? inWorkload : /^(VAULT|BAO)_/;
  const found = objectsAt(env).filter(({ name = '', value }) => deciding.test(spell(name)) && value !== undefined);
  return Object.fromEntries(found.map(({ name, value }) => [spell(name!), value]));
}

function recordContainer(container: JsonObject, pod: Pod, isWorkload: boolean, isHelper: boolean): JsonObject {
  const { powers, ...context } = confinement(container, pod);
  const settings = settingsIn(container, isWorkload);
  const propagation = objectsAt(container.volumeMounts).flatMap(({ mountPropagation }) => mountPropagation ?? []);
  const rest = without(without(container, HARMLESS_IN_CONTAINER), READ_IN_CONTAINER);
  const isOurs = (each: string): boolean =>
    [GRANTED_FILES, GRANTED_LOOPBACK, PROJECTED_TOKEN, AGENT_TOKEN].some((ours) => each.startsWith(ours));
  return compact({
    ...pod.redactor.copy({ ...rest, ...context, mountPropagation: propagation }, true),
    sees: seenBy(container, pod).filter((each) => !(isHelper && (isOurs(each) || pod.shared.includes(each)))),
    powers,
    readOnlyRootFilesystem:
      (!isHelper && objectAt(container.securityContext).readOnlyRootFilesystem === true) || undefined,
    env: pod.redactor.copy(settings, isWorkload),
  });
}

function tokenLifetimes(volumes: readonly JsonObject[]): JsonObject {
  const sources = volumes.flatMap(({ projected }) => objectsAt(objectAt(projected).sources));
  const tokens = sources.flatMap(({ serviceAccountToken }) => objectsAt(serviceAccountToken));
  const ascending = tokens.map(
    ({ audience = 'API', expirationSeconds = 3600 }) => [spell(audience), Number(expirationSeconds)] as const,
  );
  return Object.fromEntries(ascending.sort(([, a], [, b]) => a - b));
}

/**
 * `helpers` names the containers that fetch and serve a workload's credentials: to see those is their job. It is left
 * out for pods that are no workload's, such as those of Vault itself.
 */
export function recordPods(template: JsonObject, redactor: Redactor, helpers?: readonly string[]): JsonObject {
  const [spec, isWorkload] = [objectAt(template.spec), helpers !== undefined];
  const [early, volumes] = [objectsAt(spec.initContainers), objectsAt(spec.volumes)];
  const all = [...early, ...objectsAt(spec.containers)];
  const readOnly = all.flatMap(({ volumeMounts }) => objectsAt(volumeMounts).filter((mount) => mount.readOnly));
  const isServed = all
    .flatMap(({ env }) => objectsAt(env))
    .some(({ name = '', value = '' }) => SERVED.test(spell(name)) && spell(value).includes('127.0.0.1'));
  const pod: Pod = {
    spec,
    redactor,
    volumes: new Map(volumes.map((volume) => [volume.name, volume])),
    filled: new Set(
      volumes
        .filter(({ emptyDir }) => objectAt(emptyDir).medium === 'Memory')
        .map(({ name = '' }) => spell(name))
        .filter((name) => name.startsWith('grantline-') || readOnly.some((mount) => mount.name === name))
        .concat(agentNames.credentialsVolume),
    ),
    shared: [
      ...(spec.automountServiceAccountToken === false ? [] : ["holds a token for Kubernetes' API"]),
      ...(isServed && isWorkload ? [GRANTED_LOOPBACK] : []),
    ],
  };
  const containers = all.flatMap((container) => {
    const name = spell(container.name ?? '');
    const isHelper = helpers?.includes(name) ?? false;
    const record = recordContainer(container, pod, isWorkload, isHelper);
    return isHelper && Object.keys(record).length === 0 ? [] : [[name, record] as const];
  });
  const { labels, annotations } = objectAt(template.metadata);
  const rest = without(without(without(spec, HARMLESS_IN_POD), READ_IN_POD), SHARED_WITH);
  return compact({
    ...redactor.copy({ ...rest, labels, annotations: decidingAnnotations(annotations) }, true),
    serviceAccountName: spec.serviceAccountName ?? spec.serviceAccount ?? 'default',
    shares: Object.keys(only(spec, SHARED_WITH)).filter((key) => spec[key] !== false),
    containers: Object.fromEntries(containers),
    tokenSeconds: tokenLifetimes(volumes),
  });
}

/** Annotations that only describe. A controller's annotations have a domain, and any other of those may give access. */
const DESCRIBING =
  /^[^/]*$|^(prometheus\.io|checksum|grantline\.dev|(app|kubectl)\.kubernetes\.io|(meta\.)?helm\.sh|(cluster-autoscaler\.kubernetes|argocd\.argoproj)\.io|karpenter\.sh|ad\.datadoghq\.com|fluentbit\.io|tags\.datadoghq\.com|backstage\.io)\/|\/(description|owner|team|contact|docs|documentation|notes?|version|revision|commit|change-cause|checksum)$/;

export function decidingAnnotations(annotations: unknown): JsonObject {
  return without(objectAt(annotations), DESCRIBING);
}

/** The same for labels. Some switch an injector on without a domain, as `istio-injection` does. */
export function isDescribingLabel(key: string): boolean {
  return DESCRIBING.test(key) && !/inject|identity|secret|security|polic|trust|access|allow/i.test(key);
}
