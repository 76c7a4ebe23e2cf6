import { vaultAddress } from '../core/checks/addresses';
import { certificates } from '../core/checks/certificates';
import { dnsLabel, objectName } from '../core/checks/formats';
import { image } from '../core/checks/images';
import { all, flag, integer, known, object, oneOf, optional, tagged, word } from '../core/checks/props';
import type { OwnShape } from '../core/constructs/declaration';
import type { DestroyProps } from '../core/constructs/ownership';
import { type ApplyProps, applyShape } from '../kubernetes/objects/manifests';
import { quantity } from '../kubernetes/objects/quantity';
import type { Resources } from '../kubernetes/objects/resources';
import { type Overrides, workloadShape } from '../kubernetes/workload/props';
import { type NoTls, type ServerSettings, settingsShape } from './settings';

/** A Secret of type `kubernetes.io/tls` that you create and renew. It must cover `certificateNames`. */
export interface SecretTls {
  readonly mode: 'secret';
  /** The PEM certificate of the CA that signed it. Nodes and agents trust it. */
  readonly ca: string;
  /** @default `<name>-tls` */
  readonly secretName?: string;
}

/** A certificate that cert-manager issues and renews. */
export interface CertManagerTls {
  readonly mode: 'cert-manager';
  /** The PEM certificate of the issuer's CA. Nodes and agents trust it. */
  readonly ca: string;
  readonly issuer: {
    readonly name: string;
    /** @default 'ClusterIssuer' */
    readonly kind?: string;
    /** @default 'cert-manager.io' */
    readonly group?: string;
  };
}

export type VaultServerTls = SecretTls | CertManagerTls | NoTls;

export interface VaultServerProps extends ServerSettings, Omit<ApplyProps, 'waitForRollout'>, DestroyProps {
  readonly tls: VaultServerTls;
  /** @default the server's name */
  readonly namespace?: string;
  /**
   * With `false`, someone else owns the namespace, and a destroy leaves it and the volumes in it.
   * @default true
   */
  readonly createNamespace?: boolean;
  /**
   * The number of Vault nodes. It must be odd.
   * @default 3
   */
  readonly nodes?: number;
  /** @default hashicorp/vault:1.21.4 or openbao/openbao:2.7.2 */
  readonly image?: string;
  /** Each node's volume. Kubernetes does not let a StatefulSet change this later. */
  readonly storage?: {
    /** @default '10Gi' */
    readonly size?: string;
    /** @default the cluster's default class */
    readonly className?: string;
  };
  /**
   * Whether each node must, or only should, run on a machine of its own.
   * @default 'required'
   */
  readonly antiAffinity?: 'required' | 'preferred';
  /**
   * Opens its Service to the outside. Give `address` too.
   * @default only pods reach it
   */
  readonly expose?: 'node-port' | 'load-balancer';
  /**
   * Where Terraform reaches it.
   * @default `address` if that is given, otherwise a `kubectl port-forward` at 127.0.0.1:8200
   */
  readonly deployAddress?: string;
  /** @default requests of 250m cpu and 256Mi memory */
  readonly resources?: Resources;
  /**
   * The id of its user and group, or `cluster` to let the cluster pick them, as OpenShift does.
   * @default 10001
   */
  readonly user?: number | 'cluster';
  /** `spec` is the StatefulSet's, and `service` that of the Service for clients. */
  readonly overrides?: Overrides;
}

const { waitForRollout, ...applying } = applyShape;

export const serverShape: OwnShape<VaultServerProps> = {
  ...settingsShape,
  ...applying,
  tls: tagged('mode', {
    secret: { ca: certificates, secretName: optional(objectName) },
    'cert-manager': {
      ca: certificates,
      issuer: object({ name: objectName, kind: optional(word), group: optional(word) }),
    },
    none: {},
  }),
  namespace: optional(dnsLabel()),
  createNamespace: optional(flag),
  allowDestroy: optional(flag),
  nodes: optional(all(known, integer(1, 9))),
  image: optional(all(known, image)),
  storage: optional(object({ size: optional(quantity), className: optional(objectName) })),
  antiAffinity: optional(oneOf('required', 'preferred')),
  expose: optional(oneOf('node-port', 'load-balancer')),
  deployAddress: optional(all(known, vaultAddress)),
  resources: workloadShape.resources,
  user: workloadShape.user,
  overrides: workloadShape.overrides,
};
