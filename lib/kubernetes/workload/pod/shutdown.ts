import type { IConstruct } from 'constructs';
import type { Container, PodSpec } from 'kubernetes-types/core/v1';
import { duration, type DurationLike, secondsOf } from '../../../core/checks/duration';
import { throwError } from '../../../core/checks/findings';
import { optional, orFalse, type Shape } from '../../../core/checks/props';
import { USUAL_GRACE } from '../../../delivery/containers';

/** How a pod ends. */
export interface ShutdownProps {
  /**
   * How long a pod has to end before it is killed, `shutdownDelay` included.
   * @default 30 seconds, plus `shutdownDelay`
   */
  readonly gracePeriod?: DurationLike;
  /**
   * How long a terminating pod keeps serving before it gets SIGTERM. This gives the nodes time to stop sending it
   * requests.
   * @default 5 seconds if the workload has a port, unless a container has its own `preStop` hook
   */
  readonly shutdownDelay?: DurationLike | false;
}

export const shutdownShape: Shape<ShutdownProps> = {
  gracePeriod: optional(duration(0)),
  shutdownDelay: optional(orFalse(duration())),
};

const USUAL_DELAY = 5;

export function withShutdown(scope: IConstruct, props: ShutdownProps, serves: boolean, pod: PodSpec): PodSpec {
  const { gracePeriod, shutdownDelay } = props;
  const grace = pod.terminationGracePeriodSeconds ?? secondsOf(gracePeriod);
  // A short grace period is left to the application.
  const usual = serves && (grace ?? USUAL_GRACE) >= 2 * USUAL_DELAY ? USUAL_DELAY : 0;
  const seconds = shutdownDelay === false ? 0 : (secondsOf(shutdownDelay) ?? usual);
  if (seconds && grace !== undefined && seconds >= grace) {
    const problem = `shutdownDelay is ${seconds}s, and the pod is killed after its grace period of ${grace}s`;
    throwError(scope, 'invalid-prop', problem, 'raise gracePeriod or lower shutdownDelay');
  }
  const isDelayed = (container: Container): boolean => seconds > 0 && !container.lifecycle?.preStop;
  const delayed = (container: Container): Container =>
    isDelayed(container)
      ? { ...container, lifecycle: { ...container.lifecycle, preStop: { sleep: { seconds } } } }
      : container;
  return {
    ...pod,
    containers: pod.containers.map(delayed),
    terminationGracePeriodSeconds: grace ?? (pod.containers.some(isDelayed) ? USUAL_GRACE + seconds : undefined),
  };
}
