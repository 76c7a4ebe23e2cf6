import type { Construct } from 'constructs';
import { host } from '../core/checks/addresses';
import { certificates } from '../core/checks/certificates';
import { throwError } from '../core/checks/findings';
import { plainPath, serviceAccountName } from '../core/checks/formats';
import { image } from '../core/checks/images';
import {
  all,
  checkProps,
  instanceOf,
  known,
  listOf,
  matching,
  oneOf,
  optional,
  port,
  type Shape,
} from '../core/checks/props';
import { tidyCopy } from '../core/checks/tidy';
import { ancestor, Declaration, type DeclarationProps, type OwnShape } from '../core/constructs/declaration';
import type { Platform } from '../core/constructs/platform';
import { addGrant, checkGrant, holdersOf } from '../core/grant/add-grant';
import type { Delivery, Grantee, GrantHandle, GrantSpec } from '../core/grant/grant';
import { grantOptionsShape } from '../core/grant/options';
import { dottedName } from '../core/model/names';
import { type Destination, networkPeers, type NetworkProps } from '../core/model/network';
import { addFile, addManualStep, addRisk, FILES_IN_SHELL } from '../core/synth/record';
import { distinct, distinctBy } from '../core/util/collections';
import { slug } from '../core/util/slug';
import { Cluster } from '../kubernetes/cluster/cluster';
import { accountBinding, clusterRole, splitAccount } from '../kubernetes/objects/rbac';
import { Workload } from '../kubernetes/workload/workload';
import { secretsAgent, type SecretsSafeGrantOptions } from './agent';

export interface SecretsSafeProps extends DeclarationProps, NetworkProps {
  /**
   * The cluster in which the server runs. Set it if the cluster is declared in another stack.
   * @default the enclosing Cluster
   */
  readonly cluster?: Cluster;
  /** The server's ServiceAccount, as `<namespace>/<name>`. It gets the right to review tokens. */
  readonly serviceAccount: string;
  /** The `beyondtrust/secrets-agent` image that goes with your server. */
  readonly agentImage: string;
  /**
   * The PEM certificate of the CA that signed the server's.
   * @default the server is not verified, which you must acknowledge
   */
  readonly ca?: string;
  /** @default `standardgateway.<the server's namespace>.svc.cluster.local` */
  readonly host?: string;
  /** @default 8443 */
  readonly port?: number;
  /**
   * The name of the server's identity provider for this cluster.
   * @default 'kubernetes'
   */
  readonly provider?: string;
  /**
   * The folder in which applications find their secrets.
   * @default '/run/secretssafe'
   */
  readonly outputPath?: string;
}

const segment = all(known, matching('a name of letters, digits, ".", "_" and "-"', /^\w[\w.-]*$/));
const scopePath = all(
  known,
  matching('a scope such as shop/api: letters, digits, ".", "_" and "-"', /^\w[\w.-]*(\/\w[\w.-]*)*$/),
);

const shape: OwnShape<SecretsSafeProps> = {
  cluster: optional(instanceOf(Cluster)),
  serviceAccount: serviceAccountName,
  agentImage: image,
  ca: optional(certificates),
  host: optional(host),
  port: optional(port),
  provider: optional(segment),
  outputPath: optional(plainPath),
  network: optional(networkPeers),
};

const optionsShape: Shape<SecretsSafeGrantOptions> = {
  name: grantOptionsShape.name,
  rename: grantOptionsShape.rename,
  secrets: listOf(segment, 1),
  agent: optional(oneOf('init-container', 'sidecar')),
};

/** A scope of a SecretsSafe: the smallest thing on which its server sets access. */
export interface SecretsSafeScope {
  /** Lets a workload read everything in the scope, and writes the named `secrets` to files in its pods. */
  grantRead(who: Grantee, options: SecretsSafeGrantOptions): GrantHandle;
}

/** A DevOps Secrets Safe server that already runs in the cluster. */
export class SecretsSafe extends Declaration {
  readonly platform: Platform;
  readonly cluster: Cluster;
  private readonly provider: string;
  private readonly agent: Delivery;
  private readonly destination: Destination;

  constructor(scope: Construct, id: string, props: SecretsSafeProps) {
    props = tidyCopy(props);
    super(scope, id, props, shape);
    this.cluster = props.cluster ?? ancestor(this, Cluster, 'cluster');
    this.platform = this.cluster.platform;
    const [namespace, account] = splitAccount(props.serviceAccount);
    const { ca, agentImage, provider = 'kubernetes', outputPath = '/run/secretssafe' } = props;
    const address = { host: props.host ?? `standardgateway.${namespace}.svc.cluster.local`, port: props.port ?? 8443 };
    this.provider = provider;
    this.agent = secretsAgent({ name: this.name, image: agentImage, ...address, provider, ca, outputPath });
    const peers = props.network ?? (props.host ? undefined : [{ namespace }]);
    this.destination = { name: this.node.path, ...address, peers };
    if (!ca) {
      const problem = 'without ca, agents send their tokens to whoever answers at that host';
      addRisk(this, 'secrets-safe-unverified', problem, "give the certificate of the server's CA as ca");
    }
    this.allowReviews(namespace, account);
  }

  scope(path: string): SecretsSafeScope {
    scopePath(path, 'the scope', this);
    return { grantRead: (who, options) => this.grantRead(path, who, options) };
  }

  private grantRead(path: string, who: Grantee, options: SecretsSafeGrantOptions): GrantHandle {
    checkGrant(this, who, {});
    checkProps(this, options, optionsShape);
    if (!(who instanceof Workload) || who.cluster !== this.cluster) {
      const problem = `${who.node.path} is not a workload of cluster "${this.cluster.name}", whose tokens the server reviews`;
      throwError(this, 'delivery-unsupported', problem, 'keep its secret in a KvStore');
    }
    const delivered = { ...options, secrets: distinct(options.secrets), delivery: this.agent };
    const spec: GrantSpec = {
      type: 'connection',
      what: { kind: 'secrets-safe', name: `${this.cluster.name}/${this.name}`, scope: `${path}/`, encloses: true },
      verb: 'read',
      stem: slug(path),
      destinations: [this.destination],
      route: {
        principal: `/principal/${this.provider}/user/system.serviceaccount.${who.namespace.name}.${who.serviceAccountName}`,
        resource: `/secret/${path}`,
      },
      options: delivered,
    };
    return addGrant(this, who, spec, optionsShape);
  }

  private allowReviews(namespace: string, account: string): void {
    const name = dottedName([this.platform.name, this.cluster.name, this.name, 'secrets-safe']);
    const rules = [
      { apiGroups: [''], resources: ['serviceaccounts'], verbs: ['get', 'list', 'watch'] },
      { apiGroups: ['authentication.k8s.io'], resources: ['tokenreviews'], verbs: ['create'] },
    ];
    for (const object of [clusterRole(name, rules), accountBinding(name, name, namespace, account)]) {
      this.cluster.manifests.add(object, { owner: this });
    }
  }

  /** The server has no Terraform provider, so its side of the grants is written for an administrator to load. @internal */
  override createGranteeRoles(): void {
    const rules = holdersOf(this).flatMap(([, grants]) =>
      distinctBy(grants, ({ route }) => String(route.resource)).map(({ route }) => ({
        principalUri: route.principal,
        resourceUri: route.resource,
        operations: ['read'],
        access: 'allow',
      })),
    );
    const documents = {
      'provider.json': { Name: this.provider, Type: 'Kubernetes', Enabled: true },
      'access-rules.json': rules,
    };

    const folder = `secrets-safe/${this.platform.name}/${this.cluster.name}/${this.name}`;
    for (const [file, document] of Object.entries(documents)) {
      addFile(this, `${folder}/${file}`, `${JSON.stringify(document, undefined, 2)}\n`);
    }
    addManualStep(this, {
      purpose: `Load this provider and these access rules into ${this.name}, and again when its grants change`,
      // Terraform waits for pods, and those wait for their secrets.
      before: true,
      command: `cat ${FILES_IN_SHELL}/${folder}/*.json`,
    });
  }
}
