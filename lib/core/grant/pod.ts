import type { TerraformResource } from 'cdktf';
import type { Container, EnvVar, PodSpec, Volume, VolumeMount } from 'kubernetes-types/core/v1';
import type { Platform } from '../constructs/platform';
import type { Lifetime } from '../model/lifetime';
import type { Manifest } from '../model/manifest';
import type { VaultRule } from '../model/rules';

/** How a pod logs in to Vault with its ServiceAccount. */
export interface PodLogin {
  readonly method: 'kubernetes' | 'jwt';
  /** Without the leading `auth/`. */
  readonly mount: string;
  readonly role: string;
  readonly audience: string;
}

/** How an application authenticates when it calls Vault's API itself, for grants that produce no file. */
export type VaultAccess = 'token' | 'wrapped-token' | 'proxy';

/** The operator that copies credentials from Vault into a cluster's Secrets. */
export type SecretsOperator = 'vault-secrets-operator' | 'external-secrets';

export interface PodContext {
  readonly platform: Platform;
  /** The workload's name. */
  readonly name: string;
  readonly namespace: string;
  readonly serviceAccount: string;
  /** The Deployment or other object that runs the pods, where that is known. */
  readonly controller?: { readonly kind: string; readonly name: string };
  /** The cluster's secrets operator, if it has one. */
  readonly secretsOperator?: SecretsOperator;
  readonly login: PodLogin;
  /** The workload's `vaultAccess`, if the user set it. */
  readonly vaultAccess?: VaultAccess;
  /** The application's container, as the user declared it. */
  readonly container: Container;
  /** The whole pod, as the user declared it. */
  readonly spec: PodSpec;
}

/** The part of `PodContext` that is known when a grant is made. The containers are not known yet. */
export type PodIdentity = Omit<PodContext, 'container' | 'spec'>;

/** What a pod logs in to Vault as. */
export interface PodPrincipal {
  /** The name of its policy. */
  readonly policy: string;
  readonly token: Lifetime;
  /** Its login role. */
  readonly role: TerraformResource;
}

/** What a delivery adds to a pod. Escape the text inside its containers with `kubeletText`. */
export interface PodPatch {
  /** They start in order, before the application. Those with `restartPolicy: Always` stay. */
  readonly initContainers?: readonly Container[];
  readonly volumes?: readonly Volume[];
  /** Mounted in the application's containers. */
  readonly mounts?: readonly VolumeMount[];
  /** Plain values for the application's containers, beside those of the grants' handles. */
  readonly env?: Readonly<Record<string, string>>;
  /** Variables that the kubelet fills, for the application's containers. */
  readonly references?: readonly EnvVar[];
  /** Further objects for the pod's namespace. They are deployed in this order, after its login role and before the pod. */
  readonly objects?: readonly Manifest[];
  /** The names of the Secrets that the cluster's `secretsOperator` creates from `objects`. */
  readonly filledSecrets?: readonly string[];
  /** Data by ConfigMap name. A change to any of it rolls the pods. */
  readonly configMaps?: Readonly<Record<string, Readonly<Record<string, string>>>>;
  /** Replaces fields of the application's container, for a delivery that supervises it. */
  readonly container?: Partial<Container>;
  /** What the pod's Vault policy needs for this delivery, beside the grants' own rules. */
  readonly rules?: readonly VaultRule[];
  /**
   * The loopback ports on which the added containers listen. With any, `hostNetwork` is an error, because the whole
   * node could connect.
   */
  readonly loopbackPorts?: readonly number[];
}
