// A workload's controller and Services: made from its props, or defined by the user.
import { type ApiObject, Lazy } from 'cdk8s';
import type { IConstruct } from 'constructs';
import type { PodTemplateSpec, ServiceSpec } from 'kubernetes-types/core/v1';
import { throwError } from '../../core/checks/findings';
import { merge } from '../objects/merge';
import {
  adopt,
  adoptedTemplate,
  type AdoptedWorkloadProps,
  checkOwnService,
  replaceTemplate,
  withheldFrom,
} from './adoption';
import { checkKind, controllerSpec, KINDS, podsServiceName, type WorkloadKind } from './controller';
import type { WorkloadIdentity } from './identity';
import { checkServiceName, checkServing, serviceSpec } from './network/service';
import { declaredPod, type PodTemplate, withIdentity } from './pod/pod';
import type { CommonWorkloadProps, WorkloadProps } from './props';

export interface WorkloadObjects {
  readonly controller: ApiObject;
  /** The Service that callers use. */
  readonly service?: ApiObject;
  /** Every Service that leads to its pods. */
  readonly services: readonly ApiObject[];
  /** The pod template before any grant, and the names of the containers that are to get none. Called at synth. */
  declared(): { template: PodTemplate; withheld: readonly string[] };
  setTemplate(template: PodTemplateSpec): void;
}

function labelsOf({ name }: WorkloadIdentity, { labels }: CommonWorkloadProps): Record<string, string> {
  return { 'app.kubernetes.io/name': name, ...labels };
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
  return owner.cluster.manifests.add({ apiVersion, kind, metadata, ...fields }, { owner });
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

export function declaredObjects(owner: WorkloadIdentity, props: WorkloadProps): WorkloadObjects {
  const { kind = 'Deployment', containers = [], initContainers = [], overrides = {} } = props;
  const { name, pods } = owner;
  checkKind(owner, name, props);
  checkServing(owner, kind, props, { 'overrides.service': overrides.service });
  const metadata = { labels: { ...labelsOf(owner, props), ...pods.podLabels }, annotations: props.annotations };
  const declared = {
    template: { metadata, spec: declaredPod(owner, name, props) },
    withheld: [...containers, ...initContainers].flatMap((each) => (each.grants === false ? each.name : [])),
  };

  // Lazy, so that the user's JSON patches apply to the finished template.
  let template: PodTemplateSpec = declared.template;
  const spec = merge(
    controllerSpec(name, props, pods.podLabels, Lazy.any({ produce: () => template })),
    overrides.spec,
  );
  const service = props.port
    ? addService(owner, props, merge(serviceSpec(props, pods.podLabels, overrides.service), overrides.service))
    : undefined;
  const services = service ? [service] : [];
  if (kind === 'StatefulSet') {
    // Peers must find each other before they are ready.
    const headless = { clusterIP: 'None', selector: pods.podLabels, publishNotReadyAddresses: true };
    services.push(addService(owner, props, headless, podsServiceName(name)));
  }
  return {
    controller: addObject(owner, props, KINDS[kind].apiVersion, kind, { spec }),
    service,
    services,
    declared: () => declared,
    setTemplate: (finished) => void (template = finished),
  };
}

export function adoptedObjects(
  owner: WorkloadIdentity,
  props: AdoptedWorkloadProps,
  object: IConstruct,
): WorkloadObjects {
  const { name, namespace, pods } = owner;
  const controller = adopt(owner, object, Object.keys(KINDS), namespace);
  const kind = controller.kind as WorkloadKind;
  checkServing(owner, kind, props, { service: props.service });
  const ownService = props.service && adopt(owner, props.service, ['Service'], namespace);
  if (ownService && props.nodePort)
    throwError(owner, 'invalid-prop', 'nodePort is set beside service', 'set it on your Service');
  const service = ownService ?? (props.port ? addService(owner, props, serviceSpec(props, pods.podLabels)) : undefined);
  return {
    controller,
    service,
    services: service ? [service] : [],
    declared() {
      const given = adoptedTemplate(owner, controller);
      // The pod's own labels win: its selector, which cannot be changed, may name them.
      const labels = { ...labelsOf(owner, props), ...given.metadata?.labels, ...pods.podLabels };
      const annotations = { ...props.annotations, ...given.metadata?.annotations };
      const spec = withIdentity(owner, name, props, given.spec);
      const template = { metadata: { ...given.metadata, labels, annotations }, spec };
      if (ownService) checkOwnService(owner, ownService, props, template);
      return { template, withheld: withheldFrom(owner, template, props.grantedContainers) };
    },
    setTemplate: (template) => replaceTemplate(controller, template),
  };
}
