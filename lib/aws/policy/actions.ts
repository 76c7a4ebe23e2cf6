/** What each verb of grantline's resources allows. */
export const ACTIONS = {
  s3: {
    find: ['s3:GetBucketLocation'],
    get: ['s3:GetObject', 's3:GetObjectAttributes', 's3:GetObjectTagging'],
    list: ['s3:ListBucket'],
    write: [
      's3:AbortMultipartUpload',
      's3:DeleteObject',
      's3:DeleteObjectTagging',
      's3:ListMultipartUploadParts',
      's3:PutObject',
      's3:PutObjectTagging',
    ],
    getVersions: ['s3:GetObjectVersion', 's3:GetObjectVersionAttributes', 's3:GetObjectVersionTagging'],
    listVersions: ['s3:ListBucketVersions'],
    writeVersions: ['s3:DeleteObjectVersion', 's3:DeleteObjectVersionTagging', 's3:PutObjectVersionTagging'],
  },
  sqs: {
    find: ['sqs:GetQueueAttributes', 'sqs:GetQueueUrl'],
    send: ['sqs:SendMessage'],
    consume: ['sqs:ChangeMessageVisibility', 'sqs:DeleteMessage', 'sqs:ReceiveMessage'],
  },
  sns: { publish: ['sns:Publish'], subscribe: ['sns:Subscribe'] },
  dynamodb: {
    describe: ['dynamodb:DescribeTable'],
    get: ['dynamodb:BatchGetItem', 'dynamodb:ConditionCheckItem', 'dynamodb:GetItem'],
    query: ['dynamodb:Query', 'dynamodb:Scan'],
    change: ['dynamodb:DeleteItem', 'dynamodb:PutItem', 'dynamodb:UpdateItem'],
    batch: ['dynamodb:BatchWriteItem'],
  },
  kms: {
    decrypt: ['kms:Decrypt', 'kms:DescribeKey', 'kms:ReEncryptFrom'],
    encrypt: [
      'kms:DescribeKey',
      'kms:Encrypt',
      'kms:GenerateDataKey',
      'kms:GenerateDataKeyWithoutPlaintext',
      'kms:ReEncryptTo',
    ],
  },
  secretsmanager: {
    read: ['secretsmanager:DescribeSecret', 'secretsmanager:GetSecretValue'],
    write: ['secretsmanager:DescribeSecret', 'secretsmanager:PutSecretValue'],
  },
} as const;

/** A verb works for most calls without these, so a boundary of the user's may withhold them. */
export const DISPENSABLE: readonly string[] = [
  'kms:ReEncryptFrom',
  'kms:ReEncryptTo',
  's3:DeleteObjectTagging',
  's3:GetBucketLocation',
  's3:GetObjectAttributes',
  's3:GetObjectTagging',
  's3:ListMultipartUploadParts',
  's3:PutObjectTagging',
];

/** Every action that grantline's resources can grant in a service: none for a service that it has no resource of. */
export function dataActions(service: string): string[] {
  const verbs = (ACTIONS as Readonly<Record<string, Readonly<Record<string, readonly string[]>>>>)[service];
  return Object.values(verbs ?? {}).flat();
}

export function serviceOf(action: string): string {
  return action.replace(/:.*/s, '').toLowerCase();
}

/** The actions that change who may use a resource of those services. Spelled out, so that `s3:Get*` overlaps none. */
export const SHARING = [
  'dynamodb:DeleteResourcePolicy',
  'dynamodb:PutResourcePolicy',
  'kms:CreateAlias',
  'kms:CreateGrant',
  'kms:PutKeyPolicy',
  'kms:UpdateAlias',
  's3:CreateAccessGrant*',
  's3:DeleteAccessPointPolicy*',
  's3:DeleteBucketPolicy',
  's3:PutAccessGrantsInstanceResourcePolicy',
  's3:PutAccessPointPolicy*',
  's3:PutAccessPointPublicAccessBlock',
  's3:PutAccountPublicAccessBlock',
  's3:PutBucketAcl',
  's3:PutBucketOwnershipControls',
  's3:PutBucketPolicy',
  's3:PutBucketPublicAccessBlock',
  's3:PutMultiRegionAccessPointPolicy',
  's3:PutObjectAcl',
  's3:PutObjectVersionAcl',
  's3:UpdateAccessGrantsLocation',
  'secretsmanager:DeleteResourcePolicy',
  'secretsmanager:PutResourcePolicy',
  'sns:AddPermission',
  'sns:RemovePermission',
  'sns:SetTopicAttributes',
  'sqs:AddPermission',
  'sqs:RemovePermission',
  'sqs:SetQueueAttributes',
] as const;

/** The actions that make, change or become a principal. */
const IDENTITY = [
  'account:*',
  'iam:*',
  'identitystore:*',
  'organizations:*',
  'sso:*',
  'sts:Assume*',
  'sts:GetFederationToken',
] as const;

/** The ways by which a grantee could give itself or someone else more than it has. */
export const ESCALATION: readonly string[] = [...IDENTITY, ...SHARING].sort();
