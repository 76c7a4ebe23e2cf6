// The policies on a queue, its key and a topic that let a subscription's messages through.
import { KmsKeyPolicy } from '@cdktf/provider-aws/lib/kms-key-policy';
import { SnsTopicPolicy } from '@cdktf/provider-aws/lib/sns-topic-policy';
import { SqsQueuePolicy } from '@cdktf/provider-aws/lib/sqs-queue-policy';
import type { TerraformResource } from 'cdktf';
import { finalArguments } from '../../core/cdktf/arguments';
import { terraformJson } from '../../core/cdktf/text';
import { maskTokens } from '../../core/cdktf/tokens';
import { addResource } from '../../core/constructs/resources';
import { dependOn } from '../../core/synth/ordering';
import { addError, addWarning } from '../../core/synth/record';
import { distinct, groupBy, sortBy } from '../../core/util/collections';
import { isOptIn } from '../policy/regions';
import { sizeOf } from '../policy/size';
import { policyDocument } from '../policy/statements';
import type { AwsResource } from '../resources/resource';

/** A topic, a queue or a key. `resource` is left out for an existing one. */
export type Party = AwsResource & { readonly resource?: TerraformResource; readonly key?: Party };

export interface Route {
  readonly topic: Party;
  readonly queue: Party;
}

function arnsOf(parties: readonly Party[]): string[] {
  return sortBy(new Set(parties.map(({ arn }) => arn)), maskTokens);
}

/** Into or out of a region that accounts must enable, SNS delivers under that region's name. */
function principalOf({ topic, queue }: Route): string {
  const region = topic.region === queue.region ? undefined : [queue.region, topic.region].find(isOptIn);
  return region ? `sns.${region}.amazonaws.com` : 'sns.amazonaws.com';
}

function allowingSns(routes: readonly Route[], actions: readonly string[], resource: string): object {
  return {
    Effect: 'Allow',
    Principal: { Service: distinct(['sns.amazonaws.com', ...routes.map(principalOf)]) },
    Action: actions,
    Resource: resource,
    Condition: { ArnEquals: { 'aws:SourceArn': arnsOf(routes.map(({ topic }) => topic)) } },
  };
}

interface ResourcePolicy {
  /** What the subscriptions need. */
  readonly needed: readonly object[];
  /** What AWS's default policy has, and must stay. */
  readonly kept?: readonly object[];
  /** In characters. */
  readonly limit: number;
  create(resource: TerraformResource, names: readonly string[], policy: string): TerraformResource;
}

/** A resource has one policy. Ours is a Terraform resource of its own, so that it goes with the last subscription. */
function attach(party: Party, { needed, kept = [], limit, create }: ResourcePolicy): TerraformResource[] {
  const { resource, platform, account, name } = party;
  const statements = maskTokens(needed.map((each) => JSON.stringify(each)).join(', '));
  if (!resource) {
    const problem =
      "SNS delivers nothing unless this resource's own policy allows it, and grantline does not manage that policy";
    addWarning(party, 'policy-not-managed', problem, `have its owner add ${statements}`);
    return [];
  }
  if (finalArguments(resource).policy !== undefined) {
    const fix = `remove yours, or subscribe with an SnsTopicSubscription of your own and add ${statements}`;
    addError(party, 'policy-conflict', 'deliverTo would replace the policy that is set on its resource', fix);
  }
  const document = policyDocument([...kept, ...needed]);
  if (sizeOf(document) > limit) {
    const problem = `its policy has ${sizeOf(document)} characters, and AWS takes ${limit}`;
    addError(party, 'policy-too-large', problem, 'spread the subscriptions over more resources');
  }
  const policy = create(resource, [platform.name, account.name, name], terraformJson(document));
  dependOn(policy, [resource]);
  return [policy];
}

export function queuePolicy(queue: Party, routes: readonly Route[]): TerraformResource[] {
  return attach(queue, {
    needed: [allowingSns(routes, ['sqs:SendMessage'], queue.arn)],
    limit: 8192,
    create: (resource, names, policy) =>
      addResource(queue, SqsQueuePolicy, names, {
        provider: resource.provider,
        queueUrl: resource.getStringAttribute('url'),
        policy,
      }),
  });
}

/** SNS encrypts with the queue's key. The topic's key needs nothing, because publishers use it with their own rights. */
export function keyPolicy(key: Party, routes: readonly Route[]): TerraformResource[] {
  const root = `arn:${key.account.partition}:iam::${key.ownerId}:root`;
  return attach(key, {
    kept: [
      { Sid: 'Enable IAM User Permissions', Effect: 'Allow', Principal: { AWS: root }, Action: 'kms:*', Resource: '*' },
    ],
    needed: [allowingSns(routes, ['kms:Decrypt', 'kms:GenerateDataKey'], '*')],
    limit: 32768,
    create: (resource, names, policy) =>
      addResource(key, KmsKeyPolicy, names, {
        provider: resource.provider,
        keyId: resource.getStringAttribute('key_id'),
        policy,
      }),
  });
}

/** The queue's account subscribes, since SNS then asks for no confirmation. Another account needs the topic's consent. */
export function topicPolicy(topic: Party, routes: readonly Route[]): TerraformResource[] {
  const foreign = routes.map(({ queue }) => queue).filter(({ ownerId }) => ownerId !== topic.ownerId);
  if (foreign.length === 0) return [];
  return attach(topic, {
    needed: [...groupBy(foreign, ({ ownerId }) => ownerId)].map(([id, queues]) => ({
      Effect: 'Allow',
      Principal: { AWS: `arn:${topic.account.partition}:iam::${id}:root` },
      Action: 'sns:Subscribe',
      Resource: topic.arn,
      Condition: { StringEquals: { 'sns:Endpoint': arnsOf(queues) } },
    })),
    limit: 30720,
    create: (resource, names, policy) =>
      addResource(topic, SnsTopicPolicy, names, { provider: resource.provider, arn: topic.arn, policy }),
  });
}
