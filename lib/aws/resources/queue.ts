import { SqsQueue } from '@cdktf/provider-aws/lib/sqs-queue';
import { SqsQueuePolicy } from '@cdktf/provider-aws/lib/sqs-queue-policy';
import { SqsQueueRedrivePolicy } from '@cdktf/provider-aws/lib/sqs-queue-redrive-policy';
import type { Construct } from 'constructs';
import { terraformJson } from '../../core/cdktf/text';
import { throwError } from '../../core/checks/findings';
import { integer, matching, object, optional, satisfying } from '../../core/checks/props';
import { EXISTING, type Ownership, protection } from '../../core/constructs/ownership';
import { addResource } from '../../core/constructs/resources';
import type { Grantee, GrantHandle, GrantOptions } from '../../core/grant/grant';
import { takeOver } from '../../core/state/moves';
import { dependOn } from '../../core/synth/ordering';
import { sortBy } from '../../core/util/collections';
import { ACTIONS } from '../policy/actions';
import { type Arn, isFifo, parseArn, regionalArn } from '../policy/arns';
import { partitionOf, serviceUrl } from '../policy/regions';
import type { Statement } from '../policy/statements';
import { type EncryptedProps, EncryptedResource, type ExistingEncryptedProps } from './encrypted';
import type { ResourceKind } from './resource';

export interface DeadLetterQueue {
  /** A queue in the same account and region. Either both queues are FIFO queues, or neither is. */
  readonly queue: Queue;
  /** How often a message is received without being deleted before SQS moves it, from 1 to 1,000. */
  readonly maxReceiveCount: number;
}

export interface QueueProps extends EncryptedProps {
  /**
   * Where SQS moves the messages that consumers keep failing on.
   * @default none: a message is delivered again until it expires
   */
  readonly deadLetterQueue?: DeadLetterQueue;
}

const NAME = /[\w-]{1,80}|[\w-]{1,75}\.fifo/;

const urlOf = (arn: Arn): string => `${serviceUrl('sqs', arn.region)}/${arn.account}/${arn.resource}`;

const kind: ResourceKind = {
  service: 'sqs',
  types: [SqsQueue.tfResourceType, SqsQueuePolicy.tfResourceType, SqsQueueRedrivePolicy.tfResourceType],
  name: matching(
    'a queue name: up to 80 letters, digits, "_" and "-", or with ".fifo"',
    new RegExp(`^(${NAME.source})$`),
  ),
  arn: regionalArn('sqs', NAME, 'jobs'),
  resource: (name) => name,
  clean: (name) =>
    name.replace(
      /^https:\/\/sqs\.([a-z0-9-]+)\.[^/]+\/(\d{12})\/([^/]+)$/,
      (_url, region: string, account: string, queue: string) =>
        `arn:${partitionOf(region).name}:sqs:${region}:${account}:${queue}`,
    ),
  variable: ['queue-url', urlOf],
  ownShape: {
    deadLetterQueue: optional(
      object<DeadLetterQueue>({
        queue: satisfying('a Queue', (value) => value instanceof Queue),
        maxReceiveCount: integer(1, 1000),
      }),
    ),
  },
};

/** An encrypted SQS queue. A name that ends in `.fifo` makes it first in, first out. */
export class Queue extends EncryptedResource {
  /** A queue that someone else creates. */
  static existing(scope: Construct, name: string, props: ExistingEncryptedProps = {}): Queue {
    return new Queue(scope, name, props, EXISTING);
  }

  /** The Terraform resource. Undefined for an existing queue. */
  readonly resource?: SqsQueue;
  private readonly deadLetterSources: Queue[] = [];

  constructor(scope: Construct, id: string, props?: QueueProps);
  /** @internal */
  constructor(scope: Construct, id: string, props: QueueProps, ownership: Ownership);
  constructor(scope: Construct, id: string, props: QueueProps = {}, ownership?: Ownership) {
    super(scope, id, props, kind, ownership);
    if (ownership) return;
    const queue = addResource(this, SqsQueue, this.names, {
      provider: this.account.provider(this),
      name: this.name,
      fifoQueue: this.name.endsWith('.fifo') || undefined,
      ...(this.key ? { kmsMasterKeyId: this.key.arn } : { sqsManagedSseEnabled: true }),
      lifecycle: protection(props),
    });
    if (props.takeOver) takeOver(queue, urlOf(parseArn(this.arn)));
    this.resource = this.created(queue);
    if (props.deadLetterQueue) this.redrive(queue, props.deadLetterQueue);
  }

  grantSend(who: Grantee, options: GrantOptions = {}): GrantHandle {
    return this.allowOnWhole(who, 'send', [...ACTIONS.sqs.find, ...ACTIONS.sqs.send], 'write', options);
  }

  /** Receive messages and delete them, but not purge the queue. */
  grantConsume(who: Grantee, options: GrantOptions = {}): GrantHandle {
    const statements = (): Statement[] => [
      { actions: [...ACTIONS.sqs.find, ...ACTIONS.sqs.consume], resources: [this.arn] },
      // A dead letter stays encrypted with the key of the queue that it came from.
      ...[this, ...sortBy(this.deadLetterSources, ({ arn }) => arn)].flatMap(({ key }) =>
        key ? this.keyUse('read', key) : [],
      ),
    ];
    return this.allow(who, 'consume', { statements }, options);
  }

  private redrive(source: SqsQueue, { queue: target, maxReceiveCount }: DeadLetterQueue): void {
    const refuse = (problem: string, fix: string): never =>
      throwError(this, 'queue-mismatch', `its dead-letter queue ${target.node.path} ${problem}`, fix);
    if (target.arn === this.arn) refuse('is the queue itself', 'give another queue');
    if (target.ownerId !== this.ownerId || target.region !== this.region)
      refuse(
        `is in account ${target.ownerId} and ${target.region}`,
        `give a queue of ${this.ownerId} in ${this.region}`,
      );
    if (isFifo(target.arn) === !isFifo(this.arn))
      refuse(`is ${isFifo(target.arn) ? 'a' : 'no'} FIFO queue`, 'end both names in ".fifo", or neither');
    // A resource of its own: the queue's own argument would stay in force when the prop is removed.
    const policy = addResource(this, SqsQueueRedrivePolicy, this.names, {
      provider: this.account.provider(this),
      queueUrl: source.url,
      redrivePolicy: terraformJson({ deadLetterTargetArn: target.arn, maxReceiveCount }),
    });
    dependOn(this.created(policy), target.requires);
    target.deadLetterSources.push(this);
  }
}
