import { S3Bucket } from '@cdktf/provider-aws/lib/s3-bucket';
import { S3BucketPublicAccessBlock } from '@cdktf/provider-aws/lib/s3-bucket-public-access-block';
import { S3BucketServerSideEncryptionConfigurationA } from '@cdktf/provider-aws/lib/s3-bucket-server-side-encryption-configuration';
import type { Construct } from 'constructs';
import { throwError } from '../../core/checks/findings';
import { checkProps, flag, matching, optional, satisfying } from '../../core/checks/props';
import { EXISTING, type Ownership, protection } from '../../core/constructs/ownership';
import { addResource } from '../../core/constructs/resources';
import { checkGrant } from '../../core/grant/add-grant';
import type { Grantee, GrantHandle, GrantOptions } from '../../core/grant/grant';
import { takeOver } from '../../core/state/moves';
import { dependOn } from '../../core/synth/ordering';
import { kebabCase } from '../../core/util/slug';
import { Directory } from '../../people/directory';
import { Group } from '../../people/group';
import { ACTIONS } from '../policy/actions';
import { orTextToken } from '../policy/arns';
import { iamText, type Statement } from '../policy/statements';
import { type EncryptedProps, EncryptedResource, type ExistingEncryptedProps } from './encrypted';
import { tidyPrefix, prefix } from './prefix';
import type { ResourceKind } from './resource';

export interface BucketProps extends EncryptedProps {
  /**
   * Lets clients upload objects that are encrypted with a key of their own (SSE-C), which AWS cannot recover.
   * @default false, as for every new bucket in AWS
   */
  readonly allowSseC?: boolean;
}

export interface BucketGrantOptions extends GrantOptions {
  /**
   * A folder, as `daily/` or `daily/*`.
   * @default the whole bucket
   */
  readonly prefix?: string;
  /**
   * Extends the grant to old versions. A reader can list and read them, and a writer can erase them for good.
   * @default false
   */
  readonly versions?: boolean;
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
  arn: orTextToken(
    matching("a bucket's ARN, such as arn:aws:s3:::acme-reports", /^arn:aws[a-z-]*:s3:::[\w.-]{3,255}$/),
  ),
  resource: (name) => name,
  clean: (name) => name.replace(/^s3:\/\/([^/]+)\/?$/, '$1'),
  variable: ['bucket', (arn) => arn.resource],
  ownShape: { allowSseC: optional(flag) },
};

/** S3 creates no bucket of such a name, though an old one may have it. */
const RESERVED = /^amzn-s3-demo-|(\.mrap|--table-s3)$/;

/** The actions of each verb on the objects, and those that list them. */
const VERBS = {
  read: { objects: ACTIONS.s3.get, list: ACTIONS.s3.list, key: 'read' },
  write: { objects: ACTIONS.s3.write, list: undefined, key: 'write' },
  'read-versions': { objects: ACTIONS.s3.getVersions, list: ACTIONS.s3.listVersions, key: undefined },
  'erase-versions': { objects: ACTIONS.s3.writeVersions, list: undefined, key: undefined },
} as const;

/** A bucket's name has no capitals, so the id `AcmeReports` gives `acme-reports`. */
function withName(id: string, props: BucketProps): BucketProps {
  if (props?.name !== undefined || !/^(?=.*[A-Z])[A-Za-z0-9]+$/.test(id)) return props;
  return { ...props, name: kebabCase(id) };
}

/** A private, encrypted S3 bucket. */
export class Bucket extends EncryptedResource {
  /** A bucket that someone else creates. */
  static existing(scope: Construct, name: string, props: ExistingEncryptedProps = {}): Bucket {
    return new Bucket(scope, name, props, EXISTING);
  }

  /** The Terraform resource. Undefined for an existing bucket. */
  readonly resource?: S3Bucket;

  constructor(scope: Construct, id: string, props?: BucketProps);
  /** @internal */
  constructor(scope: Construct, id: string, props: BucketProps, ownership: Ownership);
  constructor(scope: Construct, id: string, props: BucketProps = {}, ownership?: Ownership) {
    super(scope, id, ownership ? props : withName(id, props), kind, ownership);
    if (!ownership) this.resource = this.create(props);
  }

  /** Read and list, within the prefix. */
  grantRead(who: Grantee, options: BucketGrantOptions = {}): GrantHandle {
    return this.grant(who, 'read', options);
  }

  /**
   * Allows creating, replacing and deleting objects, but not reading them. Old versions can be erased only if
   * `versions` is set.
   */
  grantWrite(who: Grantee, options: BucketGrantOptions = {}): GrantHandle {
    return this.grant(who, 'write', options);
  }

  grantReadWrite(who: Grantee, options: BucketGrantOptions = {}): GrantHandle {
    this.grantRead(who, options);
    return this.grantWrite(who, options);
  }

  /**
   * Gives each person read and write access to a folder with their name. This includes people who are added to the
   * directory later.
   */
  grantHomes(people: Directory | Group, options: HomesOptions = {}): void {
    satisfying('a Directory or a Group', (value) => value instanceof Directory || value instanceof Group)(
      people,
      'people',
      this,
    );
    checkProps(this, options, { under: prefix });
    const under = tidyPrefix(options.under);
    people.eachPerson((person) => this.grantReadWrite(person, { prefix: `${under}${person.home}/` }));
  }

  private grant(who: Grantee, verb: 'read' | 'write', options: BucketGrantOptions): GrantHandle {
    checkGrant(this, who, options, { prefix, versions: optional(flag) });
    const { prefix: given, versions, ...delivery } = options;
    const scope = tidyPrefix(given);
    const allow = (each: keyof typeof VERBS): GrantHandle => {
      const permissions = { statements: () => this.statements(each, scope), ceiling: this.statements(each, '') };
      return this.allow(who, each, permissions, delivery, { scope, encloses: true });
    };
    // A verb of its own, so that the access report shows it.
    if (versions) allow(verb === 'read' ? 'read-versions' : 'erase-versions');
    return allow(verb);
  }

  private statements(verb: keyof typeof VERBS, folder: string): Statement[] {
    const { objects, list, key } = VERBS[verb];
    const pattern = `${iamText(folder)}*`;
    const conditions = folder ? { StringLike: { 's3:prefix': pattern } } : undefined;
    return [
      { actions: objects, resources: [`${this.arn}/${pattern}`] },
      // Clients ask for the region before anything else, and that request names no prefix.
      { actions: ACTIONS.s3.find, resources: [this.arn] },
      ...(list ? [{ actions: list, resources: [this.arn], conditions }] : []),
      ...(key ? this.keyUse(key) : []),
    ];
  }

  private create(props: BucketProps): S3Bucket {
    if (!props.takeOver && RESERVED.test(this.name))
      throwError(
        this,
        'invalid-name',
        `S3 reserves "${RESERVED.exec(this.name)?.[0]}" in the name "${this.name}"`,
        'choose another name',
      );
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
    // S3 reports a value even if none was sent, which providers before 6.40 take for a change at every plan.
    const rule = [{ ...encryption, blockedEncryptionTypes: [props.allowSseC ? 'NONE' : 'SSE-C'] }];
    const settings = [
      addResource(this, S3BucketPublicAccessBlock, this.names, { ...common, ...blocked }),
      addResource(this, S3BucketServerSideEncryptionConfigurationA, this.names, { ...common, rule }),
    ];
    for (const setting of settings) dependOn(this.created(setting), [bucket]);
    return bucket;
  }
}
