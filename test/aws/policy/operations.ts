// What users do with the SDKs and the CLI, and the requests that IAM is asked about for each. Written from AWS's API
// references, and not from lib/aws.
import type { Request } from './evaluate';

/** One resource, as AWS names it in a request. */
export interface Target {
  readonly name: string;
  /** Of a bucket. */
  readonly folder: string;
  /** The alias of the KMS key that encrypts it. */
  readonly key?: string;
}

type Need = (target: Target) => Request[];

/** `verbs` are those that a user expects to need for it, all together. */
export type Operation = readonly [name: string, verbs: readonly string[], ...needs: Need[]];

const NEVER = ['no verb'];

const regional = (service: string, resource: string) => `arn:aws:${service}:eu-west-1:123456789012:${resource}`;

const KEY = regional('kms', 'key/1234abcd-12ab-34cd-56ef-1234567890ab');

const on =
  (service: string, resource: (target: Target) => string, context?: (target: Target) => Request['context']) =>
  (...actions: string[]): Need =>
  (target) =>
    actions.map((action) => ({
      action: `${service}:${action}`,
      resource: resource(target),
      context: context?.(target),
    }));

/** A service calls KMS with its caller's rights. */
const through =
  (service: string, ...actions: string[]): Need =>
  (target) => {
    const context = {
      'kms:ResourceAliases': [`alias/${target.key}`],
      'kms:ViaService': `${service}.eu-west-1.amazonaws.com`,
    };
    return target.key ? actions.map((action) => ({ action: `kms:${action}`, resource: KEY, context })) : [];
  };

const bucketArn = ({ name }: Target) => `arn:aws:s3:::${name}`;
const bucket = on('s3', bucketArn);
const object = on('s3', (target) => `${bucketArn(target)}/${target.folder}a.csv`);
const listing = on('s3', bucketArn, ({ folder }) => ({ 's3:prefix': folder }));
const [download, upload] = [through('s3', 'Decrypt'), through('s3', 'GenerateDataKey', 'Decrypt')];

const BUCKET: Operation[] = [
  ['GetObject, HeadObject, a presigned GET', ['read'], object('GetObject'), download],
  ['GetObjectAttributes', ['read'], object('GetObject', 'GetObjectAttributes'), download],
  ['GetObjectTagging', ['read'], object('GetObjectTagging')],
  ['ListObjectsV2, aws s3 ls', ['read'], listing('ListBucket')],
  ['aws s3 sync from it', ['read'], listing('ListBucket'), object('GetObject'), download],
  ['GetBucketLocation, then a download', ['read'], bucket('GetBucketLocation'), object('GetObject'), download],
  ['GetBucketLocation, then an upload', ['write'], bucket('GetBucketLocation'), object('PutObject'), upload],
  ['PutObject, a multipart upload, a presigned PUT', ['write'], object('PutObject'), upload],
  ['PutObject with tags', ['write'], object('PutObject', 'PutObjectTagging'), upload],
  ['ListParts, to resume an upload', ['write'], object('ListMultipartUploadParts'), download],
  ['AbortMultipartUpload', ['write'], object('AbortMultipartUpload')],
  ['DeleteObject, DeleteObjects', ['write'], object('DeleteObject')],
  ['DeleteObjectTagging', ['write'], object('DeleteObjectTagging')],
  [
    'CopyObject, aws s3 cp of a large object within it',
    ['read', 'write'],
    object('GetObject', 'GetObjectTagging', 'PutObject', 'PutObjectTagging'),
    upload,
  ],
  ['aws s3 mv within it', ['read', 'write'], object('GetObject', 'PutObject', 'DeleteObject'), upload],
  ['aws s3 sync --delete to it', ['read', 'write'], listing('ListBucket'), object('PutObject', 'DeleteObject'), upload],
  ['ListObjectVersions', ['read-versions'], listing('ListBucketVersions')],
  ['GetObject of a version', ['read-versions'], object('GetObjectVersion'), download],
  ['GetObjectAttributes of a version', ['read-versions'], object('GetObjectVersion', 'GetObjectVersionAttributes')],
  [
    'CopyObject from a version, to restore it',
    ['read-versions', 'write'],
    object('GetObjectVersion', 'GetObjectVersionTagging', 'PutObject', 'PutObjectTagging'),
    upload,
  ],
  ['DeleteObject of a version', ['erase-versions'], object('DeleteObjectVersion')],
  [
    'changing the tags of a version',
    ['erase-versions'],
    object('PutObjectVersionTagging', 'DeleteObjectVersionTagging'),
  ],
  ['PutObjectAcl', NEVER, object('PutObjectAcl')],
  ['PutObjectRetention', NEVER, object('PutObjectRetention')],
  ['ListMultipartUploads', NEVER, bucket('ListBucketMultipartUploads')],
  ['GetBucketPolicy', NEVER, bucket('GetBucketPolicy')],
  ['PutBucketLifecycleConfiguration', NEVER, bucket('PutLifecycleConfiguration')],
  ['DeleteBucket', NEVER, bucket('DeleteBucket')],
];

const queue = on('sqs', ({ name }) => regional('sqs', name));
const finding = queue('GetQueueUrl', 'GetQueueAttributes');

const QUEUE: Operation[] = [
  [
    'SendMessage, SendMessageBatch',
    ['send'],
    finding,
    queue('SendMessage'),
    through('sqs', 'GenerateDataKey', 'Decrypt'),
  ],
  ['ReceiveMessage', ['consume'], finding, queue('ReceiveMessage'), through('sqs', 'Decrypt')],
  ['DeleteMessage, DeleteMessageBatch', ['consume'], queue('DeleteMessage')],
  ['ChangeMessageVisibility and its batch', ['consume'], queue('ChangeMessageVisibility')],
  ['PurgeQueue', NEVER, queue('PurgeQueue')],
  ['StartMessageMoveTask', NEVER, queue('StartMessageMoveTask')],
  ['SetQueueAttributes', NEVER, queue('SetQueueAttributes')],
];

const topic = on('sns', ({ name }) => regional('sns', name));

const TOPIC: Operation[] = [
  ['Publish, PublishBatch', ['publish'], topic('Publish'), through('sns', 'GenerateDataKey', 'Decrypt')],
  ['Subscribe', ['subscribe'], topic('Subscribe')],
  ['ListSubscriptionsByTopic', NEVER, topic('ListSubscriptionsByTopic')],
  ['SetTopicAttributes', NEVER, topic('SetTopicAttributes')],
];

const tableArn = ({ name }: Target) => regional('dynamodb', `table/${name}`);
const table = on('dynamodb', tableArn);
const index = on('dynamodb', (target) => `${tableArn(target)}/index/by-user`);
const returning = (what: string) => on('dynamodb', tableArn, () => ({ 'dynamodb:ReturnValues': what }));
const tableKey = through('dynamodb', 'Decrypt');

const TABLE: Operation[] = [
  ['GetItem, TransactGetItems', ['read'], table('DescribeTable', 'GetItem'), tableKey],
  ['BatchGetItem', ['read'], table('BatchGetItem'), tableKey],
  ['Query, Scan', ['read'], table('Query', 'Scan'), tableKey],
  ['Query, Scan of an index', ['read'], index('Query', 'Scan'), tableKey],
  ['PutItem, UpdateItem, DeleteItem', ['write'], returning('NONE')('PutItem', 'UpdateItem', 'DeleteItem'), tableKey],
  ['BatchWriteItem', ['write'], table('DescribeTable', 'BatchWriteItem'), tableKey],
  ['TransactWriteItems', ['write'], table('PutItem', 'UpdateItem', 'DeleteItem'), tableKey],
  ['TransactWriteItems with a ConditionCheck', ['read', 'write'], table('PutItem', 'ConditionCheckItem'), tableKey],
  ['UpdateItem that returns the item', ['read', 'write'], returning('ALL_NEW')('UpdateItem'), tableKey],
  ['ExecuteStatement', NEVER, table('PartiQLSelect')],
  ['ExportTableToPointInTime', NEVER, table('ExportTableToPointInTime')],
  ['DeleteTable', NEVER, table('DeleteTable')],
];

const key = on(
  'kms',
  () => KEY,
  ({ name }) => ({ 'kms:ResourceAliases': [`alias/${name}`] }),
);

const KMS_KEY: Operation[] = [
  ['Encrypt', ['encrypt'], key('DescribeKey', 'Encrypt')],
  ["the Encryption SDK's encrypt", ['encrypt'], key('GenerateDataKey')],
  ['GenerateDataKeyWithoutPlaintext', ['encrypt'], key('GenerateDataKeyWithoutPlaintext')],
  ['ReEncrypt to it', ['encrypt'], key('ReEncryptTo')],
  ["Decrypt, the Encryption SDK's decrypt", ['decrypt'], key('DescribeKey', 'Decrypt')],
  ['ReEncrypt from it', ['decrypt'], key('ReEncryptFrom')],
  ['ReEncrypt within it', ['encrypt', 'decrypt'], key('ReEncryptFrom', 'ReEncryptTo')],
  ['CreateGrant', NEVER, key('CreateGrant')],
  ['ScheduleKeyDeletion', NEVER, key('ScheduleKeyDeletion')],
];

const secret = on('secretsmanager', ({ name }) => regional('secretsmanager', `secret:${name}-a1B2c3`));

const SECRET: Operation[] = [
  [
    "GetSecretValue, AWS's caching clients",
    ['read'],
    secret('DescribeSecret', 'GetSecretValue'),
    through('secretsmanager', 'Decrypt'),
  ],
  [
    'PutSecretValue',
    ['write'],
    secret('DescribeSecret', 'PutSecretValue'),
    through('secretsmanager', 'GenerateDataKey', 'Decrypt'),
  ],
  ['UpdateSecret, which can change the key', NEVER, secret('UpdateSecret')],
  ['DeleteSecret', NEVER, secret('DeleteSecret')],
];

export const OPERATIONS = { Bucket: BUCKET, Queue: QUEUE, Topic: TOPIC, Table: TABLE, Key: KMS_KEY, Secret: SECRET };

export function requestsOf([, , ...needs]: Operation, target: Target): Request[] {
  return needs.flatMap((need) => need(target));
}
