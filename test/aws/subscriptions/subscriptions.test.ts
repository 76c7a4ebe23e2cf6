import { TerraformStack, TerraformVariable } from 'cdktf';
import { AwsAccount, Key, Queue, type SubscriptionOptions, Topic } from 'grantline/aws';
import { accessMatchers } from 'grantline/testing';
import { ACCOUNT, awsFixture, refusal } from '../fixture';
import { admits } from '../policy/evaluate';

expect.extend(accessMatchers);

const OTHER = '210987654321';
const arn = (service: string, resource: string) => `arn:aws:${service}:eu-west-1:${ACCOUNT}:${resource}`;
const SUBSCRIPTION = 'aws_sns_topic_subscription';
const from = (topic: string) => ({ 'aws:SourceArn': arn('sns', topic) });

describe('a topic that delivers to an encrypted queue', () => {
  const { aws, synth } = awsFixture();
  const work = new Queue(aws, 'work', { key: new Key(aws, 'data') });
  new Topic(aws, 'events', { key: new Key(aws, 'topics') }).deliverTo(work, { rawMessageDelivery: true });
  new Topic(aws, 'alerts').deliverTo(work, { filterPolicy: { level: ['${high}'] } });
  const output = synth();
  const { resource, resources } = output;
  const topics = ['events', 'alerts', 'events-2'];

  test('is admitted by the queue and by its key, and no other topic is', () => {
    const admitted = (policy: string, action: string, resource: string) =>
      topics.filter((topic) => admits(policy, 'sns.amazonaws.com', { action, resource, context: from(topic) }));
    const [ofQueue, ofKey] = ['aws_sqs_queue_policy.prod_aws_work', 'aws_kms_key_policy.prod_aws_data'].map(resource);
    expect(admitted(ofQueue.policy, 'sqs:SendMessage', work.arn)).toEqual(['events', 'alerts']);
    expect(admitted(ofQueue.policy, 'sqs:ReceiveMessage', work.arn)).toEqual([]);
    for (const action of ['kms:GenerateDataKey', 'kms:Decrypt'])
      expect(admitted(ofKey.policy, action, arn('kms', 'key/1'))).toEqual(['events', 'alerts']);
  });

  test("leaves IAM in charge of the queue's key, and the topic's key as it is", () => {
    const request = { action: 'kms:PutKeyPolicy', resource: arn('kms', 'key/1') };
    expect(admits(resource('aws_kms_key_policy.prod_aws_data').policy, `arn:aws:iam::${ACCOUNT}:root`, request)).toBe(
      true,
    );
    expect(Object.keys(resources('aws_kms_key_policy'))).toEqual(['prod_aws_data']);
  });

  test('subscribes with its options, once the policies are there', () => {
    const depends_on = expect.arrayContaining([
      'aws_sqs_queue_policy.prod_aws_work',
      'aws_kms_key_policy.prod_aws_data',
    ]);
    expect(Object.values(resources(SUBSCRIPTION))).toMatchObject([
      { topic_arn: arn('sns', 'alerts'), endpoint: work.arn, filter_policy: '{"level":["$${high}"]}', depends_on },
      { topic_arn: arn('sns', 'events'), endpoint: work.arn, protocol: 'sqs', raw_message_delivery: true, depends_on },
    ]);
  });

  test('shows in the report', () => {
    expect(output.access.grantees).toContainEqual({ id: 'prod/aws/topic/events', kind: 'topic', platform: 'prod' });
    expect(output).toAllow('topic/events', 'send', work);
    expect(output).toRefuse('topic/events', 'consume', work);
  });
});

test.each([
  ['prod', 'a', 'a'],
  ['a', 'prod', 'a'],
  ['a', 'b', 'b'],
])(
  'with the topic in stack %s and the queue in %s, %s subscribes and no stack reads another',
  (ofTopic, ofQueue, home) => {
    const { app, aws, stack, synth } = awsFixture();
    const stacks: Record<string, TerraformStack> = {
      prod: stack,
      a: new TerraformStack(app, 'a'),
      b: new TerraformStack(app, 'b'),
    };
    const work = new Queue(stacks[ofQueue]!, 'work', { account: aws, key: new Key(aws, 'data') });
    new Topic(stacks[ofTopic]!, 'events', { account: aws }).deliverTo(work);
    const { terraform } = synth();
    const holding = (type: string) => Object.keys(terraform).filter((name) => terraform[name]!.resource?.[type]);
    expect([SUBSCRIPTION, 'aws_sqs_queue_policy', 'aws_kms_key_policy'].map(holding)).toEqual([
      [home],
      [ofQueue],
      ['prod'],
    ]);
    for (const other of [ofTopic, ofQueue].filter((name) => name !== home))
      expect(stacks[home]!.dependsOn(stacks[other]!)).toBe(true);
    expect(JSON.stringify(terraform)).not.toContain('terraform_remote_state');
  },
);

test('two stacks can deliver to each other', () => {
  const { app, aws: account, synth } = awsFixture();
  const [a, b] = ['a', 'b'].map((name) => {
    const stack = new TerraformStack(app, name);
    return {
      topic: new Topic(stack, `${name}-events`, { account }),
      queue: new Queue(stack, `${name}-work`, { account }),
    };
  });
  a!.topic.deliverTo(b!.queue);
  b!.topic.deliverTo(a!.queue);
  expect(Object.values(synth().resources(SUBSCRIPTION))).toHaveLength(2);
});

test("a queue of another account and region subscribes itself, with the topic's consent", () => {
  const { aws, account, synth } = awsFixture();
  const work = new Queue(account('data', { accountId: OTHER, region: 'eu-south-1' }), 'work');
  new Topic(aws, 'events').deliverTo(work);
  const { resource, resources } = synth();
  expect(Object.values(resources(SUBSCRIPTION))).toMatchObject([{ provider: 'aws.prod_data', region: 'eu-west-1' }]);
  const maySubscribe = (endpoint: string) =>
    admits(resource('aws_sns_topic_policy.prod_aws_events').policy, `arn:aws:iam::${OTHER}:root`, {
      action: 'sns:Subscribe',
      resource: arn('sns', 'events'),
      context: { 'sns:Endpoint': endpoint },
    });
  expect([work.arn, `${work.arn}-2`].map(maySubscribe)).toEqual([true, false]);
  const sending = { action: 'sqs:SendMessage', resource: work.arn, context: from('events') };
  expect(admits(resource('aws_sqs_queue_policy.prod_data_work').policy, 'sns.eu-south-1.amazonaws.com', sending)).toBe(
    true,
  );
});

test('an existing queue and key keep their policies, and the warning says what their owners must add', () => {
  const { aws, synth } = awsFixture();
  Topic.existing(aws, 'events').deliverTo(Queue.existing(aws, 'work', { key: Key.existing(aws, 'data') }));
  const { resources, access } = synth();
  expect([resources('aws_sqs_queue_policy'), resources('aws_kms_key_policy')]).toEqual([{}, {}]);
  expect(access.findings).toMatchObject([
    { rule: 'policy-not-managed', fix: expect.stringMatching(/kms:GenerateDataKey.*:events/) },
    { rule: 'policy-not-managed', fix: expect.stringMatching(/sqs:SendMessage.*:events/) },
  ]);
});

test("a policy of the user's on the queue is not replaced", () => {
  const { aws, synth } = awsFixture();
  const work = new Queue(aws, 'work');
  work.resource!.policy = '{}';
  new Topic(aws, 'events').deliverTo(work);
  expect(refusal(synth)).toMatch(/^policy-conflict/);
});

test("a filter takes SNS's operators and a reference to a string, and no other reference", () => {
  const { aws, stack, synth } = awsFixture();
  const [events, work, given] = [
    new Topic(aws, 'events'),
    new Queue(aws, 'work'),
    new TerraformVariable(stack, 'given', {}),
  ];
  for (const value of [given.value, given.listValue, given.numberValue])
    expect(refusal(() => events.deliverTo(work, { filterPolicy: { a: [{ 'anything-but': value }] } }))).toMatch(
      /^unresolved-token: filterPolicy.a\[0\]/,
    );
  const filter = (text: string) => ({
    a: [text, null, { 'anything-but': { prefix: 'x' } }],
    $or: [{ b: [{ numeric: ['>', 1] }] }, { c: [{ exists: false }] }],
  });
  events.deliverTo(work, { filterPolicy: filter(given.stringValue) });
  expect(JSON.parse(Object.values(synth().resources(SUBSCRIPTION))[0].filter_policy)).toEqual(filter('${var.given}'));
});

test('a second call counts once, unless its options differ', () => {
  const { aws, synth } = awsFixture();
  const [events, work] = [new Topic(aws, 'events'), new Queue(aws, 'work')];
  events.deliverTo(work);
  events.deliverTo(work, { rawMessageDelivery: false });
  expect(refusal(() => events.deliverTo(work, { rawMessageDelivery: true }))).toMatch(/^invalid-prop: .*other options/);
  expect(Object.values(synth().resources(SUBSCRIPTION))).toHaveLength(1);
});

test.each<[string, object, RegExp]>([
  ['work.fifo', {}, /^queue-mismatch: .*FIFO/],
  [`arn:aws:sqs:eu-west-1:${OTHER}:work`, {}, /^queue-mismatch: .*only account 210987654321/],
  ['work', { filterPolicy: { kind: 'order' } }, /^invalid-prop: filterPolicy.kind is "order"; give a list/],
  ['work', { filterPolicy: { order: { kind: ['a'] } } }, /^invalid-prop: .*MessageBody/],
  ['work', { filterPolicy: Object.fromEntries([...'abcdef'].map((key) => [key, [1]])) }, /^invalid-prop: .*6 keys/],
  ['work', { filterPolicy: { kind: [{ prefx: 'a' }] } }, /^invalid-prop: a key of filterPolicy.kind\[0\] is "prefx"/],
  ['work', { filterPolicy: {} }, /^invalid-prop: filterPolicy is empty/],
  ['work', { filterPolicyScope: 'MessageBody' }, /^missing-prop/],
])('SNS would refuse %s with %j', (name, options, expected) => {
  const { aws } = awsFixture();
  const deliver = () => new Topic(aws, 'events').deliverTo(Queue.existing(aws, name), options as SubscriptionOptions);
  expect(refusal(deliver)).toMatch(expected);
});

test("a topic in the report leaves the platform's row as it is, so that the gate sees a change of Vault", () => {
  const { platform, api, aws, synth } = awsFixture();
  new Queue(aws, 'jobs').grantSend(api);
  // Its topic is the last grantee of the report.
  const last = new AwsAccount(platform, 'zz', {
    accountId: OTHER,
    region: 'eu-west-1',
    vaultIdentity: { mode: 'none' },
  });
  new Topic(last, 'events').deliverTo(new Queue(last, 'work'));
  expect(synth().access.platforms[0]!.vault.loginAddress).toBe(platform.vault.address);
});
