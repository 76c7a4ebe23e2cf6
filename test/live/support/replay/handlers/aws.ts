import { IAM } from '@aws-sdk/client-iam';
import { S3 } from '@aws-sdk/client-s3';
import { Arguments, type Handler } from '../replay';
import { endpoint, mountEngine } from '../vault-calls';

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
    'credential_type role_arns default_sts_ttl max_sts_ttl',
  ),

  async aws_iam_policy(args, { aws, previous }) {
    const iam = new IAM(aws!.config);
    const { PolicyName, PolicyDocument } = args.pick('name:PolicyName policy:PolicyDocument');
    const PolicyArn = previous?.arn ?? (await iam.createPolicy({ PolicyName, PolicyDocument })).Policy!.Arn;
    if (previous) await iam.createPolicyVersion({ PolicyArn, PolicyDocument, SetAsDefault: true });
    return { attributes: { arn: PolicyArn }, remove: () => iam.deletePolicy({ PolicyArn }) };
  },
  async aws_iam_role(args, { aws }) {
    const iam = new IAM(aws!.config);
    const role: any = args.pick(
      'name:RoleName assume_role_policy:AssumeRolePolicyDocument permissions_boundary:PermissionsBoundary max_session_duration:MaxSessionDuration',
    );
    await iam.createRole(role);
    return { remove: () => iam.deleteRole({ RoleName: role.RoleName }) };
  },
  async aws_iam_role_policy(args, { aws }) {
    const iam = new IAM(aws!.config);
    const policy: any = args.pick('role:RoleName name:PolicyName');
    await iam.putRolePolicy({ ...policy, PolicyDocument: args.get('policy') });
    return { remove: () => iam.deleteRolePolicy(policy) };
  },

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
    const byDefault = new Arguments(args.get('rule')[0].apply_server_side_encryption_by_default);
    const Rules = [{ ApplyServerSideEncryptionByDefault: byDefault.pick('sse_algorithm:SSEAlgorithm') as any }];
    byDefault.assertAllRead('the encryption rule');
    await new S3(aws!.config).putBucketEncryption({
      Bucket: args.get('bucket'),
      ServerSideEncryptionConfiguration: { Rules },
    });
  },
};
