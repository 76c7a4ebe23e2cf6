import type { Construct } from 'constructs';
import { type Check, optional, type Shape } from '../../core/checks/props';
import { mountPath } from '../../core/checks/vault';
import { Declaration } from '../../core/constructs/declaration';
import type { Ownership } from '../../core/constructs/ownership';
import { memberShape, type Platform, type PlatformMemberProps, platformOf } from '../../core/constructs/platform';
import { defaultMountPath } from '../../core/model/names';
import { claimMount } from '../mounts';

export interface EngineProps extends PlatformMemberProps {
  /**
   * Where it is mounted in Vault.
   * @default `<platform>/<name>`
   */
  readonly path?: string;
}

/** The checks that an engine's props need beyond those of every engine. */
export type EngineShape<Props> = Shape<Omit<Props, keyof EngineProps>>;

/** A secrets engine at a path of the platform's Vault. */
export abstract class Engine extends Declaration {
  readonly platform: Platform;
  readonly path: string;

  protected constructor(
    scope: Construct,
    id: string,
    props: EngineProps | undefined,
    shape: Readonly<Record<string, Check>>,
    ownership?: Ownership,
  ) {
    super(scope, id, props, { ...memberShape, path: ownership ? mountPath : optional(mountPath), ...shape });
    this.platform = platformOf(this, props);
    this.path = props?.path ?? defaultMountPath(this.platform.name, this.name);
    this.platform.claimInVault(this, 'engine name', `${this.platform.name}/${this.name}`);
    if (!ownership) claimMount(this, this.platform, 'secrets', this.path);
  }

  /** The declared names from which the addresses of its Terraform resources start. */
  protected get names(): string[] {
    return [this.platform.name, this.name];
  }
}
