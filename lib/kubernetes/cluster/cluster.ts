import type { Chart } from 'cdk8s';
import type { Construct } from 'constructs';
import { httpsUrl, issuerPath } from '../../core/checks/addresses';
import { throwError } from '../../core/checks/findings';
import { tidyVersion, serviceAccountName } from '../../core/checks/formats';
import { all, matching, oneOf, optional, orToken, pasted } from '../../core/checks/props';
import { tidyCopy } from '../../core/checks/tidy';
import { mountPath } from '../../core/checks/vault';
import { Declaration, type OwnShape } from '../../core/constructs/declaration';
import { memberShape, type Platform, type PlatformMemberProps, platformOf } from '../../core/constructs/platform';
import type { Grantee } from '../../core/grant/grant';
import type { SecretsOperator } from '../../core/grant/pod';
import { defaultMountPath } from '../../core/model/names';
import { OPERATORS } from '../../delivery/operators/operators';
import { grantApi } from '../api/grant';
import type { ApiRule } from '../api/rule';
import { type ApplyProps, applyShape, Manifests } from '../objects/manifests';
import { type Deployers, deployers } from './deployers';
import { checkNeighbours, registerCluster } from './login/conflicts';
import { type LoginSetup, setUpLogin } from './login/login';
import { type ClusterLogin, clusterLogin } from './login/props';
import { type ClusterNetwork, clusterNetwork } from './network';
import { type SidecarProps, sidecarProps } from './sidecars';

export interface ClusterProps extends PlatformMemberProps, ApplyProps {
  /** How Vault checks this cluster's tokens. */
  readonly login: ClusterLogin;
  /**
   * Where its auth method is mounted, below `auth/`.
   * @default `<platform>/<name>`
   */
  readonly path?: string;
  /**
   * The cluster's Kubernetes version, such as '1.33', to have it checked against what grantline writes.
   * @default not checked; 1.30 or later is needed
   */
  readonly version?: string;
  /**
   * The `iss` of its ServiceAccount tokens, from `kubectl get --raw /.well-known/openid-configuration`.
   * JWT login needs it, and so do cloud roles that pods assume directly.
   * @default unknown
   */
  readonly issuer?: string;
  /**
   * The cluster's name in Amazon EKS. Workloads need it to use EKS Pod Identity.
   * @default not an EKS cluster
   */
  readonly eksName?: string;
  /**
   * Who may deploy to the cluster's namespaces. An admission policy stops everyone else from using a workload's
   * identity.
   * @default each namespace's own
   */
  readonly deployers?: Deployers;
  /**
   * The operator that fills Secrets for the delivery `kubernetesSecret`. You install it.
   * @default none
   */
  readonly secretsOperator?: SecretsOperator;
  /** The ServiceAccount of `secretsOperator`, as `<namespace>/<name>`. Namespaces with `deployers` need it. */
  readonly secretsOperatorAccount?: string;
  readonly network?: ClusterNetwork;
  readonly sidecars?: SidecarProps;
}

const shape: OwnShape<ClusterProps> = {
  ...memberShape,
  ...applyShape,
  login: clusterLogin,
  path: optional(mountPath),
  issuer: optional(all(httpsUrl, issuerPath)),
  eksName: optional(orToken(matching("an EKS cluster's name, such as 'eu-1'", /^[0-9A-Za-z][\w-]{0,99}$/))),
  deployers: optional(deployers),
  secretsOperator: optional(oneOf(...Object.keys(OPERATORS))),
  secretsOperatorAccount: optional(serviceAccountName),
  network: optional(clusterNetwork),
  sidecars: optional(sidecarProps),
  version: optional(pasted(matching("a version such as '1.33'", /^1\.\d+(\.\d+)?$/), tidyVersion)),
};

/** Native sidecars are on from 1.29, and admission policies from 1.30. */
const OLDEST_MINOR = 30;

/** A Kubernetes cluster whose workloads log in to the platform's Vault. */
export class Cluster extends Declaration {
  readonly platform: Platform;
  /** Its auth mount, without the leading `auth/`. */
  readonly path: string;
  /** The `iss` of its ServiceAccount tokens, if it was declared. */
  readonly issuer?: string;
  /** Its name in Amazon EKS, if it was declared. */
  readonly eksName?: string;
  /** @internal */
  readonly manifests: Manifests;
  /** @internal */
  readonly login: LoginSetup;
  private userChart?: Chart;

  constructor(
    scope: Construct,
    id: string,
    /** @internal */ readonly props: ClusterProps,
  ) {
    props = tidyCopy(props);
    super(scope, id, props, shape);
    if (props.version && Number(props.version.split('.')[1]) < OLDEST_MINOR) {
      const problem = `Kubernetes ${props.version} lacks native sidecars or admission policies`;
      throwError(this, 'cluster-too-old', problem, `upgrade it to 1.${OLDEST_MINOR} or later`);
    }
    if (props.secretsOperatorAccount && !props.secretsOperator)
      throwError(this, 'missing-prop', 'secretsOperatorAccount is set, but secretsOperator is missing', 'give both');
    this.platform = platformOf(this, props);
    this.path = props.path ?? defaultMountPath(this.platform.name, this.name);
    this.issuer = props.issuer;
    this.eksName = props.eksName;
    const operatorKinds = props.secretsOperator ? OPERATORS[props.secretsOperator].kinds : [];
    this.manifests = new Manifests(this, [this.platform.name, this.name], props, operatorKinds);
    this.login = setUpLogin(this);
    registerCluster(this);
  }

  /** The scope for cluster-wide cdk8s objects of your own. They are deployed with the rest. */
  get chart(): Chart {
    return (this.userChart ??= this.manifests.chart(this));
  }

  /** Lets a workload use Kubernetes' API in every namespace, and on objects outside namespaces. */
  grantApi(who: Grantee, rules: ApiRule | readonly ApiRule[]): void {
    grantApi(this, { cluster: this }, who, rules);
  }

  /** @internal */
  override renderClusterObjects(): void {
    this.manifests.render();
  }

  /** @internal */
  override finishSynth(): void {
    checkNeighbours(this);
  }
}
