import { type TerraformResource, Token } from 'cdktf';
import type { Construct } from 'constructs';
import { throwError } from '../../core/checks/findings';
import { instanceOf, optional } from '../../core/checks/props';
import { type DestroyProps, type Ownership, type TakeOverProps } from '../../core/constructs/ownership';
import type { Grantee, GrantHandle, GrantOptions } from '../../core/grant/grant';
import { dependOn } from '../../core/synth/ordering';
import type { Statement } from '../policy/statements';
import { Key } from './key';
import { AwsResource, type AwsResourceProps, type ExistingProps, type ResourceKind } from './resource';

type KeyUse = 'read' | 'write';

export interface KeyChoice {
  /**
   * The KMS key that it is encrypted with. Its grantees may use that key through this service only.
   * @default a key that AWS keeps
   */
  readonly key?: Key;
}

export interface EncryptedProps extends AwsResourceProps, DestroyProps, TakeOverProps, KeyChoice {}
export interface ExistingEncryptedProps extends ExistingProps, KeyChoice {}

/** A resource that holds data, which a key of the user's may encrypt. */
export abstract class EncryptedResource extends AwsResource {
  readonly key?: Key;
  private readonly service: string;

  /** @internal */
  protected constructor(
    scope: Construct,
    id: string,
    props: ExistingEncryptedProps,
    kind: ResourceKind,
    ownership: Ownership,
  ) {
    // AWS takes only a key of the resource's own region, so the key tells what the ARN does not.
    const { key, arn, region } = props ?? {};
    if (ownership && key instanceof Key && region === undefined && (kind.service === 's3' || Token.isUnresolved(arn)))
      props = { ...props, region: key.knownRegion };
    super(scope, id, props, { ...kind, shape: { key: optional(instanceOf(Key)) } }, ownership);
    this.key = key;
    this.service = kind.service;
    if (key?.knownRegion && key.knownRegion !== this.region) {
      const problem = `it is in ${this.region}, and its key ${key.node.path} in ${key.region}`;
      throwError(this, 'key-region', problem, 'use a key of its own region: give Key.existing that region, or an arn');
    }
    this.requires.push(...(this.key?.requires ?? []));
  }

  /** Orders a new resource after the key, and the grantees after it. @internal */
  protected created<Resource extends TerraformResource>(made: Resource): Resource {
    dependOn(made, this.key?.requires ?? []);
    this.requires.push(made);
    return made;
  }

  /** Allows actions on the resource itself, and what they need of its key. @internal */
  protected allowOnWhole(
    who: Grantee,
    verb: string,
    actions: readonly string[],
    use: KeyUse | undefined,
    options: GrantOptions,
  ): GrantHandle {
    const statements = [{ actions, resources: [this.arn] }, ...(use ? this.keyUse(use) : [])];
    return this.allow(who, verb, { statements: () => statements }, options);
  }

  /** What a grantee needs of the key. Services decrypt on the way in too. @internal */
  protected keyUse(use: KeyUse, key: Key | undefined = this.key): Statement[] {
    const actions = use === 'read' ? ['kms:Decrypt'] : ['kms:Decrypt', 'kms:GenerateDataKey'];
    const through = { StringEquals: { 'kms:ViaService': `${this.service}.${this.region}.amazonaws.com` } };
    return key ? [key.statement(actions, through)] : [];
  }
}
