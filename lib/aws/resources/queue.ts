import { SqsQueue } from '@cdktf/provider-aws/lib/sqs-queue';
import type { Construct } from 'constructs';
import { matching } from '../../core/checks/props';
import { EXISTING, type Ownership, protection } from '../../core/constructs/ownership';
import { addResource } from '../../core/constructs/resources';
import type { Grantee, GrantHandle, GrantOptions } from '../../core/grant/grant';
import { takeOver } from '../../core/state/moves';
import { ACTIONS } from '../policy/actions';
import { type Arn, parseArn, regionalArn, serviceUrl } from '../policy/arns';
import { type EncryptedProps, EncryptedResource, type ExistingEncryptedProps } from './encrypted';
import type { ResourceKind } from './resource';

export type QueueProps = EncryptedProps;

const NAME = /[\w-]{1,80}|[\w-]{1,75}\.fifo/;

const urlOf = (arn: Arn): string => `${serviceUrl('sqs', arn.region)}/${arn.account}/${arn.resource}`;

const kind: ResourceKind = {
  service: 'sqs',
  types: [SqsQueue.tfResourceType],
  name: matching(
    'a queue name: up to 80 letters, digits, "_" and "-", or with ".fifo"',
    new RegExp(`^(${NAME.source})$`),
  ),
  arn: regionalArn('sqs', NAME, 'jobs'),
  resource: (name) => name,
  variable: ['queue-url', urlOf],
};

/** An encrypted SQS queue. A name that ends in `.fifo` makes it first in, first out. */
export class Queue extends EncryptedResource {
  /** A queue that someone else creates. */
  static existing(scope: Construct, name: string, props: ExistingEncryptedProps = {}): Queue {
    return new Queue(scope, name, props, EXISTING);
  }

  /** Left out for an existing queue. */
  readonly resource?: SqsQueue;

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
  }

  grantSend(who: Grantee, options: GrantOptions = {}): GrantHandle {
    return this.allowOnWhole(who, 'send', [...ACTIONS.sqs.find, ...ACTIONS.sqs.send], 'write', options);
  }

  /** Receive messages and delete them, but not purge the queue. */
  grantConsume(who: Grantee, options: GrantOptions = {}): GrantHandle {
    return this.allowOnWhole(who, 'consume', [...ACTIONS.sqs.find, ...ACTIONS.sqs.consume], 'read', options);
  }
}
