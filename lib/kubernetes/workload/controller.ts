import type { IConstruct } from 'constructs';
import { duration, type DurationLike, secondsOf } from '../../core/checks/duration';
import { throwError } from '../../core/checks/findings';
import { dnsLabel } from '../../core/checks/formats';
import { integer, numberOr, oneOf, optional, orNumberToken, type Shape } from '../../core/checks/props';
import { isRecord, unlessEmpty } from '../../core/util/collections';
import { kubernetesFields } from '../objects/fields';
import { claimTemplates, type VolumeProps } from './pod/volumes';
import { schedule, timeZone } from './schedule';

export type WorkloadKind = 'Deployment' | 'StatefulSet' | 'DaemonSet' | 'Job' | 'CronJob';

/** What runs the pods, and how many. */
export interface ControllerProps {
  /** @default 'Deployment' */
  readonly kind?: WorkloadKind;
  /**
   * The number of pods of a Deployment or StatefulSet. With `autoscaled`, an autoscaler controls the number, and a
   * deploy does not reset it.
   * @default 1
   */
  readonly replicas?: number | 'autoscaled';
  /** When a CronJob runs, such as '30 4 * * *'. A run is skipped while the last one goes on. */
  readonly schedule?: string;
  /**
   * The time zone of `schedule`.
   * @default 'Etc/UTC'
   */
  readonly timeZone?: string;
  /**
   * How long a run of a Job or CronJob may take before it is stopped and counts as failed.
   * @default never
   */
  readonly deadline?: DurationLike;
  /**
   * How often a Job or CronJob starts a new pod after one has failed.
   * @default 6
   */
  readonly retries?: number;
}

/** The part of a workload's props that decides its controller. */
interface ControllerSettings extends ControllerProps {
  readonly volumes?: Readonly<Record<string, VolumeProps>>;
  readonly selector?: object;
  readonly overrides?: { readonly spec?: object };
}

interface KindFacts {
  readonly apiVersion: string;
  readonly longestName: number;
  readonly props: readonly (keyof ControllerProps)[];
  /** The fields that lead from its `spec` to the pod template. */
  readonly template: readonly string[];
  /** Whether its pods run to an end. */
  readonly finishes?: boolean;
}

const longRunning = { apiVersion: 'apps/v1', longestName: 63, template: ['template'] };
const batch = { ...longRunning, apiVersion: 'batch/v1', finishes: true };

/** Where a name is limited to 52, the controller appends to it to make a label of at most 63 characters. */
export const KINDS: Readonly<Record<WorkloadKind, KindFacts>> = {
  Deployment: { ...longRunning, props: ['replicas'] },
  StatefulSet: { ...longRunning, longestName: 52, props: ['replicas'] },
  DaemonSet: { ...longRunning, props: [] },
  Job: { ...batch, props: ['deadline', 'retries'] },
  CronJob: {
    ...batch,
    longestName: 52,
    props: ['schedule', 'timeZone', 'deadline', 'retries'],
    template: ['jobTemplate', 'spec', 'template'],
  },
};

export const controllerShape: Shape<ControllerProps> = {
  kind: optional(oneOf(...Object.keys(KINDS))),
  replicas: optional(numberOr(['autoscaled'], orNumberToken(integer(0)))),
  schedule: optional(schedule),
  timeZone: optional(timeZone),
  deadline: optional(duration()),
  retries: optional(integer(0)),
};

/** The pod template in the `spec` of a controller. */
export function templateIn(kind: WorkloadKind, spec: unknown): unknown {
  return KINDS[kind].template.reduce((value, field) => (isRecord(value) ? value[field] : undefined), spec);
}

/** Refuses what the kind has no use for, since it would be dropped. */
export function checkKind(scope: IConstruct, name: string, props: ControllerSettings): void {
  const { kind = 'Deployment', overrides: { spec = {} } = {} } = props;
  dnsLabel(KINDS[kind].longestName)(name, `the ${kind}'s name`, scope);
  for (const prop of Object.values(KINDS).flatMap((facts) => facts.props)) {
    if (props[prop] === undefined || KINDS[kind].props.includes(prop)) continue;
    const kinds = Object.entries(KINDS).flatMap(([other, facts]) => (facts.props.includes(prop) ? `'${other}'` : []));
    throwError(scope, 'invalid-prop', `a ${kind} has no ${prop}`, `remove it, or set kind to ${kinds.join(' or ')}`);
  }
  if (props.selector && KINDS[kind].finishes)
    throwError(scope, 'invalid-prop', `a ${kind} has no selector`, 'use labels');
  if (kind === 'CronJob') schedule(props.schedule, 'schedule', scope);
  const [claim] = claimTemplates(props.volumes);
  if (claim && kind !== 'StatefulSet') {
    const problem = `volumes.${claim.metadata?.name} is a disk for each pod, which a ${kind} cannot keep`;
    throwError(scope, 'invalid-prop', problem, "set kind: 'StatefulSet', or mount a claim of your own");
  }
  kubernetesFields(`${kind}Spec`)(spec, 'overrides.spec', scope);
  if ('selector' in spec || templateIn(kind, spec) !== undefined) {
    const problem = 'overrides.spec sets the selector or the pod template, to which the grants are bound';
    throwError(scope, 'invalid-prop', problem, 'use selector, labels, annotations and overrides.pod');
  }
}

/** The headless Service that gives each pod of a StatefulSet its own DNS name. */
export function podsServiceName(workload: string): string {
  return `${workload}-pods`;
}

export function controllerSpec(
  name: string,
  props: ControllerSettings,
  matchLabels: object,
  template: unknown,
): object {
  const selector = { matchLabels };
  const replicas = props.replicas === 'autoscaled' ? undefined : (props.replicas ?? 1);
  const job = { activeDeadlineSeconds: secondsOf(props.deadline), backoffLimit: props.retries, template };
  switch (props.kind ?? 'Deployment') {
    case 'Deployment':
      return { replicas, selector, template };
    case 'StatefulSet': {
      const volumeClaimTemplates = unlessEmpty(claimTemplates(props.volumes));
      return { replicas, selector, template, serviceName: podsServiceName(name), volumeClaimTemplates };
    }
    case 'DaemonSet':
      return { selector, template };
    case 'Job':
      return job;
    case 'CronJob': {
      const { schedule, timeZone = 'Etc/UTC' } = props;
      // The Terraform provider insists on the template's metadata.
      const jobTemplate = { metadata: { labels: matchLabels }, spec: job };
      return { schedule, timeZone, concurrencyPolicy: 'Forbid', jobTemplate };
    }
  }
}
