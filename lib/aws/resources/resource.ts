import { TerraformResource, Token } from 'cdktf';
import type { Construct } from 'constructs';
import { throwError } from '../../core/checks/findings';
import { all, type Check, flag, instanceOf, known, optional } from '../../core/checks/props';
import { ancestor, Declaration, type DeclarationProps } from '../../core/constructs/declaration';
import { type DestroyProps, type Ownership } from '../../core/constructs/ownership';
import type { Platform } from '../../core/constructs/platform';
import { checkGrant } from '../../core/grant/add-grant';
import type { Grantee, GrantHandle, GrantOptions } from '../../core/grant/grant';
import { environmentName } from '../../core/model/names';
import type { Target } from '../../core/model/target';
import { disown, protect } from '../../core/state/guard';
import { addressesOf, formerly, historyOf, moveResources } from '../../core/state/moves';
import { claim } from '../../core/synth/record';
import { AwsAccount } from '../account/account';
import type { Permissions } from '../account/build';
import { type Arn, parseArn } from '../policy/arns';

/** How a resource was declared before an edit. Give only what has changed. */
export interface FormerAwsResource {
  /** It must have the same id and region. */
  readonly account?: AwsAccount;
  /** Only a `Key` can be renamed. AWS knows every other resource by its name. */
  readonly name?: string;
}

export interface AwsResourceProps extends DeclarationProps {
  /**
   * Keeps the deployed resource when it moves to another `AwsAccount`. List several edits with the oldest first.
   * @default the edit declares another resource
   */
  readonly formerly?: FormerAwsResource | readonly FormerAwsResource[];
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
  /** The Terraform types of what it creates, which Terraform forgets when it becomes `existing`. */
  readonly types?: readonly string[];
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
  /** Its declared names, earlier ones first. */
  private readonly history: readonly string[][];
  private readonly owned?: DestroyProps;

  /** Give `EXISTING` of `grantline/extend` as `ownership` for one that someone else creates. */
  protected constructor(
    scope: Construct,
    id: string,
    props: ExistingProps & DestroyProps,
    private readonly kind: ResourceKind,
    ownership?: Ownership,
  ) {
    const rest: ResourceKind['shape'] = ownership
      ? { arn: optional(kind.arn) }
      : { allowDestroy: optional(flag), takeOver: optional(flag), ...kind.ownShape };
    const account = optional(instanceOf(AwsAccount));
    super(
      scope,
      id,
      props,
      { account, formerly: formerly({ account, name: optional(kind.name) }), ...kind.shape, ...rest },
      all(known, kind.name),
    );
    this.account = props.account ?? ancestor(this, AwsAccount, 'account');
    this.platform = this.account.platform;
    const { partition, region, accountId } = this.account;
    const place = { s3: ':', iam: `:${accountId}` }[kind.service] ?? `${region}:${accountId}`;
    this.givenArn = props.arn;
    this.arn = props.arn ?? `arn:${partition}:${kind.service}:${place}:${kind.resource(this.name)}`;
    this.history = historyOf(props.formerly).map((former) => this.namesOf(former));
    this.owned = ownership ? undefined : { allowDestroy: props.allowDestroy };
    if (!ownership) claim(this, 'AWS resource', this.arn, 'aws');
  }

  /** What AWS cannot change without replacing the resource. @internal */
  protected get fixedSettings(): string[] {
    return [this.account.accountId, this.account.region];
  }

  /** @internal */
  override keepState(): void {
    const { service, types = [] } = this.kind;
    const labels = this.history.map((names) => `${service} ${names.join('/')}`);
    if (this.owned) {
      const resources = this.node.children.filter(TerraformResource.isTerraformResource);
      moveResources(resources, this.history);
      protect(this, { ...this.owned, labels, resources, settings: this.fixedSettings.join(' ') });
    } else if (types.length > 0) {
      // Terraform needs a resource's provider even to forget it.
      this.account.provider(this);
      disown(this, { labels, addresses: types.flatMap((type) => addressesOf(type, this.history)) });
    }
  }

  private namesOf({ account = this.account, name = this.name }: FormerAwsResource): string[] {
    if (name !== this.name && this.kind.service !== 'kms') {
      const problem = `formerly.name is "${name}", but AWS cannot rename it`;
      const fix = `keep name: '${name}', or declare "${name}" as existing beside the new one, and copy the data`;
      throwError(this, 'cannot-move', problem, fix);
    }
    return [account.platform.name, account.name, name];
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
