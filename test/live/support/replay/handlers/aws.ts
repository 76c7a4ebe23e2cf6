import { S3 } from '@aws-sdk/client-s3';
import { Arguments, type Handler } from '../replay';
import { endpoint, mountEngine } from '../vault-calls';

function texts(attributes: object): Record<string, string> {
  return Object.fromEntries(Object.entries(attributes).map(([name, value]) => [name, String(value)]));
}

export const handlers: Record<string, Handler> = {
  async vault_aws_secret_backend(args, context) {
    const mount = await mountEngine('aws', args, context);
    await context.vault.api(
      'POST',
      `${args.get('path')}/config/root`,
      args.pick('region iam_endpoint sts_endpoint sts_region'),
    );
    return mount;
  },
  vault_aws_secret_backend_role: endpoint(
    '{backend}/roles/{name}',
    'credential_type role_arns default_sts_ttl max_sts_ttl policy_document policy_arns user_path permissions_boundary_arn',
  ),

  async aws_s3_bucket(args, { aws, previous, provider }) {
    const [s3, Bucket] = [new S3(aws!.config), args.get('bucket')];
    args.get('force_destroy');
    if (!previous)
      await s3.createBucket({ Bucket, CreateBucketConfiguration: { LocationConstraint: provider.region } });
    return { remove: () => s3.deleteBucket({ Bucket }) };
  },
  async aws_s3_bucket_public_access_block(args, { aws }) {
    const PublicAccessBlockConfiguration = args.pick(
      'block_public_acls:BlockPublicAcls block_public_policy:BlockPublicPolicy ignore_public_acls:IgnorePublicAcls restrict_public_buckets:RestrictPublicBuckets',
    );
    await new S3(aws!.config).putPublicAccessBlock({ Bucket: args.get('bucket'), PublicAccessBlockConfiguration });
  },
  async aws_s3_bucket_server_side_encryption_configuration(args, { aws }) {
    const rule = new Arguments(args.get('rule')[0]);
    const byDefault = new Arguments(rule.get('apply_server_side_encryption_by_default'));
    const encryption: any = byDefault.pick('sse_algorithm:SSEAlgorithm kms_master_key_id:KMSMasterKeyID');
    const Rules = [
      { ApplyServerSideEncryptionByDefault: encryption, ...rule.pick('bucket_key_enabled:BucketKeyEnabled') },
    ];
    for (const block of [rule, byDefault]) block.assertAllRead('the encryption rule');
    await new S3(aws!.config).putBucketEncryption({
      Bucket: args.get('bucket'),
      ServerSideEncryptionConfiguration: { Rules },
    });
  },

  async aws_kms_key(args, { aws }) {
    const { KeyId, Arn } = (await aws!.call('kms', 'CreateKey', {})).KeyMetadata;
    if (args.get('enable_key_rotation')) await aws!.call('kms', 'EnableKeyRotation', { KeyId });
    return {
      attributes: { key_id: KeyId, arn: Arn },
      remove: () => aws!.call('kms', 'ScheduleKeyDeletion', { KeyId, PendingWindowInDays: 7 }),
    };
  },
  async aws_kms_alias(args, { aws }) {
    const AliasName = args.get('name');
    await aws!.call('kms', 'CreateAlias', { AliasName, TargetKeyId: args.get('target_key_id') });
    return { remove: () => aws!.call('kms', 'DeleteAlias', { AliasName }) };
  },
  async aws_sqs_queue(args, { aws }) {
    const Attributes = texts(
      args.pick('fifo_queue:FifoQueue kms_master_key_id:KmsMasterKeyId sqs_managed_sse_enabled:SqsManagedSseEnabled'),
    );
    const { QueueUrl } = await aws!.call('sqs', 'CreateQueue', { QueueName: args.get('name'), Attributes });
    return { remove: () => aws!.call('sqs', 'DeleteQueue', { QueueUrl }) };
  },
  async aws_sns_topic(args, { aws }) {
    const attributes = Object.entries(
      texts(args.pick('fifo_topic:FifoTopic kms_master_key_id:KmsMasterKeyId')),
    ).flatMap(([key, value], index) => [
      [`Attributes.entry.${index + 1}.key`, key],
      [`Attributes.entry.${index + 1}.value`, value],
    ]);
    const reply = await aws!.call('sns', 'CreateTopic', { Name: args.get('name'), ...Object.fromEntries(attributes) });
    return {
      remove: () => aws!.call('sns', 'DeleteTopic', { TopicArn: /<TopicArn>(.*)<\/TopicArn>/.exec(reply)![1] }),
    };
  },
  async aws_dynamodb_table(args, { aws }) {
    const { TableName, ...rest } = args.pick('name:TableName billing_mode:BillingMode');
    const encryption = args.get('server_side_encryption');
    await aws!.call('dynamodb', 'CreateTable', {
      TableName,
      ...rest,
      KeySchema: Object.entries(args.pick('hash_key:HASH range_key:RANGE')).map(([KeyType, AttributeName]) => ({
        KeyType,
        AttributeName,
      })),
      AttributeDefinitions: args
        .get('attribute')
        .map(({ name, type }: any) => ({ AttributeName: name, AttributeType: type })),
      SSESpecification: encryption && {
        Enabled: encryption.enabled,
        SSEType: 'KMS',
        KMSMasterKeyId: encryption.kms_key_arn,
      },
    });
    return { remove: () => aws!.call('dynamodb', 'DeleteTable', { TableName }) };
  },
  async aws_secretsmanager_secret(args, { aws }) {
    const { ARN } = await aws!.call('secretsmanager', 'CreateSecret', args.pick('name:Name kms_key_id:KmsKeyId'));
    return { remove: () => aws!.call('secretsmanager', 'DeleteSecret', { SecretId: ARN }) };
  },
};
