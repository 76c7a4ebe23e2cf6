import type { TerraformResource } from 'cdktf';
import type { Construct } from 'constructs';
import { throwError } from '../../core/checks/findings';
import { dnsLabel } from '../../core/checks/formats';
import { type Check, flag, instanceOf, optional, type Shape } from '../../core/checks/props';
import { mountPath } from '../../core/checks/vault';
import { Declaration } from '../../core/constructs/declaration';
import type { DestroyProps, Ownership, TakeOverProps } from '../../core/constructs/ownership';
import { memberShape, Platform, type PlatformMemberProps, platformOf } from '../../core/constructs/platform';
import { defaultMountPath, logicalId } from '../../core/model/names';
import { disown, protect } from '../../core/state/guard';
import { addressesOf, formerly, historyOf, moveResources, resourcesNamed, takeOver } from '../../core/state/moves';
import { StackState } from '../../core/state/stack-state';
import { replaceWith } from '../../core/synth/ordering';
import { claimMount } from '../mounts';

/** How an engine was declared before an edit. Give only what has changed. */
export interface FormerEngine {
  readonly name?: string;
  /** The previous platform. It must use the same Vault. */
  readonly platform?: Platform;
  /**
   * The previous mount path. Vault moves the mount with its data, and revokes the credentials that the mount has
   * issued.
   */
  readonly path?: string;
}

export interface EngineProps extends PlatformMemberProps, TakeOverProps {
  /**
   * Where it is mounted in Vault.
   * @default `<platform>/<name>`
   */
  readonly path?: string;
  /**
   * The engine's previous name, platform or path. Terraform then moves the deployed engine instead of replacing it.
   * After several edits, pass a list with the oldest entry first.
   * @default none: a new name, platform or path declares a different engine
   */
  readonly formerly?: FormerEngine | readonly FormerEngine[];
}

/** The checks that an engine's props need beyond those of every engine. */
export type EngineShape<Props> = Shape<Omit<Props, keyof EngineProps>>;

/** Data in an engine that a deploy could not recreate. */
export interface EngineData extends DestroyProps {
  /** What Terraform's error calls it, such as `KV store`. State keeps this, so never change it. */
  readonly kind: string;
  /** The resources that hold it. */
  readonly resources: readonly TerraformResource[];
  /** What must stay as it is, because a change would replace or overwrite the data. */
  readonly settings?: string;
  /**
   * For one item in the mount: the part of its Terraform address after the engine's names.
   * @default it is the whole mount
   */
  readonly part?: readonly string[];
}

/** Describes the data as the program would have declared it when it owned it. */
export interface ExistingData extends Pick<EngineData, 'part'> {
  /** Each `kind` that it may have had as `EngineData`. */
  readonly kinds: readonly string[];
  /** The Terraform types of its resources. */
  readonly types: readonly string[];
  /**
   * A construct in the stack that would have had them.
   * @default the engine
   */
  readonly scope?: Construct;
}

/** An engine as one version of the program declared it. */
export interface EngineIdentity {
  readonly names: readonly [platform: string, name: string];
  readonly path: string;
}

const formerShape = { name: optional(dnsLabel()), platform: optional(instanceOf(Platform)), path: optional(mountPath) };

/** A login or a policy may have an address that starts like an engine's. */
const IN_AN_ENGINE = /^vault_(?!policy$|identity_|(\w+_)?auth_backend)/;

/** A secrets engine at a path of the platform's Vault. */
export abstract class Engine extends Declaration {
  readonly platform: Platform;
  readonly path: string;
  /** The Vault mount. Undefined if the engine does not own it. */
  abstract readonly mount?: TerraformResource;
  /** What `formerly` lists, and last the present declaration. @internal */
  protected readonly history: readonly EngineIdentity[];
  /** Where a change of this cannot be made in place, and so replaces the mount with all that is in it. @internal */
  protected mountVariant?: string;
  private readonly takesOver: boolean;

  protected constructor(
    scope: Construct,
    id: string,
    props: EngineProps | undefined,
    shape: Readonly<Record<string, Check>>,
    ownership?: Ownership,
  ) {
    const own: Record<string, Check> = ownership
      ? { path: mountPath }
      : { path: optional(mountPath), takeOver: optional(flag) };
    super(scope, id, props, { ...memberShape, ...own, formerly: formerly(formerShape), ...shape });
    this.platform = platformOf(this, props);
    this.path = props?.path ?? defaultMountPath(this.platform.name, this.name);
    this.history = historyOf(props?.formerly).map(({ platform = this.platform, name = this.name, path }) => {
      this.checkSameVault(platform);
      return { names: [platform.name, name], path: path ?? props?.path ?? defaultMountPath(platform.name, name) };
    });
    this.takesOver = props?.takeOver ?? false;
    this.platform.claimInVault(this, 'engine name', `${this.platform.name}/${this.name}`);
    if (!ownership) claimMount(this, this.platform, 'secrets', this.path);
  }

  /** The declared names from which the addresses of its Terraform resources start. */
  protected get names(): string[] {
    return [this.platform.name, this.name];
  }

  /**
   * The engine's original names, from the oldest entry of `formerly`. Use them for anything that the server cannot
   * rename, such as a key.
   */
  protected get originalNames(): readonly [platform: string, name: string] {
    return this.history[0]?.names ?? [this.platform.name, this.name];
  }

  /** Where the mount was, if `formerly` moves it. Terraform then replaces each resource that names the path. */
  protected get formerPath(): string | undefined {
    return this.history.findLast(({ path }) => path !== this.path)?.path;
  }

  /**
   * Makes Terraform refuse any plan that would destroy the data, even after the construct is removed from the program.
   */
  protected protectData({ kind, part = [], ...data }: EngineData): void {
    protect(this, { ...data, labels: this.history.map((identity) => labelOf(kind, identity, part)) });
  }

  /**
   * Call this in the engine's `existing` form. If the program owned the data before, Terraform removes it from state
   * and leaves it in place.
   */
  protected disownData({ kinds, types, part = [], scope = this }: ExistingData): void {
    // Terraform needs a resource's provider even to forget it.
    this.platform.vaultProvider(scope);
    const names = this.history.map(({ names }) => [...names, ...part]);
    disown(scope, {
      labels: kinds.flatMap((kind) => this.history.map((identity) => labelOf(kind, identity, part))),
      addresses: types.flatMap((type) => addressesOf(type, names)),
    });
  }

  /** @internal */
  override keepState(): void {
    const { mount, history, mountVariant } = this;
    const resources = (): TerraformResource[] =>
      resourcesNamed(this, this.names).filter(({ terraformResourceType }) => IN_AN_ENGINE.test(terraformResourceType));
    if (history.length > 1)
      moveResources(
        resources(),
        history.map(({ names }) => names),
      );
    if (!mount) return;
    if (this.takesOver) takeOver(mount, this.path);
    if (!mountVariant) return;
    const name = `grantline_variant_${logicalId(this.names)}`;
    const variant = StackState.of(this).addRecord(name, { triggers_replace: mountVariant });
    // Another stack is planned later, and then finds by itself that its roles are gone.
    for (const each of resources()) if (each.cdktfStack === mount.cdktfStack) replaceWith(each, variant);
  }

  private checkSameVault(former: Platform): void {
    if (former.vaultId === this.platform.vaultId) return;
    const problem = `formerly.platform "${former.name}" uses another Vault or Vault namespace, and Terraform cannot move data there`;
    throwError(this, 'cannot-move', problem, 'keep the old engine as `existing`, declare a new one, and copy the data');
  }
}

function labelOf(kind: string, { names, path }: EngineIdentity, part: readonly string[]): string {
  return `${kind} ${[...names, ...part].join('/')} at ${path}`;
}
