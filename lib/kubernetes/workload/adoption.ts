// Workloads whose pods the user defines with cdk8s or cdk8s-plus.
import { ApiObject, Include, JsonPatch } from 'cdk8s';
import { Construct, type IConstruct } from 'constructs';
import type { PodTemplateSpec, ServiceSpec } from 'kubernetes-types/core/v1';
import { throwError } from '../../core/checks/findings';
import { all, known, listOf, optional, satisfying, show, word } from '../../core/checks/props';
import type { OwnShape } from '../../core/constructs/declaration';
import type { Manifest } from '../../core/model/manifest';
import { addError, claim } from '../../core/synth/record';
import type { Namespace } from '../namespace/namespace';
import { kubernetesFields } from '../objects/fields';
import { isHook } from '../objects/helm';
import { serviceSelects } from '../objects/labels';
import { KINDS, templateIn, type WorkloadKind } from './controller';
import type { ServingProps } from './network/service';
import type { PodTemplate } from './pod/pod';
import { commonShape, type CommonWorkloadProps } from './props';

export interface AdoptedWorkloadProps extends CommonWorkloadProps {
  /**
   * Your own cdk8s Service in front of `port`. Callers get its address.
   * @default a chart's Service that leads to `port`; otherwise a Service with the workload's name is added
   */
  readonly service?: IConstruct;
  /**
   * The names of the containers that get the grants' files and variables.
   * @default all
   */
  readonly grantedContainers?: readonly string[];
}

export const adoptedShape: OwnShape<AdoptedWorkloadProps> = {
  ...commonShape,
  service: optional(satisfying('a cdk8s Service', Construct.isConstruct)),
  grantedContainers: optional(listOf(all(word, known), 1)),
};

function apiObjectIn(construct: unknown): ApiObject | undefined {
  if (!Construct.isConstruct(construct)) return undefined;
  return ApiObject.isApiObject(construct) ? construct : apiObjectIn(construct.node.defaultChild);
}

/** A `Helm` or `Include` stands for its object of one of `kinds`, if it has only one. */
function onlyObjectIn(scope: IConstruct, { apiObjects }: Include, kinds: readonly string[]): ApiObject {
  const [first, ...others] = apiObjects.filter(
    (each) => kinds.includes(each.kind) && !isHook(each.toJson() as Manifest),
  );
  if (first && others.length === 0) return first;
  const found = first
    ? [first, ...others].map(({ kind, name }) => `${kind} "${name}"`).join(', ')
    : `no ${kinds.join(', ')}`;
  return throwError(scope, 'not-adoptable', `the chart has ${found}`, 'pass one object from its apiObjects');
}

/** The cdk8s object behind `given`, if it is of one of `kinds` and is deployed with the namespace. */
export function adopt(scope: IConstruct, given: unknown, kinds: readonly string[], namespace: Namespace): ApiObject {
  const object = given instanceof Include ? onlyObjectIn(scope, given, kinds) : apiObjectIn(given);
  if (!object || !kinds.includes(object.kind) || !['core', 'apps', 'batch'].includes(object.apiGroup)) {
    const what = object ? `the ${object.apiVersion} ${object.kind} "${object.name}"` : show(given);
    throwError(
      scope,
      'not-adoptable',
      `${what} cannot be used here`,
      `give a cdk8s object of kind ${kinds.join(', ')}`,
    );
  }
  const what = `the ${object.kind} "${object.name}"`;
  if (object.node.root !== namespace.chart.node.root) {
    const problem = `${what} is in another cdk8s App, which would write it without its grants`;
    throwError(
      scope,
      'foreign-chart',
      problem,
      `create it, or its whole Chart, in the \`chart\` of ${namespace.node.path}`,
    );
  }
  if (object.metadata.namespace !== namespace.name) {
    const problem = `${what} is in ${object.metadata.namespace ? `namespace "${object.metadata.namespace}"` : 'no namespace'}`;
    throwError(scope, 'foreign-chart', problem, `give it, or its Chart or Helm, { namespace: '${namespace.name}' }`);
  }
  claim(scope, 'cdk8s object', `${object.kind} ${object.name}`, `${namespace.cluster.node.path} ${namespace.name}`);
  return object;
}

/** Its pod template as it stands at synth, so that containers added after the adoption count too. */
export function adoptedTemplate(scope: IConstruct, object: ApiObject): PodTemplate {
  const kind = object.kind as WorkloadKind;
  const template = templateIn(kind, object.toJson().spec) as PodTemplateSpec | undefined;
  kubernetesFields('PodTemplateSpec')(template, ['spec', ...KINDS[kind].template].join('.'), scope);
  if (template?.spec?.containers?.length) return { ...template, spec: template.spec };
  return throwError(scope, 'invalid-pod', `the ${kind} "${object.name}" has no container`, 'add one');
}

/**
 * Not by `addJsonPatch`: the classes that cdk8s generates convert their props after patching,
 * and would drop each quantity and port that is already plain.
 */
export function replaceTemplate(object: ApiObject, template: PodTemplateSpec): void {
  const patch = JsonPatch.replace(`/spec/${KINDS[object.kind as WorkloadKind].template.join('/')}`, template);
  const toJson = object.toJson.bind(object);
  object.toJson = (): unknown => JsonPatch.apply(toJson(), patch);
}

/** The names of the containers that `grantedContainers` leaves out. */
export function withheldFrom(scope: IConstruct, { spec }: PodTemplate, granted?: readonly string[]): string[] {
  const names = [...spec.containers, ...(spec.initContainers ?? [])].map(({ name }) => name);
  const unknown = granted?.find((name) => !names.includes(name));
  if (unknown) {
    throwError(
      scope,
      'invalid-prop',
      `grantedContainers names "${unknown}"`,
      `the containers are: ${names.join(', ')}`,
    );
  }
  return names.filter((name) => granted && !granted.includes(name));
}

/** Callers are told the Service's port and NetworkPolicy opens the pod's, so the one must lead to the other. */
export function checkOwnService(scope: IConstruct, service: ApiObject, props: ServingProps, pod: PodTemplate): void {
  const { port, servicePort = port } = props;
  const { ports = [], selector } = (service.toJson().spec ?? {}) as ServiceSpec;
  const named = pod.spec.containers.flatMap((each) => each.ports ?? []).find((each) => each.containerPort === port);
  const leads = ports.some(
    ({ port: from, targetPort = from }) => from === servicePort && [port, named?.name].includes(targetPort),
  );
  const selects = serviceSelects(selector, pod.metadata?.labels);
  if (leads && selects) return;
  const problem = `the Service "${service.name}" does not lead from port ${servicePort} to port ${port} of these pods`;
  addError(scope, 'service-mismatch', problem, selects ? 'correct port or servicePort' : 'correct its selector');
}
