import { type TerraformResource, Token } from 'cdktf';
import type { Construct } from 'constructs';
import { all, type Check, flag, instanceOf, known, optional } from '../../core/checks/props';
import { ancestor, Declaration, type DeclarationProps } from '../../core/constructs/declaration';
import type { Ownership } from '../../core/constructs/ownership';
import type { Platform } from '../../core/constructs/platform';
import { checkGrant } from '../../core/grant/add-grant';
import type { Grantee, GrantHandle, GrantOptions } from '../../core/grant/grant';
import { environmentName } from '../../core/model/names';
import type { Target } from '../../core/model/target';
import { claim } from '../../core/synth/record';
import { AwsAccount } from '../account/account';
import type { Permissions } from '../account/build';
import { type Arn, parseArn } from '../policy/arns';

export interface AwsResourceProps extends DeclarationProps {
  /**
   * Names the account from another stack.
   * @default the enclosing AwsAccount
   */
  readonly account?: AwsAccount;
}

export interface ExistingProps extends AwsResourceProps {
  /**
   * Its ARN, or a Terraform reference to that. With a reference, grantees get no variable that names it.
   * @default computed from its name, in the account and region
   */
  readonly arn?: string;
}

/** What tells one kind of resource from the others. */
export interface ResourceKind {
  /** As in ARNs and in the access report. */
  readonly service: string;
  readonly name: Check;
  /** The check of an existing one's ARN. */
  readonly arn: Check;
  /** The ARN's last part. */
  resource(name: string): string;
  /** How applications name it to an SDK, and the end of that variable's name. */
  readonly variable?: readonly [suffix: string, value: (arn: Arn, whole: string) => string];
  /** The checks of its props, and of those that only one which grantline creates has. */
  readonly shape?: Readonly<Record<string, Check>>;
  readonly ownShape?: Readonly<Record<string, Check>>;
}

/** Something in an AWS account that can be granted. Extend it for a service that grantline lacks. */
export abstract class AwsResource extends Declaration {
  readonly account: AwsAccount;
  readonly platform: Platform;
  readonly arn: string;
  /** What must exist before it can be used. Add the Terraform resources that you create. */
  readonly requires: TerraformResource[] = [];
  private readonly givenArn?: string;

  /** Give `EXISTING` of `grantline/extend` as `ownership` for one that someone else creates. */
  protected constructor(
    scope: Construct,
    id: string,
    props: ExistingProps,
    private readonly kind: ResourceKind,
    ownership?: Ownership,
  ) {
    const rest: ResourceKind['shape'] = ownership
      ? { arn: optional(kind.arn) }
      : { allowDestroy: optional(flag), ...kind.ownShape };
    super(
      scope,
      id,
      props,
      { account: optional(instanceOf(AwsAccount)), ...kind.shape, ...rest },
      all(known, kind.name),
    );
    this.account = props.account ?? ancestor(this, AwsAccount, 'account');
    this.platform = this.account.platform;
    const { partition, region, accountId } = this.account;
    const place = { s3: ':', iam: `:${accountId}` }[kind.service] ?? `${region}:${accountId}`;
    this.givenArn = props.arn;
    this.arn = props.arn ?? `arn:${partition}:${kind.service}:${place}:${kind.resource(this.name)}`;
    if (!ownership) claim(this, 'AWS resource', this.arn, 'aws');
  }

  /** The declared names from which the addresses of its Terraform resources start. */
  protected get names(): string[] {
    return [this.platform.name, this.account.name, this.name];
  }

  /** The region that it is in, unless only Terraform knows. @internal */
  get region(): string {
    return (!Token.isUnresolved(this.arn) && parseArn(this.arn).region) || this.account.region;
  }

  /** Adds statements to the grantee's own principal. `part` says which part of the resource they are about. */
  protected allow(
    who: Grantee,
    verb: string,
    permissions: Permissions,
    options: GrantOptions,
    part?: Partial<Target>,
  ): GrantHandle {
    checkGrant(this, who, options);
    const { service, variable } = this.kind;
    const isNamed = variable && !Token.isUnresolved(this.arn);
    const settings = isNamed
      ? { [environmentName(this.name, variable[0])]: variable[1](parseArn(this.arn), this.arn) }
      : undefined;
    const what = { kind: service, name: this.name, ...part };
    const route = this.givenArn ? { arn: this.givenArn } : undefined;
    return this.account.allow(
      this,
      who,
      { ...permissions, what, verb, settings, route, requires: this.requires },
      options,
    );
  }
}
