// A workload's controller and Services: made from its props, or defined by the user.
import { type ApiObject, Lazy } from 'cdk8s';
import type { IConstruct } from 'constructs';
import type { PodTemplateSpec, ServiceSpec } from 'kubernetes-types/core/v1';
import { throwError } from '../../core/checks/findings';
import { dottedName } from '../../core/model/names';
import { merge } from '../objects/merge';
import {
  adopt,
  adoptedTemplate,
  type AdoptedWorkloadProps,
  checkOwnService,
  replaceTemplate,
  withheldFrom,
} from './adoption';
import { chartPartsOf, choosesItsUser, mountsApiToken } from './chart';
import { checkKind, controllerSpec, KINDS, podsServiceName, type WorkloadKind } from './controller';
import type { WorkloadIdentity } from './identity';
import { servicePortsOf } from './network/ports';
import { checkServiceName, checkServing, serviceSpec } from './network/service';
import { declaredPod, type PodTemplate, withIdentity } from './pod/pod';
import type { CommonWorkloadProps, WorkloadProps } from './props';

export interface WorkloadObjects {
  readonly controller: ApiObject;
  readonly serviceAccount: ApiObject;
  /** Whether the ServiceAccount is the user's own. */
  readonly keepsAccount: boolean;
  /** The Service that callers use. */
  readonly service?: ApiObject;
  /** The port of that Service which leads to `port`. */
  readonly servicePort?: number;
  /** The user's own labels by which those Services select the pods. */
  readonly selectors: readonly Readonly<Record<string, string>>[];
  /** Every Service that leads to its pods. */
  readonly services: readonly ApiObject[];
  /** The pod template before any grant, and the names of the containers that are to get none. Called at synth. */
  declared(): { template: PodTemplate; withheld: readonly string[]; keepsUser?: boolean };
  setTemplate(template: PodTemplateSpec): void;
}

function labelsOf({ name }: WorkloadIdentity, { labels }: CommonWorkloadProps): Record<string, string> {
  return { 'app.kubernetes.io/name': name, ...labels };
}

/** Whether Terraform imports the workload's own object of this kind. */
export function isTakenOver(
  { takeOver }: CommonWorkloadProps & Pick<WorkloadProps, 'takeOver'>,
  kind: string,
): boolean {
  return takeOver === true
    ? kind === 'Service' || kind in KINDS
    : Boolean(takeOver && takeOver.some((each) => each === kind));
}

/** Adds an object that belongs to a workload. */
export function addObject(
  owner: WorkloadIdentity,
  props: CommonWorkloadProps,
  apiVersion: string,
  kind: string,
  fields: object,
  name: string = owner.name,
): ApiObject {
  const metadata = { name, namespace: owner.namespace.name, labels: labelsOf(owner, props) };
  const takeOver = name === owner.name && isTakenOver(props, kind);
  return owner.cluster.manifests.add({ apiVersion, kind, metadata, ...fields }, { owner, takeOver });
}

function addService(
  owner: WorkloadIdentity,
  props: CommonWorkloadProps,
  spec: ServiceSpec,
  name = owner.name,
): ApiObject {
  checkServiceName(owner, name);
  return addObject(owner, props, 'v1', 'Service', { spec }, name);
}

function addServiceAccount(owner: WorkloadIdentity, props: CommonWorkloadProps): ApiObject {
  return addObject(owner, props, 'v1', 'ServiceAccount', { automountServiceAccountToken: false });
}

/** A chart may bring a NetworkPolicy of the workload's name. */
export function policyNameOf(
  { name, namespace, cluster }: WorkloadIdentity,
  { keepsAccount }: WorkloadObjects,
): string {
  const own = keepsAccount ? cluster.manifests.usersObjects('NetworkPolicy') : [];
  return own.some((each) => each.name === name && each.metadata.namespace === namespace.name)
    ? dottedName([name, 'grants'])
    : name;
}

const hasPorts = (props: CommonWorkloadProps): boolean => servicePortsOf(props).length > 0;

export function declaredObjects(owner: WorkloadIdentity, props: WorkloadProps): WorkloadObjects {
  const { kind = 'Deployment', containers = [], initContainers = [], overrides = {}, serviceAnnotations } = props;
  const { name, pods } = owner;
  checkKind(owner, name, props);
  checkServing(owner, kind, props, { 'overrides.service': overrides.service, serviceAnnotations });
  const labels = { ...labelsOf(owner, props), ...props.selector, ...pods.podLabels };
  const declared = {
    template: { metadata: { labels, annotations: props.annotations }, spec: declaredPod(owner, name, props) },
    withheld: [...containers, ...initContainers].flatMap((each) => (each.grants === false ? each.name : [])),
  };

  // Pods that run already lack grantline's label, and must stay in the Service until they are replaced.
  const selector = props.selector ?? pods.podLabels;
  // Lazy, so that the user's JSON patches apply to the finished template.
  let template: PodTemplateSpec = declared.template;
  const spec = merge(controllerSpec(name, props, selector, Lazy.any({ produce: () => template })), overrides.spec);
  const service = hasPorts(props)
    ? addService(owner, props, merge(serviceSpec(props, selector, overrides.service), overrides.service))
    : undefined;
  const services = service ? [service] : [];
  if (kind === 'StatefulSet') {
    // Peers must find each other before they are ready.
    const headless = { clusterIP: 'None', selector, publishNotReadyAddresses: true };
    services.push(addService(owner, props, headless, podsServiceName(name)));
  }
  return {
    controller: addObject(owner, props, KINDS[kind].apiVersion, kind, { spec }),
    serviceAccount: addServiceAccount(owner, props),
    keepsAccount: false,
    service,
    servicePort: props.servicePort ?? props.port,
    services,
    selectors: props.selector ? [props.selector] : [],
    declared: () => declared,
    setTemplate: (finished) => void (template = finished),
  };
}

export function adoptedObjects(
  owner: WorkloadIdentity,
  props: AdoptedWorkloadProps,
  object: IConstruct,
): WorkloadObjects {
  const { namespace, pods } = owner;
  const controller = adopt(owner, object, Object.keys(KINDS), namespace);
  const kind = controller.kind as WorkloadKind;
  checkServing(owner, kind, props, { service: props.service, serviceAnnotations: props.serviceAnnotations });
  const chart = chartPartsOf(owner, props, controller);
  const named = props.service && adopt(owner, props.service, ['Service'], namespace);
  const ownService = named ?? chart.service;
  if (ownService && props.nodePort)
    throwError(owner, 'invalid-prop', 'nodePort is set together with your own service', 'set it on your Service');
  const service =
    ownService ?? (hasPorts(props) ? addService(owner, props, serviceSpec(props, pods.podLabels)) : undefined);
  const servicePort = props.servicePort ?? (ownService && chart.portOf(ownService)) ?? props.port;
  const serviceAccount = chart.serviceAccount ?? addServiceAccount(owner, props);
  return {
    controller,
    serviceAccount,
    keepsAccount: Boolean(chart.serviceAccount),
    service,
    servicePort,
    services: [...new Set([...(service ? [service] : []), ...chart.services])],
    selectors: chart.selectors,
    declared() {
      const given = adoptedTemplate(owner, controller);
      // The pod's own labels win: its selector, which cannot be changed, may name them.
      const labels = { ...labelsOf(owner, props), ...given.metadata?.labels, ...pods.podLabels };
      const annotations = { ...props.annotations, ...given.metadata?.annotations };
      const automountServiceAccountToken = mountsApiToken(given.spec, serviceAccount);
      const keepsUser = Boolean(chart.serviceAccount) && props.user === undefined && choosesItsUser(given.spec);
      const settings = keepsUser ? { ...props, user: 'cluster' as const } : props;
      const spec = withIdentity(owner, serviceAccount.name, settings, { ...given.spec, automountServiceAccountToken });
      const template = { metadata: { ...given.metadata, labels, annotations }, spec };
      if (ownService && props.port) checkOwnService(owner, ownService, { ...props, servicePort }, template);
      return { template, keepsUser, withheld: withheldFrom(owner, template, props.grantedContainers) };
    },
    setTemplate: (template) => replaceTemplate(controller, template),
  };
}
