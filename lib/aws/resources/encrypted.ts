import type { TerraformResource } from 'cdktf';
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
    super(scope, id, props, { ...kind, shape: { key: optional(instanceOf(Key)) } }, ownership);
    this.key = props.key;
    this.service = kind.service;
    if (this.key && this.key.region !== this.region) {
      const problem = `it is in ${this.region}, and its key ${this.key.node.path} in ${this.key.region}`;
      throwError(this, 'key-region', problem, 'use a key of its own region');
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
  protected keyUse(use: KeyUse): Statement[] {
    const actions = use === 'read' ? ['kms:Decrypt'] : ['kms:Decrypt', 'kms:GenerateDataKey'];
    const through = { StringEquals: { 'kms:ViaService': `${this.service}.${this.region}.amazonaws.com` } };
    return this.key ? [this.key.statement(actions, through)] : [];
  }
}
