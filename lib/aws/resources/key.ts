import { DataAwsKmsAlias } from '@cdktf/provider-aws/lib/data-aws-kms-alias';
import { KmsAlias } from '@cdktf/provider-aws/lib/kms-alias';
import { KmsKey } from '@cdktf/provider-aws/lib/kms-key';
import { KmsKeyPolicy } from '@cdktf/provider-aws/lib/kms-key-policy';
import { Token } from 'cdktf';
import type { Construct } from 'constructs';
import { throwError } from '../../core/checks/findings';
import { flag, matching, optional } from '../../core/checks/props';
import {
  type DestroyProps,
  EXISTING,
  type Ownership,
  protection,
  type TakeOverProps,
} from '../../core/constructs/ownership';
import { addResource } from '../../core/constructs/resources';
import { checkGrant } from '../../core/grant/add-grant';
import type { Grantee, GrantHandle, GrantOptions } from '../../core/grant/grant';
import { environmentName } from '../../core/model/names';
import { takeOver } from '../../core/state/moves';
import { dependOn, stackOf } from '../../core/synth/ordering';
import { addWarning } from '../../core/synth/record';
import { remember } from '../../core/util/collections';
import { Workload } from '../../kubernetes/workload/workload';
import { ACTIONS } from '../policy/actions';
import { parseArn, regionalArn } from '../policy/arns';
import type { Conditions, Statement } from '../policy/statements';
import { AwsResource, type AwsResourceProps, type ExistingProps, type ResourceKind } from './resource';

export interface KeyProps extends AwsResourceProps, DestroyProps, TakeOverProps {}

export interface KeyGrantOptions extends GrantOptions {
  /**
   * Also sets `<NAME>_KEY_ARN` to the ARN of the key itself, without which the AWS Encryption SDK cannot decrypt.
   * Only Terraform knows that ARN, so Terraform must apply the workload, unless the key was declared with its `arn`.
   * @default false: `<NAME>_KEY_ID` names the key by its alias
   */
  readonly keyArn?: boolean;
}

const KEY_ID = /^([0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}|mrk-[0-9a-f]{32})$/;

const kind: ResourceKind = {
  service: 'kms',
  types: [KmsKey.tfResourceType, KmsAlias.tfResourceType, KmsKeyPolicy.tfResourceType],
  name: matching(
    'an alias of up to 250 letters, digits, "/", "_" and "-". Those that start with "aws/" are AWS\'s own',
    /^(?!aws\/|alias\/)[\w/-]{1,250}$/,
  ),
  arn: regionalArn('kms', /key\/[\w-]+|alias\/(?!aws\/)[\w/-]+/, 'key/1234abcd-12ab-34cd-56ef-1234567890ab'),
  resource: (name) => `alias/${name}`,
  nameIn: ({ resource }) => resource.replace(/^(alias|key)\//, ''),
  clean: (name) => name.replace(/^alias\//, ''),
  variable: ['key-id', (_arn, whole) => whole],
};

/** A symmetric KMS key, rotated yearly. Its name is its alias, and `arn` is that of the alias: AWS picks a key's id. */
export class Key extends AwsResource {
  /** A key that someone else creates, by alias or by `arn`. Its key policy must let IAM policies decide. */
  static existing(scope: Construct, alias: string, props: ExistingProps = {}): Key {
    return new Key(scope, alias, props, EXISTING);
  }

  /** Undefined for an existing key. */
  readonly resource?: KmsKey;
  // For the grantees that asked for `keyArn`.
  private readonly arnVariables = new Map<Grantee, Record<string, string>>();

  constructor(scope: Construct, id: string, props?: KeyProps);
  /** @internal */
  constructor(scope: Construct, id: string, props: KeyProps, ownership: Ownership);
  constructor(scope: Construct, id: string, props: KeyProps = {}, ownership?: Ownership) {
    super(scope, id, props, kind, ownership);
    if (!this.hasKeyArn && this.ownerId !== this.account.accountId) {
      const problem = `arn is an alias of account ${this.ownerId}, and a policy needs the key itself`;
      throwError(this, 'key-arn-needed', problem, 'give the ARN that ends in key/<id>');
    }
    if (ownership && !this.hasKeyArn && KEY_ID.test(this.name)) {
      const problem = `"${this.name}" looks like a key's id, but it is taken as an alias`;
      addWarning(this, 'key-id-as-alias', problem, `give arn: '${this.arn.replace(':alias/', ':key/')}'`);
    }
    if (ownership) return;
    const provider = this.account.provider(this);
    this.resource = addResource(this, KmsKey, this.names, {
      provider,
      enableKeyRotation: true,
      lifecycle: protection(props),
    });
    const config = { provider, name: kind.resource(this.name), targetKeyId: this.resource.keyId };
    const alias = addResource(this, KmsAlias, this.names, config);
    this.requires.push(alias);
    if (!props.takeOver) return;
    // AWS picked the key's id, so Terraform looks it up by the alias.
    const lookUp = addResource(this, DataAwsKmsAlias, [...this.names, 'existing'], { provider, name: config.name });
    takeOver(this.resource, lookUp.targetKeyId);
    takeOver(alias, config.name);
  }

  /** Encrypt, make data keys, and re-encrypt to this key. */
  grantEncrypt(who: Grantee, options: KeyGrantOptions = {}): GrantHandle {
    return this.grant(who, 'encrypt', options);
  }

  /** Decrypt, and re-encrypt from this key. */
  grantDecrypt(who: Grantee, options: KeyGrantOptions = {}): GrantHandle {
    return this.grant(who, 'decrypt', options);
  }

  grantEncryptDecrypt(who: Grantee, options: KeyGrantOptions = {}): GrantHandle {
    this.grantEncrypt(who, options);
    return this.grantDecrypt(who, options);
  }

  private grant(who: Grantee, verb: 'encrypt' | 'decrypt', options: KeyGrantOptions): GrantHandle {
    checkGrant(this, who, options, { keyArn: optional(flag) });
    const { keyArn, ...delivery } = options;
    const variables = keyArn
      ? remember(this.arnVariables, who, () => ({ [environmentName(this.name, 'key-arn')]: this.keyArnFor(who) }))
      : undefined;
    return this.allow(who, verb, { statements: () => [this.statement(ACTIONS.kms[verb])] }, delivery, {}, variables);
  }

  private keyArnFor(who: Grantee): string {
    if (this.hasKeyArn && !Token.isUnresolved(this.arn)) return this.arn;
    if (!(who instanceof Workload) || who.cluster.props.apply === 'kubectl') {
      const problem = `keyArn is set for ${who.node.path}, but only Terraform knows that ARN, and Terraform does not deploy this grantee`;
      const fix = 'grant Key.existing with its plain arn, or let the application ask DescribeKey for the ARN';
      throwError(this, 'key-arn-needed', problem, fix);
    }
    if (this.hasKeyArn) return this.arn;
    if (this.resource && stackOf(this) === stackOf(who)) return this.resource.arn;
    // By its alias, so that no stack reads the state of another.
    const config = { provider: this.account.provider(who), name: parseArn(this.arn).resource, region: this.region };
    const lookUp = addResource(who, DataAwsKmsAlias, [...this.names, ...who.nameParts], config);
    dependOn(lookUp, this.requires);
    return lookUp.targetKeyArn;
  }

  /** A grant that is made twice counts once, and may be the one without `keyArn`. @internal */
  override createGranteeRoles(): void {
    for (const [who, variables] of this.arnVariables)
      for (const { settings } of who.grantsFrom(this)) Object.assign(settings, variables);
  }

  /** Whether `arn` names the key itself, and not an alias of it. @internal */
  get hasKeyArn(): boolean {
    return !parseArn(this.arn).resource.startsWith('alias/');
  }

  /** An alias in `Resource` would stand for the alias alone, so the key behind it is picked by a condition. @internal */
  statement(actions: readonly string[], conditions?: Conditions): Statement {
    if (this.hasKeyArn) return { actions, resources: [this.arn], conditions };
    const byAlias = { 'ForAnyValue:StringEquals': { 'kms:ResourceAliases': parseArn(this.arn).resource } };
    return {
      actions,
      resources: [this.arn.replace(/:alias\/.*/, ':key/*')],
      conditions: { ...byAlias, ...conditions },
    };
  }
}
