import { Key, Queue } from 'grantline/aws';
import { ACCOUNT, awsFixture, refusal } from '../fixture';

test("a dead-letter queue exists before it is named, and its consumer can decrypt with the source's key", () => {
  const { aws, api, judge, synth } = awsFixture();
  const failed = new Queue(aws, 'failed');
  failed.grantConsume(api);
  new Queue(aws, 'work', { key: new Key(aws, 'data'), deadLetterQueue: { queue: failed, maxReceiveCount: 3 } });
  const { redrive_policy, depends_on } = synth().resource('aws_sqs_queue_redrive_policy.prod_aws_work');
  expect(JSON.parse(redrive_policy)).toEqual({ deadLetterTargetArn: failed.arn, maxReceiveCount: 3 });
  expect(depends_on).toContain('aws_sqs_queue.prod_aws_failed');
  const context = { 'kms:ResourceAliases': ['alias/data'], 'kms:ViaService': 'sqs.eu-west-1.amazonaws.com' };
  expect(judge()('kms:Decrypt', `arn:aws:kms:eu-west-1:${ACCOUNT}:key/1`, context)).toBe(true);
});

test.each([
  ['failed.fifo', 3, /^queue-mismatch: .*is a FIFO queue/],
  [`arn:aws:sqs:us-east-1:${ACCOUNT}:failed`, 3, /^queue-mismatch: .*us-east-1/],
  ['arn:aws:sqs:eu-west-1:210987654321:failed', 3, /^queue-mismatch: .*210987654321/],
  ['work', 3, /^queue-mismatch: .*the queue itself/],
  ['failed', 0, /^invalid-prop: deadLetterQueue.maxReceiveCount is 0/],
])('SQS would refuse %s after %d tries', (name, maxReceiveCount, expected) => {
  const { aws } = awsFixture();
  const queue = Queue.existing(aws, 'other', { name });
  expect(refusal(() => new Queue(aws, 'work', { deadLetterQueue: { queue, maxReceiveCount } }))).toMatch(expected);
});
