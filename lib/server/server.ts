import type { ApiObject, Chart } from 'cdk8s';
import type { Construct } from 'constructs';
import { throwError } from '../core/checks/findings';
import { dnsLabel } from '../core/checks/formats';
import { all, matching } from '../core/checks/props';
import { tidyCopy } from '../core/checks/tidy';
import { Declaration } from '../core/constructs/declaration';
import type { VaultProps } from '../core/constructs/platform';
import { granteesOf } from '../core/grant/grantee';
import type { Manifest } from '../core/model/manifest';
import { destinationOf } from '../core/model/network';
import { serverImage } from '../core/model/server';
import { protect } from '../core/state/guard';
import { dependOnStack, stackOf } from '../core/synth/ordering';
import { addError } from '../core/synth/record';
import { joinSynthesis } from '../core/synth/steps';
import { distinct } from '../core/util/collections';
import { namespaceObject } from '../kubernetes/namespace/namespace';
import { kubernetesFields } from '../kubernetes/objects/fields';
import { kubectl } from '../kubernetes/objects/kubectl';
import { Manifests } from '../kubernetes/objects/manifests';
import { checkPod, checkRestricted } from '../kubernetes/workload/pod/checks';
import { API_PORT, serverConfig } from './config';
import { addFirstStart } from './first-start';
import { DATA_VOLUME, Layout, nodePaths } from './layout';
import * as objects from './objects';
import { CA_FILE, CONFIG_FILE, type NodePod, nodePod, podTlsFiles } from './pod';
import { checkImage, checkRelease } from './releases';
import { serverShape, type VaultServerProps } from './server-props';
import { checkNodeCount, platformsAt, schemeOf } from './settings';

/** A StatefulSet's name goes into a label with a hash of 11 characters, and a Service's starts with a letter. */
const serverName = all(dnsLabel(52), matching('a name that starts with a letter', /^[a-z]/));

/** Vault or OpenBao on a cluster, with integrated storage. It belongs in a stack of its own, before any platform's. */
export class VaultServer extends Declaration {
  /** The `vault` props of a `Platform` that uses this server. Spread them to add your own. */
  readonly vaultProps: VaultProps;
  /** The host names and IP addresses that its certificate must cover. */
  readonly certificateNames: readonly string[];
  /** Its StatefulSet, for JSON patches. */
  readonly apiObject: ApiObject;
  /** The Service for clients, for JSON patches such as a load balancer's annotations. */
  readonly service: ApiObject;
  private readonly layout: Layout;
  private readonly manifests: Manifests;
  private userChart?: Chart;

  constructor(
    scope: Construct,
    id: string,
    private readonly props: VaultServerProps,
  ) {
    props = tidyCopy(props);
    super(scope, id, props, serverShape, serverName);
    const { namespace = this.name, nodes = 3, tls, address } = props;
    this.checkProps();
    checkNodeCount(this, nodes);
    const layout = (this.layout = new Layout(this.name, namespace, schemeOf(this, tls, address), nodes));
    const node = this.describeNode();
    const deployAddress = props.deployAddress ?? address ?? layout.apiAddress('127.0.0.1');
    this.vaultProps = {
      address: address ?? layout.apiAddress(layout.serviceHost),
      deployAddress,
      server: node.product,
      ca: tls.mode === 'none' ? undefined : tls.ca,
      serviceAccount: `${namespace}/${this.name}`,
      // Behind a name of your own, a pod's packets may go anywhere.
      network: address ? undefined : [{ namespace, podLabels: layout.podLabels, port: API_PORT }],
    };
    const outside = [this.vaultProps.address, deployAddress].flatMap(
      (each) => destinationOf(this.name, each).host ?? [],
    );
    this.certificateNames = distinct([layout.serviceHost, layout.hostOf('*'), '127.0.0.1', ...outside]);

    // No node is ready before the operator has initialised one, so there is no rollout to wait for.
    this.manifests = new Manifests(this, [this.name, 'server'], { ...props, waitForRollout: false });
    this.addSurroundings(node);
    this.service = this.add(objects.clientService(layout, props));
    const pod = nodePod(this, node, props);
    checkPod(this, 'StatefulSet', pod, [DATA_VOLUME]);
    if (props.createNamespace !== false) checkRestricted(this, namespace, pod);
    this.apiObject = this.manifests.add(objects.statefulSet(layout, pod, props), {
      owner: this,
      needs: node.seal?.requires,
    });
    addFirstStart(this, {
      product: node.product,
      unsealsItself: Boolean(node.seal),
      nodes: layout.pods.map((name) => (words, prompts) => this.exec(name, words, prompts)),
    });

    joinSynthesis(this);
  }

  /** The scope for cdk8s objects of your own in its namespace, such as an Issuer. They are deployed with the rest. */
  get chart(): Chart {
    return (this.userChart ??= this.manifests.chart(this, this.layout.namespace));
  }

  private checkProps(): void {
    const { expose, address, overrides } = this.props;
    if (expose && !address) {
      const fix = 'give the address at which clients reach it, so that its certificate covers the name';
      throwError(this, 'missing-prop', 'expose is set, but address is missing', fix);
    }
    if (!overrides?.spec) return;
    kubernetesFields('StatefulSetSpec')(overrides.spec, 'overrides.spec', this);
    if ('replicas' in overrides.spec) {
      throwError(
        this,
        'invalid-prop',
        "overrides.spec sets replicas, but Vault's configuration is built from the prop nodes",
        'set `nodes` instead',
      );
    }
  }

  private describeNode(): NodePod {
    const { server: product = 'vault', image = serverImage(product), tls, extraConfig } = this.props;
    const { layout } = this;
    const seal = this.props.seal?.attach({
      scope: this,
      pods: { namespace: layout.namespace, serviceAccount: layout.name },
    });
    checkRelease(this, { product, version: checkImage(this, product, image), seal, extraConfig });
    const tlsSecret = (tls.mode === 'secret' && tls.secretName) || `${this.name}-tls`;
    return { layout, product, image, seal, tlsSecret: tls.mode === 'none' ? undefined : tlsSecret };
  }

  private add(manifest: Manifest): ApiObject {
    return this.manifests.add(manifest, { owner: this });
  }

  private addSurroundings({ layout, product, seal, tlsSecret }: NodePod): void {
    const { createNamespace = true, allowDestroy, tls, ui, extraConfig } = this.props;
    const config = serverConfig({
      product,
      listen: `[::]:${API_PORT}`,
      peers: layout.pods.length > 1 ? layout.pods.map((pod) => layout.apiAddress(layout.hostOf(pod))) : [],
      dataPath: nodePaths.data,
      tls: tlsSecret ? podTlsFiles : undefined,
      seal,
      ui,
      extraConfig,
    });
    const data = { [CONFIG_FILE]: config, [CA_FILE]: this.vaultProps.ca };
    const namespace = namespaceObject(layout.namespace, { allowDestroy });
    if (createNamespace) this.add(namespace);
    else this.manifests.disown(namespace, this);
    // Under another name or in another namespace, its nodes would start with new, empty volumes.
    protect(this, { labels: [`Vault server ${layout.namespace}/${this.name}`], allowDestroy, resources: [] });
    this.add(objects.inNamespace(layout, 'v1', 'ServiceAccount', { automountServiceAccountToken: false }));
    this.add(objects.inNamespace(layout, 'v1', 'ConfigMap', { data }));
    this.add(objects.nodeService(layout));
    this.add(objects.networkPolicy(layout));
    if (layout.pods.length > 1) this.add(objects.disruptionBudget(layout));
    if (tls.mode === 'cert-manager' && tlsSecret)
      this.add(objects.certificate(layout, tls, tlsSecret, this.certificateNames));
  }

  private exec(pod: string, words: readonly string[], prompts: boolean): string {
    const exec = [`--namespace=${this.layout.namespace}`, 'exec', prompts ? '-it' : '-i', pod, '--'];
    return kubectl(this.props.connection ?? {}, [...exec, ...words]);
  }

  /** @internal */
  override renderClusterObjects(): void {
    this.manifests.render();
  }

  /** @internal */
  override finishSynth(): void {
    const platforms = platformsAt(this, this.vaultProps.address);
    for (const platform of platforms) {
      if (stackOf(platform) !== stackOf(this)) dependOnStack(platform, this);
      else {
        const problem = `it shares a stack with ${this.node.path}, which must run and be initialised before this can be planned`;
        addError(platform, 'server-in-platform-stack', problem, 'give the server a TerraformStack of its own');
      }
    }
    if (this.props.address) return;
    for (const who of granteesOf(this)) {
      if (who.kind !== 'machine' || !platforms.includes(who.platform)) continue;
      const problem = `it is outside the cluster, where ${this.layout.serviceHost} does not resolve`;
      addError(who, 'server-not-reachable', problem, `give ${this.node.path} an address, and expose it`);
    }
  }
}
