import { Fn } from 'cdktf';
import type { IConstruct } from 'constructs';
import type { Container, PodSpec, PodTemplateSpec } from 'kubernetes-types/core/v1';
import { groupBy, isRecord, sortedEntries, unlessEmpty } from '../core/collections';
import { fail, fault } from '../core/findings';
import { digest } from '../core/names';
import { maskTokens, TOKENS } from '../core/terraform-text';
import { kubeletText, RESTRICTED } from '../delivery/containers';
import type { Delivered } from '../delivery/pod-grants';
import { canonicalQuantity, thousandths } from './quantity';
import type { Resources, WorkloadProps } from './workload-props';

const DEFAULT_USER = 10001;

/** Objects are merged and lists of objects are joined. Anything else is replaced. */
function merge<T>(base: T, override: unknown): T {
  if (override === undefined) return base;
  if (Array.isArray(base) && Array.isArray(override) && isRecord(base[0])) return [...base, ...override] as T;
  if (!isRecord(base) || !isRecord(override)) return override as T;
  return {
    ...base,
    ...Object.fromEntries(Object.entries(override).map(([key, value]) => [key, merge(base[key], value)])),
  };
}

function resourcesOf(scope: IConstruct, { requests, limits }: Resources): Container['resources'] {
  for (const [name, request] of Object.entries(requests ?? {})) {
    if (limits?.[name] === undefined || thousandths(request)! <= thousandths(limits[name])!) continue;
    const problem = `resources.requests.${name} ${request} exceeds the limit ${limits[name]}`;
    fail(scope, 'invalid-prop', problem, 'lower the request or raise the limit');
  }
  const canonical = (amounts: Resources['limits']): Record<string, string> | undefined =>
    amounts && Object.fromEntries(Object.entries(amounts).map(([name, amount]) => [name, canonicalQuantity(amount)]));
  return { requests: canonical(requests), limits: canonical(limits) };
}

function variables(env: Readonly<Record<string, string>>): { name: string; value: string }[] {
  return sortedEntries(env).map(([name, value]) => ({ name, value: kubeletText(value) }));
}

/** The pod as the user declared it, before any grant. The application's container comes first. */
export function declaredPod(scope: IConstruct, name: string, props: WorkloadProps): PodSpec {
  const { image, port, command, args, env, resources, user = DEFAULT_USER, overrides = {} } = props;
  const own = overrides.container ?? {};
  const container: Container = {
    name,
    image,
    command: command?.map(kubeletText),
    args: unlessEmpty(args?.map(kubeletText) ?? []),
    env: unlessEmpty(variables({ ...(port && { PORT: String(port) }), ...env })),
    ports: port ? [{ containerPort: port }] : undefined,
    // A probe has one handler, so the user's replaces this one.
    readinessProbe: port && !own.readinessProbe ? { tcpSocket: { port }, periodSeconds: 2 } : undefined,
    resources: resources && resourcesOf(scope, resources),
    securityContext: RESTRICTED,
  };
  const ids = user === 'cluster' ? {} : { runAsUser: user, runAsGroup: user, fsGroup: user };
  const pod: PodSpec = {
    serviceAccountName: name,
    automountServiceAccountToken: props.verifyCallers === 'token',
    // A Service named `vault` would otherwise set VAULT_PORT and the like.
    enableServiceLinks: false,
    securityContext: { runAsNonRoot: true, seccompProfile: { type: 'RuntimeDefault' }, ...ids },
    containers: [merge(container, own)],
  };
  const restrict = (extra: Container): Container => merge({ securityContext: RESTRICTED } as Container, extra);
  const { containers, initContainers, ...rest } = overrides.pod ?? {};
  return merge(pod, { ...rest, containers: containers?.map(restrict), initContainers: initContainers?.map(restrict) });
}

/** Changes with the ConfigMaps' content, which rolls the pods. What only Terraform knows is hashed by Terraform. */
function fingerprint(content: string): string {
  const unknown = [...new Set(content.match(TOKENS))].map((token) => Fn.sha256(token));
  return [digest(maskTokens(content), 16), ...unknown].join('.');
}

function checkUnique(scope: IConstruct, what: string, names: readonly string[]): void {
  for (const [name, uses] of groupBy(names, (each) => each)) {
    if (uses.length > 1)
      fault(scope, 'name-collision', `the pod has the ${what} "${name}" twice`, 'give your own another name');
  }
}

/** Adds what the grants deliver to a pod. Every container of the user's own gets the files and variables. */
export function withGrants(
  scope: IConstruct,
  template: PodTemplateSpec,
  { patches, env, settings }: Delivered,
): PodTemplateSpec {
  const spec = template.spec!;
  const mounts = patches.flatMap((patch) => patch.mounts ?? []);
  const equip = (container: Container): Container => {
    const own = new Set(container.env?.map(({ name }) => name));
    for (const name of own) {
      if (!Object.hasOwn(env, name) || settings.has(name)) continue;
      const problem = `env sets ${name}, which tells the application where a grant is`;
      fault(scope, 'variable-collision', problem, "remove it, or change the grant's variable with { rename }");
    }
    const volumeMounts = [...(container.volumeMounts ?? []), ...mounts];
    checkUnique(
      scope,
      'mount path',
      volumeMounts.map(({ mountPath }) => mountPath),
    );
    // Ours come first, so that an override can refer to them as $(NAME).
    const all = [...variables(env).filter(({ name }) => !own.has(name)), ...(container.env ?? [])];
    return { ...container, env: unlessEmpty(all), volumeMounts: unlessEmpty(volumeMounts) };
  };
  const [main, ...others] = spec.containers;
  const containers = [patches.reduce((app, patch) => ({ ...app, ...patch.container }), main!), ...others].map(equip);
  const initContainers = [
    ...patches.flatMap((patch) => patch.initContainers ?? []),
    ...(spec.initContainers ?? []).map(equip),
  ];
  const volumes = [...(spec.volumes ?? []), ...patches.flatMap((patch) => patch.volumes ?? [])];
  checkUnique(
    scope,
    'container',
    [...initContainers, ...containers].map(({ name }) => name),
  );
  checkUnique(
    scope,
    'volume',
    volumes.map(({ name }) => name),
  );

  const configs = patches.flatMap((patch) => sortedEntries(patch.configMaps ?? {}));
  const annotations = { ...template.metadata?.annotations };
  if (configs.length > 0) annotations['grantline.dev/config'] = fingerprint(JSON.stringify(configs));
  return {
    metadata: { ...template.metadata, annotations: Object.keys(annotations).length > 0 ? annotations : undefined },
    spec: { ...spec, containers, initContainers: unlessEmpty(initContainers), volumes: unlessEmpty(volumes) },
  };
}
