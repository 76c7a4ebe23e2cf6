import { S3Bucket } from '@cdktf/provider-aws/lib/s3-bucket';
import { S3BucketPublicAccessBlock } from '@cdktf/provider-aws/lib/s3-bucket-public-access-block';
import { S3BucketServerSideEncryptionConfigurationA } from '@cdktf/provider-aws/lib/s3-bucket-server-side-encryption-configuration';
import type { TerraformResource } from 'cdktf';
import type { Construct } from 'constructs';
import { ancestor, Declaration, type DeclarationProps, type OwnShape } from '../core/declaration';
import type { GrantOptions } from '../core/delivery';
import { checkGrant, type Grantee, type GrantHandle } from '../core/grant';
import { environmentName } from '../core/names';
import type { Platform } from '../core/platform';
import { claim } from '../core/program';
import { all, flag, instanceOf, known, matching, optional } from '../core/props';
import { after, type DestroyProps, protection, resource } from '../core/stacks';
import { EXISTING, type Ownership } from '../vault/engine';
import { AwsAccount } from './account';
import { iamText, type Statement } from './statements';

export interface BucketProps extends DeclarationProps, DestroyProps {
  /**
   * Names the account from another stack.
   * @default the enclosing AwsAccount
   */
  readonly account?: AwsAccount;
}

export interface BucketGrantOptions extends GrantOptions {
  /**
   * A folder, with its closing slash: `daily/`.
   * @default the whole bucket
   */
  readonly prefix?: string;
}

const shape: OwnShape<BucketProps> = { account: optional(instanceOf(AwsAccount)), allowDestroy: optional(flag) };
const bucketName = all(
  known,
  matching(
    'a bucket name: 3 to 63 lower-case letters, digits, and inner "-" or "."',
    /^(?!.*\.\.)[a-z0-9][a-z0-9.-]{1,61}[a-z0-9]$/,
  ),
);
const prefix = all(
  known,
  matching(
    'a folder without wildcards that ends in "/", such as "daily/": "user-1" would cover "user-10"',
    /^[^/*?][^*?]*\/$/,
  ),
);

/** A private, encrypted S3 bucket. */
export class Bucket extends Declaration {
  /** A bucket that someone else creates. */
  static existing(scope: Construct, name: string, props: Omit<BucketProps, 'allowDestroy'> = {}): Bucket {
    return new Bucket(scope, name, props, EXISTING);
  }

  readonly account: AwsAccount;
  readonly platform: Platform;
  readonly arn: string;
  private readonly resources: TerraformResource[];

  constructor(scope: Construct, id: string, props?: BucketProps);
  /** @internal */
  constructor(scope: Construct, id: string, props: BucketProps, ownership: Ownership);
  constructor(scope: Construct, id: string, props: BucketProps = {}, ownership?: Ownership) {
    super(scope, id, props, shape, bucketName);
    this.account = props.account ?? ancestor(this, AwsAccount, 'account');
    this.platform = this.account.platform;
    this.arn = `arn:${this.account.partition}:s3:::${this.name}`;
    this.resources = ownership ? [] : this.create(props);
  }

  /** Read and list, within the prefix. */
  grantRead(who: Grantee, options: BucketGrantOptions = {}): GrantHandle {
    return this.grant(who, 'read', options);
  }

  /** Create, change and delete, without read. Old versions cannot be erased. */
  grantWrite(who: Grantee, options: BucketGrantOptions = {}): GrantHandle {
    return this.grant(who, 'write', options);
  }

  grantReadWrite(who: Grantee, options: BucketGrantOptions = {}): GrantHandle {
    this.grantRead(who, options);
    return this.grantWrite(who, options);
  }

  private grant(who: Grantee, verb: 'read' | 'write', options: BucketGrantOptions): GrantHandle {
    checkGrant(this, who, options, { prefix: optional(prefix) });
    const { prefix: folder = '', ...delivery } = options;
    const pattern = `${iamText(folder)}*`;
    const resources = [`${this.arn}/${pattern}`];
    const listing = {
      actions: ['s3:ListBucket'],
      resources: [this.arn],
      conditions: folder ? { StringLike: { 's3:prefix': pattern } } : undefined,
    };
    const statements: Statement[] =
      verb === 'read'
        ? [{ actions: ['s3:GetObject'], resources }, listing]
        : [{ actions: ['s3:PutObject', 's3:DeleteObject', 's3:AbortMultipartUpload'], resources }];
    const what = { kind: 's3', name: this.name, scope: folder, encloses: true };
    const settings = { [environmentName(this.name, 'bucket')]: this.name };
    return this.account.allow(this, who, { what, verb, statements, settings, requires: this.resources }, delivery);
  }

  private create(props: BucketProps): TerraformResource[] {
    claim(this, 'bucket', this.name, 'aws');
    const names = [this.platform.name, this.account.name, this.name];
    const common = { provider: this.account.provider(this), bucket: this.name };
    const bucket = resource(this, S3Bucket, names, {
      ...common,
      forceDestroy: props.allowDestroy,
      lifecycle: protection(props),
    });
    const blocked = {
      blockPublicAcls: true,
      blockPublicPolicy: true,
      ignorePublicAcls: true,
      restrictPublicBuckets: true,
    };
    const rule = [{ applyServerSideEncryptionByDefault: { sseAlgorithm: 'AES256' } }];
    const settings = [
      resource(this, S3BucketPublicAccessBlock, names, { ...common, ...blocked }),
      resource(this, S3BucketServerSideEncryptionConfigurationA, names, { ...common, rule }),
    ];
    for (const setting of settings) after(setting, [bucket]);
    return settings;
  }
}
