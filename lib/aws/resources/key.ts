import { DataAwsKmsAlias } from '@cdktf/provider-aws/lib/data-aws-kms-alias';
import { KmsAlias } from '@cdktf/provider-aws/lib/kms-alias';
import { KmsKey } from '@cdktf/provider-aws/lib/kms-key';
import type { Construct } from 'constructs';
import { matching } from '../../core/checks/props';
import {
  type DestroyProps,
  EXISTING,
  type Ownership,
  protection,
  type TakeOverProps,
} from '../../core/constructs/ownership';
import { addResource } from '../../core/constructs/resources';
import type { Grantee, GrantHandle, GrantOptions } from '../../core/grant/grant';
import { takeOver } from '../../core/state/moves';
import { ACTIONS } from '../policy/actions';
import { parseArn, regionalArn } from '../policy/arns';
import type { Conditions, Statement } from '../policy/statements';
import { AwsResource, type AwsResourceProps, type ExistingProps, type ResourceKind } from './resource';

export interface KeyProps extends AwsResourceProps, DestroyProps, TakeOverProps {}

const kind: ResourceKind = {
  service: 'kms',
  types: [KmsKey.tfResourceType, KmsAlias.tfResourceType],
  name: matching(
    'an alias without "alias/": up to 250 letters, digits, "/", "_" and "-"',
    /^(?!aws\/|alias\/)[\w/-]{1,250}$/,
  ),
  arn: regionalArn('kms', /key\/[\w-]+/, 'key/1234abcd-12ab-34cd-56ef-1234567890ab'),
  resource: (name) => `alias/${name}`,
  variable: ['key-id', (_arn, whole) => whole],
};

/** A symmetric KMS key, rotated yearly. Its name is its alias, and `arn` is that of the alias: AWS picks a key's id. */
export class Key extends AwsResource {
  /** A key that someone else creates, by alias or by `arn`. Its key policy must let IAM policies decide. */
  static existing(scope: Construct, alias: string, props: ExistingProps = {}): Key {
    return new Key(scope, alias, props, EXISTING);
  }

  /** Left out for an existing key. */
  readonly resource?: KmsKey;

  constructor(scope: Construct, id: string, props?: KeyProps);
  /** @internal */
  constructor(scope: Construct, id: string, props: KeyProps, ownership: Ownership);
  constructor(scope: Construct, id: string, props: KeyProps = {}, ownership?: Ownership) {
    super(scope, id, props, kind, ownership);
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

  /** Encrypt, and make data keys. */
  grantEncrypt(who: Grantee, options: GrantOptions = {}): GrantHandle {
    return this.allow(who, 'encrypt', { statements: () => [this.statement(ACTIONS.kms.encrypt)] }, options);
  }

  grantDecrypt(who: Grantee, options: GrantOptions = {}): GrantHandle {
    return this.allow(who, 'decrypt', { statements: () => [this.statement(ACTIONS.kms.decrypt)] }, options);
  }

  grantEncryptDecrypt(who: Grantee, options: GrantOptions = {}): GrantHandle {
    this.grantEncrypt(who, options);
    return this.grantDecrypt(who, options);
  }

  /** Whether `arn` names the key itself, and not an alias of it. @internal */
  get hasKeyArn(): boolean {
    return !parseArn(this.arn).resource.startsWith('alias/');
  }

  /** An alias in `Resource` would stand for the alias alone, so the key behind it is picked by a condition. @internal */
  statement(actions: readonly string[], conditions?: Conditions): Statement {
    if (this.hasKeyArn) return { actions, resources: [this.arn], conditions };
    const byAlias = { 'ForAnyValue:StringEquals': { 'kms:ResourceAliases': kind.resource(this.name) } };
    return {
      actions,
      resources: [this.arn.replace(/:alias\/.*/, ':key/*')],
      conditions: { ...byAlias, ...conditions },
    };
  }
}
