import { TerraformResource, Token } from 'cdktf';
import type { Construct } from 'constructs';
import { throwError } from '../../core/checks/findings';
import { all, anyObject, type Check, flag, instanceOf, known, optional, tidied } from '../../core/checks/props';
import { tidy } from '../../core/checks/tidy';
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
import { type Arn, checkPartition, lastName, parseArn } from '../policy/arns';
import { partitionOf, region, warnOfUnusualRegion } from '../policy/regions';
import { regionVariable } from './region-variables';

/** How a resource was declared before an edit. Give only what has changed. */
export interface FormerAwsResource {
  /** The previous account. It must have the same id and region. */
  readonly account?: AwsAccount;
  /** Only a `Key` can be renamed. AWS knows every other resource by its name. */
  readonly name?: string;
}

export interface AwsResourceProps extends DeclarationProps {
  /**
   * The resource's previous `AwsAccount`. Terraform then keeps the deployed resource. After several edits, pass a list
   * with the oldest entry first.
   * @default none: a new account declares a different resource
   */
  readonly formerly?: FormerAwsResource | readonly FormerAwsResource[];
  /**
   * The resource's account. Set it if the account is declared in another stack.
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
  /**
   * Where it is. A role has no region.
   * @default the region in `arn`, or else the account's
   */
  readonly region?: string;
}

/** Describes one kind of AWS resource. */
export interface ResourceKind {
  /** As in ARNs and in the access report. */
  readonly service: string;
  readonly name: Check;
  /** The check of an existing one's ARN. */
  readonly arn: Check;
  /** The ARN's last part. */
  resource(name: string): string;
  /**
   * The name in an ARN, for an existing one that is given by its ARN alone.
   * @default what follows the last "/" or ":"
   */
  nameIn?(arn: Arn): string;
  /** Turns another spelling, such as a URL, into its name or its ARN. */
  clean?(name: string): string;
  /**
   * The variable that identifies the resource to an SDK: the suffix of its name, and a function that gives its value.
   */
  readonly variable?: readonly [suffix: string, value: (arn: Arn, whole: string, inOtherAccount: boolean) => string];
  /** The Terraform types of what it creates, which Terraform forgets when it becomes `existing`. */
  readonly types?: readonly string[];
  /** The checks of its props, and of those that only one which grantline creates has. */
  readonly shape?: Readonly<Record<string, Check>>;
  readonly ownShape?: Readonly<Record<string, Check>>;
}

/** With the values that people paste in their clean spelling. */
function tidyProps<Props extends ExistingProps>(
  id: string,
  props: Props,
  kind: ResourceKind,
  ownership: Ownership,
): Props {
  const name = tidy(props.name ?? id, kind.clean);
  if (!ownership) return name === id ? props : { ...props, name };
  const clean = {
    ...props,
    arn: tidy(props.arn),
    ...(props.region !== undefined && { region: tidied(region, props.region) }),
  };
  // The id is not converted to a name, which could be that of someone else's resource.
  if (props.arn !== undefined || !/^arn:/.test(name)) return { ...clean, name };
  return { ...clean, arn: name, name: kind.nameIn?.(parseArn(name)) ?? lastName(name) };
}

/** Something in an AWS account that can be granted. Extend it for a service that grantline lacks. */
export abstract class AwsResource extends Declaration {
  readonly account: AwsAccount;
  readonly platform: Platform;
  readonly arn: string;
  /** What must exist before it can be used. Add the Terraform resources that you create. */
  readonly requires: TerraformResource[] = [];
  /** Its region, unless only Terraform knows. @internal */
  readonly knownRegion?: string;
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
    anyObject(props, 'props', `${scope?.node?.path}/${id}`);
    props = tidyProps(id, props, kind, ownership);
    const rest: ResourceKind['shape'] = ownership
      ? { arn: optional(kind.arn), ...(kind.service !== 'iam' && { region: optional(region) }) }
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
    const { partition, accountId } = this.account;
    const assumed = props.region ?? this.account.region;
    const place = { s3: ':', iam: `:${accountId}` }[kind.service] ?? `${assumed}:${accountId}`;
    this.givenArn = props.arn;
    this.arn = props.arn ?? `arn:${partition}:${kind.service}:${place}:${kind.resource(this.name)}`;
    this.knownRegion = Token.isUnresolved(this.arn) ? props.region : parseArn(this.arn).region || assumed;
    this.checkPlace(props.region);
    this.history = historyOf(props.formerly).map((former) => this.namesOf(former));
    this.owned = ownership ? undefined : { allowDestroy: props.allowDestroy };
    if (!ownership) claim(this, 'AWS resource', this.arn, 'aws');
  }

  private checkPlace(given?: string): void {
    const { partition } = this.account;
    checkPartition(this, 'arn', this.arn, partition);
    if (given === undefined) return;
    warnOfUnusualRegion(this, given);
    if (partitionOf(given).name !== partition) {
      const problem = `region is "${given}", which no account of the partition "${partition}" can reach`;
      throwError(this, 'other-partition', problem, 'declare it in an AwsAccount of that region');
    }
    if (given !== this.knownRegion)
      throwError(this, 'invalid-prop', `region is "${given}", but arn is in ${this.knownRegion}`, 'drop region');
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

  /** Where only Terraform knows, it is taken to be the account's. @internal */
  get region(): string {
    return this.knownRegion ?? this.account.region;
  }

  /** The id of the account that it is in. Where the ARN does not tell, that of `account`. @internal */
  get ownerId(): string {
    return (!Token.isUnresolved(this.arn) && parseArn(this.arn).account) || this.account.accountId;
  }

  private get variables(): Record<string, string> {
    const { variable } = this.kind;
    if (!variable) return {};
    const where = this.knownRegion ? regionVariable(this, this.knownRegion) : {};
    if (Token.isUnresolved(this.arn)) return where;
    const value = variable[1](parseArn(this.arn), this.arn, this.ownerId !== this.account.accountId);
    return { [environmentName(this.name, variable[0])]: value, ...where };
  }

  /**
   * Adds statements to the grantee's own principal. `part` says which part of the resource they are about, and
   * `variables` are set beside those that name the resource.
   */
  protected allow(
    who: Grantee,
    verb: string,
    permissions: Permissions,
    options: GrantOptions,
    part?: Partial<Target>,
    variables?: Readonly<Record<string, string>>,
  ): GrantHandle {
    checkGrant(this, who, options);
    const settings = { ...this.variables, ...variables };
    const what = { kind: this.kind.service, name: this.name, ...part };
    const route = this.givenArn ? { arn: this.givenArn } : undefined;
    return this.account.allow(
      this,
      who,
      { ...permissions, what, verb, settings, route, requires: this.requires },
      options,
    );
  }
}
