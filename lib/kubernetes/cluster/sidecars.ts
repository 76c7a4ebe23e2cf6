import type { IConstruct } from 'constructs';
import type { Container } from 'kubernetes-types/core/v1';
import { type Check, object, optional } from '../../core/checks/props';
import { unlessEmpty } from '../../core/util/collections';
import { variables } from '../../delivery/containers';
import { type Environment, environment } from '../objects/environment';
import { merge } from '../objects/merge';
import { type Resources, resources, resourcesOf } from '../objects/resources';

/** Settings of every container that grantline adds to a pod, such as Vault Agent. */
export interface SidecarProps {
  /**
   * Requests and limits, for example to fit a LimitRange. Values that you omit keep their defaults.
   * @default small requests, and limits on CPU and memory
   */
  readonly resources?: Resources;
  /** Further variables, such as `HTTPS_PROXY`. */
  readonly env?: Environment;
}

export const sidecarProps: Check = object<SidecarProps>({
  resources: optional(resources),
  env: optional(environment),
});

/** `levels` are the settings of the cluster, the namespace and the workload. The last wins. */
export function tuned(
  scope: IConstruct,
  container: Container,
  levels: readonly (SidecarProps | undefined)[],
): Container {
  const { resources: amounts, env = {} } = levels.reduce<SidecarProps>(merge, {});
  const kept = (container.env ?? []).filter(({ name }) => !Object.hasOwn(env, name));
  return {
    ...container,
    env: unlessEmpty([...kept, ...variables(env)]),
    resources: amounts
      ? resourcesOf(scope, merge(container.resources ?? {}, amounts), 'sidecars.resources')
      : container.resources,
  };
}
