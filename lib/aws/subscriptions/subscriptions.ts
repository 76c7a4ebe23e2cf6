// From `topic.deliverTo(queue)` to the subscription, its policies and its row in the access report.
import { SnsTopicSubscription } from '@cdktf/provider-aws/lib/sns-topic-subscription';
import type { TerraformResource } from 'cdktf';
import { terraformJson } from '../../core/cdktf/text';
import { maskTokens } from '../../core/cdktf/tokens';
import { throwError } from '../../core/checks/findings';
import { addResource } from '../../core/constructs/resources';
import { reportPlatform } from '../../core/grant/report-rows';
import { singletonOf } from '../../core/synth/record';
import { comparableJson } from '../../core/util/json';
import { captureSource, type Source } from '../../core/util/source';
import { digest } from '../../core/model/names';
import type { ReportRows } from '../../core/report/build';
import { dependOn, stackOf } from '../../core/synth/ordering';
import { Program, type SynthSteps } from '../../core/synth/program';
import { groupBy, type NonEmpty, sortBy } from '../../core/util/collections';
import { isFifo } from '../policy/arns';
import { AwsResource } from '../resources/resource';
import { checkOptions, type SubscriptionOptions } from './options';
import { keyPolicy, type Party, queuePolicy, type Route, topicPolicy } from './policies';

interface Subscription extends Route {
  readonly options: SubscriptionOptions;
  readonly source: Source;
}

function idOf({ platform, account, name }: Party): string {
  return [platform.name, account.name, 'topic', name].join('/');
}

/** A topic appears as a grantee that may send to its queues. */
function reportRows(subscriptions: NonEmpty<Subscription>, withSources: boolean): ReportRows {
  const [{ topic }] = subscriptions;

  return {
    platform: reportPlatform(topic.platform, withSources),
    grantee: { id: idOf(topic), kind: 'topic', platform: topic.platform.name },
    grants: subscriptions.map(({ queue, options, source }) => ({
      who: idOf(topic),
      verb: 'send',
      what: { kind: 'sqs', name: queue.name },
      from: queue.node.path,
      rules: [],
      route: { arn: queue.arn, ...(options.filterPolicy && { filterPolicy: JSON.stringify(options.filterPolicy) }) },
      ...(withSources && { source: source() }),
    })),
  };
}

/** The queue's stack, unless that one is deployed before the topic's. */
function homeOf({ topic, queue }: Route): Party {
  const [ofTopic, ofQueue] = [stackOf(topic), stackOf(queue)];
  if (ofTopic === ofQueue) return queue;
  return ofQueue === stackOf(queue.platform) || ofTopic.dependsOn(ofQueue) ? topic : queue;
}

function createSubscription(subscription: Subscription, policies: readonly TerraformResource[]): void {
  const { topic, queue, options } = subscription;
  const home = homeOf(subscription);
  // Not by the declared accounts: under a new address, Terraform would get the same subscription back, and delete it.
  const names = [topic.name, 'to', queue.name, digest(maskTokens(`${topic.arn} ${queue.arn}`))];
  const resource = addResource(home, SnsTopicSubscription, names, {
    provider: queue.account.provider(home),
    region: topic.region === queue.account.region ? undefined : topic.region,
    topicArn: topic.arn,
    protocol: 'sqs',
    endpoint: queue.arn,
    rawMessageDelivery: options.rawMessageDelivery,
    filterPolicy: options.filterPolicy && terraformJson(options.filterPolicy),
    filterPolicyScope: options.filterPolicyScope,
  });
  dependOn(resource, [...topic.requires, ...queue.requires, ...policies]);
}

/** By the ARNs of topic and queue. */
class Subscriptions extends Map<string, Subscription> implements SynthSteps {
  /** By now the grants have ordered the stacks. */
  finishSynth(): void {
    const [first] = this.values();
    if (!first) return;
    const program = Program.of(first.topic);
    // One stack may name as existing what another stack of the app creates.
    const owned = new Map(program.all<Party>(AwsResource).flatMap((each) => (each.resource ? [[each.arn, each]] : [])));
    const ownerOf = (party: Party): Party => owned.get(party.arn) ?? party;
    const all = sortBy(this.values(), ({ topic, queue }) => `${topic.node.path} ${queue.node.path}`).map((each) => ({
      ...each,
      topic: ownerOf(each.topic),
      queue: ownerOf(each.queue),
    }));
    const policies = new Map<Subscription, TerraformResource[]>(all.map((each) => [each, []]));
    const write = (pick: (route: Route) => Party | undefined, policyOf: typeof queuePolicy): void => {
      for (const [party, routes] of groupBy(all, pick)) {
        const written = party ? policyOf(party, routes) : [];
        for (const route of routes) policies.get(route)?.push(...written);
      }
    };
    write(({ queue }) => queue, queuePolicy);
    write(({ queue }) => queue.key && ownerOf(queue.key), keyPolicy);
    write(({ topic }) => topic, topicPolicy);
    for (const [subscription, needed] of policies) createSubscription(subscription, needed);
    for (const ofTopic of groupBy(all, ({ topic }) => idOf(topic)).values())
      program.grantees.push({ reportRows: (withSources) => reportRows(ofTopic, withSources) });
  }
}

function checkRoute({ topic, queue }: Route): void {
  const refuse = (problem: string, fix: string): never =>
    throwError(topic, 'queue-mismatch', `it cannot deliver to ${queue.node.path}, ${problem}`, fix);
  if (topic.account.partition !== queue.account.partition)
    refuse(`which is in the partition "${queue.account.partition}"`, `give a queue in "${topic.account.partition}"`);
  if (isFifo(queue.arn) && isFifo(topic.arn) === false)
    refuse('because a FIFO queue takes only FIFO topics', 'end the topic\'s name in ".fifo", or give a standard queue');
  if (queue.ownerId !== queue.account.accountId)
    refuse(
      `because only account ${queue.ownerId} can subscribe its queue`,
      'declare the queue in an AwsAccount with that id',
    );
}

function canonical(options: SubscriptionOptions): string {
  const { rawMessageDelivery = false, filterPolicy, filterPolicyScope = 'MessageAttributes' } = options;
  return comparableJson([rawMessageDelivery, filterPolicy, filterPolicyScope]);
}

export function subscribe(topic: Party, queue: Party, options: SubscriptionOptions): void {
  checkOptions(topic, options);
  checkRoute({ topic, queue });
  const subscriptions = singletonOf(topic, Subscriptions);
  const key = `${topic.arn} ${queue.arn}`;
  const earlier = subscriptions.get(key);
  if (!earlier) return void subscriptions.set(key, { topic, queue, options, source: captureSource() });
  if (canonical(earlier.options) === canonical(options)) return;
  const problem = `it already delivers to ${queue.node.path} with other options, and SNS keeps one subscription for each queue`;
  throwError(topic, 'invalid-prop', problem, 'call deliverTo once, with one filterPolicy for all messages');
}
