import type { Container, PodSpec } from 'kubernetes-types/core/v1';
import type { DeclarationProps, OwnShape } from '../core/declaration';
import type { VaultAccess } from '../core/delivery';
import { image, variableName } from '../core/formats';
import {
  anyObject,
  anyText,
  instanceOf,
  integer,
  listOf,
  matching,
  object,
  oneOf,
  optional,
  orToken,
  port,
  recordOf,
  when,
} from '../core/props';
import { type TokenProps, tokenProps } from '../vault/token';
import { plainFiles } from './files';
import { labels, metadataKey } from './labels';
import { Namespace } from './namespace';
import { quantity } from './quantity';

export interface Resources {
  readonly requests?: Readonly<Record<string, string | number>>;
  readonly limits?: Readonly<Record<string, string | number>>;
}

/** Any other field, in Kubernetes' own words. Objects are merged, and lists of named things are added to. */
export interface Overrides {
  readonly pod?: Partial<PodSpec>;
  /** The kubelet expands `$(NAME)` in what you write here. */
  readonly container?: Partial<Container>;
}

export interface WorkloadProps extends DeclarationProps {
  /**
   * Names the namespace from another stack.
   * @default the enclosing Namespace
   */
  readonly namespace?: Namespace;
  readonly image: string;
  /**
   * The port that it listens on. It gets a Service, a readiness probe and the variable `PORT`.
   * @default it serves nothing
   */
  readonly port?: number;
  /** @default `port` */
  readonly servicePort?: number;
  /**
   * Who can connect besides the granted callers: every pod of the cluster, or anyone who reaches its Service.
   * @default nobody
   */
  readonly expose?: 'cluster' | 'node-port' | 'load-balancer';
  /** How callers are checked: the application reviews their tokens, or NetworkPolicy alone does. `grantCall` needs it. */
  readonly verifyCallers?: 'token' | 'network';
  /** @default the image's entrypoint */
  readonly command?: readonly string[];
  readonly args?: readonly string[];
  /** Plain values, which arrive exactly as written. */
  readonly env?: Readonly<Record<string, string>>;
  /** @default 1 */
  readonly replicas?: number;
  /** @default none, or what the namespace's LimitRange gives */
  readonly resources?: Resources;
  /** On the pods and on every object of the workload. */
  readonly labels?: Readonly<Record<string, string>>;
  /** On the pods. */
  readonly annotations?: Readonly<Record<string, string>>;
  /**
   * The id of its user and group, or `cluster` to let the cluster pick them, as OpenShift does.
   * @default 10001
   */
  readonly user?: number | 'cluster';
  /** @default derived from its grants, so that no lease dies before its time */
  readonly token?: TokenProps;
  /** @default a token, if a grant has nothing to render; otherwise the application cannot call Vault */
  readonly vaultAccess?: VaultAccess;
  /** Plain, read-only files by absolute path, shipped in a ConfigMap. A change rolls the pods. */
  readonly files?: Readonly<Record<string, string>>;
  readonly overrides?: Overrides;
}

const quantities = optional(
  recordOf(
    matching('a resource such as cpu or memory', /^(cpu|memory|ephemeral-storage|hugepages-.+|.+\/.+)$/),
    quantity,
  ),
);

export const workloadShape: OwnShape<WorkloadProps> = {
  namespace: optional(instanceOf(Namespace)),
  image,
  port: optional(port),
  servicePort: optional(port),
  expose: optional(oneOf('cluster', 'node-port', 'load-balancer')),
  verifyCallers: optional(oneOf('token', 'network')),
  command: optional(listOf(anyText, 1)),
  args: optional(listOf(anyText)),
  env: optional(recordOf(variableName, anyText)),
  replicas: optional(orToken(integer(0))),
  resources: optional(object<Resources>({ requests: quantities, limits: quantities })),
  labels: optional(labels),
  annotations: optional(recordOf(metadataKey, anyText)),
  user: optional(when((user) => typeof user === 'string', oneOf('cluster'), integer(1))),
  token: optional(tokenProps),
  vaultAccess: optional(oneOf('token', 'wrapped-token', 'proxy')),
  files: optional(plainFiles),
  overrides: optional(object<Overrides>({ pod: optional(anyObject), container: optional(anyObject) })),
};
