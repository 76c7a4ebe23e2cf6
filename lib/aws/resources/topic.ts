import { SnsTopic } from '@cdktf/provider-aws/lib/sns-topic';
import { SnsTopicPolicy } from '@cdktf/provider-aws/lib/sns-topic-policy';
import type { Construct } from 'constructs';
import { instanceOf, matching } from '../../core/checks/props';
import { EXISTING, type Ownership, protection } from '../../core/constructs/ownership';
import { addResource } from '../../core/constructs/resources';
import type { Grantee, GrantHandle, GrantOptions } from '../../core/grant/grant';
import { takeOver } from '../../core/state/moves';
import { ACTIONS } from '../policy/actions';
import { regionalArn } from '../policy/arns';
import type { SubscriptionOptions } from '../subscriptions/options';
import { subscribe } from '../subscriptions/subscriptions';
import { type EncryptedProps, EncryptedResource, type ExistingEncryptedProps } from './encrypted';
import { Queue } from './queue';
import type { ResourceKind } from './resource';

export type TopicProps = EncryptedProps;

const NAME = /[\w-]{1,256}|[\w-]{1,251}\.fifo/;

const kind: ResourceKind = {
  service: 'sns',
  types: [SnsTopic.tfResourceType, SnsTopicPolicy.tfResourceType],
  name: matching(
    'a topic name: up to 256 letters, digits, "_" and "-", or with ".fifo"',
    new RegExp(`^(${NAME.source})$`),
  ),
  arn: regionalArn('sns', NAME, 'events'),
  resource: (name) => name,
  variable: ['topic-arn', (_arn, whole) => whole],
};

/** An encrypted SNS topic. A name that ends in `.fifo` makes it first in, first out. */
export class Topic extends EncryptedResource {
  /** A topic that someone else creates. */
  static existing(scope: Construct, name: string, props: ExistingEncryptedProps = {}): Topic {
    return new Topic(scope, name, props, EXISTING);
  }

  /** The Terraform resource. Undefined for an existing topic. */
  readonly resource?: SnsTopic;

  constructor(scope: Construct, id: string, props?: TopicProps);
  /** @internal */
  constructor(scope: Construct, id: string, props: TopicProps, ownership: Ownership);
  constructor(scope: Construct, id: string, props: TopicProps = {}, ownership?: Ownership) {
    super(scope, id, props, kind, ownership);
    if (ownership) return;
    const topic = addResource(this, SnsTopic, this.names, {
      provider: this.account.provider(this),
      name: this.name,
      fifoTopic: this.name.endsWith('.fifo') || undefined,
      kmsMasterKeyId: this.key?.arn ?? 'alias/aws/sns',
      lifecycle: protection(props),
    });
    if (props.takeOver) takeOver(topic, this.arn);
    this.resource = this.created(topic);
  }

  grantPublish(who: Grantee, options: GrantOptions = {}): GrantHandle {
    return this.allowOnWhole(who, 'publish', ACTIONS.sns.publish, 'write', options);
  }

  /** Has SNS deliver its messages to a queue: the subscription, and the policies that let the messages through. */
  deliverTo(queue: Queue, options: SubscriptionOptions = {}): void {
    this.assertBeforeSynth();
    instanceOf(Queue)(queue, 'the queue', this);
    subscribe(this, queue, options);
  }

  /** Have its messages delivered to any endpoint. A subscription outlives the grant. */
  grantSubscribe(who: Grantee, options: GrantOptions = {}): GrantHandle {
    return this.allowOnWhole(who, 'subscribe', ACTIONS.sns.subscribe, undefined, options);
  }
}
