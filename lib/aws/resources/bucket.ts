import { S3Bucket } from '@cdktf/provider-aws/lib/s3-bucket';
import { S3BucketPublicAccessBlock } from '@cdktf/provider-aws/lib/s3-bucket-public-access-block';
import { S3BucketServerSideEncryptionConfigurationA } from '@cdktf/provider-aws/lib/s3-bucket-server-side-encryption-configuration';
import type { Construct } from 'constructs';
import { all, checkProps, known, matching, optional, orToken, satisfying } from '../../core/checks/props';
import { EXISTING, type Ownership, protection } from '../../core/constructs/ownership';
import { addResource } from '../../core/constructs/resources';
import { checkGrant } from '../../core/grant/add-grant';
import type { Grantee, GrantHandle, GrantOptions } from '../../core/grant/grant';
import { takeOver } from '../../core/state/moves';
import { dependOn } from '../../core/synth/ordering';
import { Directory } from '../../people/directory';
import { Group } from '../../people/group';
import { ACTIONS } from '../policy/actions';
import { iamText, policyText, type Statement } from '../policy/statements';
import { type EncryptedProps, EncryptedResource, type ExistingEncryptedProps } from './encrypted';
import type { ResourceKind } from './resource';

export type BucketProps = EncryptedProps;

export interface BucketGrantOptions extends GrantOptions {
  /**
   * A folder, with its closing slash: `daily/`.
   * @default the whole bucket
   */
  readonly prefix?: string;
}

export interface HomesOptions {
  /**
   * The folder that holds the homes, with its closing slash: `home/`.
   * @default the top of the bucket
   */
  readonly under?: string;
}

const kind: ResourceKind = {
  service: 's3',
  types: [
    S3Bucket.tfResourceType,
    S3BucketPublicAccessBlock.tfResourceType,
    S3BucketServerSideEncryptionConfigurationA.tfResourceType,
  ],
  name: matching(
    'a bucket name: 3 to 63 lower-case letters, digits, and inner "-" or ".", and no IP address or name that S3 reserves',
    /^(?!.*\.\.|(\d+\.){3}\d+$|xn--|sthree-|.*(-s3alias|--ol-s3|--x-s3)$)[a-z0-9][a-z0-9.-]{1,61}[a-z0-9]$/,
  ),
  arn: orToken(matching("a bucket's ARN, such as arn:aws:s3:::acme-reports", /^arn:aws[a-z-]*:s3:::[\w.-]{3,255}$/)),
  resource: (name) => name,
  variable: ['bucket', (arn) => arn.resource],
};

const prefix = optional(
  all(
    known,
    matching(
      'a folder of up to 1,023 characters without wildcards that ends in "/", such as "daily/": "user-1" would cover "user-10"',
      /^[^/*?][^*?]{0,1021}\/$/,
    ),
    policyText,
  ),
);

/** A private, encrypted S3 bucket. */
export class Bucket extends EncryptedResource {
  /** A bucket that someone else creates. */
  static existing(scope: Construct, name: string, props: ExistingEncryptedProps = {}): Bucket {
    return new Bucket(scope, name, props, EXISTING);
  }

  /** Left out for an existing bucket. */
  readonly resource?: S3Bucket;

  constructor(scope: Construct, id: string, props?: BucketProps);
  /** @internal */
  constructor(scope: Construct, id: string, props: BucketProps, ownership: Ownership);
  constructor(scope: Construct, id: string, props: BucketProps = {}, ownership?: Ownership) {
    super(scope, id, props, kind, ownership);
    if (!ownership) this.resource = this.create(props);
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

  /** Read and write for each person, in a folder of their name. A directory's later people get theirs too. */
  grantHomes(people: Directory | Group, options: HomesOptions = {}): void {
    satisfying('a Directory or a Group', (value) => value instanceof Directory || value instanceof Group)(
      people,
      'people',
      this,
    );
    checkProps(this, options, { under: prefix });
    people.eachPerson((person) => this.grantReadWrite(person, { prefix: `${options.under ?? ''}${person.home}/` }));
  }

  private grant(who: Grantee, verb: 'read' | 'write', options: BucketGrantOptions): GrantHandle {
    checkGrant(this, who, options, { prefix });
    const { prefix: scope = '', ...delivery } = options;
    const permissions = { statements: () => this.statements(verb, scope), ceiling: this.statements(verb, '') };
    return this.allow(who, verb, permissions, delivery, { scope, encloses: true });
  }

  private statements(verb: 'read' | 'write', folder: string): Statement[] {
    const pattern = `${iamText(folder)}*`;
    const resources = [`${this.arn}/${pattern}`];
    if (verb === 'write') return [{ actions: ACTIONS.s3.write, resources }, ...this.keyUse(verb)];
    const conditions = folder ? { StringLike: { 's3:prefix': pattern } } : undefined;
    return [
      { actions: ACTIONS.s3.get, resources },
      { actions: ACTIONS.s3.list, resources: [this.arn], conditions },
      ...this.keyUse(verb),
    ];
  }

  private create(props: BucketProps): S3Bucket {
    const common = { provider: this.account.provider(this), bucket: this.name };
    const bucket = addResource(this, S3Bucket, this.names, {
      ...common,
      forceDestroy: props.allowDestroy,
      lifecycle: protection(props),
    });
    if (props.takeOver) takeOver(bucket, this.name);
    const blocked = {
      blockPublicAcls: true,
      blockPublicPolicy: true,
      ignorePublicAcls: true,
      restrictPublicBuckets: true,
    };
    const encryption = this.key
      ? {
          applyServerSideEncryptionByDefault: { sseAlgorithm: 'aws:kms', kmsMasterKeyId: this.key.arn },
          bucketKeyEnabled: true,
        }
      : { applyServerSideEncryptionByDefault: { sseAlgorithm: 'AES256' } };
    const settings = [
      addResource(this, S3BucketPublicAccessBlock, this.names, { ...common, ...blocked }),
      addResource(this, S3BucketServerSideEncryptionConfigurationA, this.names, { ...common, rule: [encryption] }),
    ];
    for (const setting of settings) dependOn(this.created(setting), [bucket]);
    return bucket;
  }
}
