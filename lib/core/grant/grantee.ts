import type { TerraformResource } from 'cdktf';
import type { Construct, IConstruct } from 'constructs';
import type { Check } from '../checks/props';
import { Declaration, type DeclarationProps } from '../constructs/declaration';
import type { Platform } from '../constructs/platform';
import type { ReportRows } from '../report/build';
import type { GranteeDetails } from '../report/format';
import { Program } from '../synth/program';
import { groupBy } from '../util/collections';
import { effectiveGrants } from './effective-grants';
import type { Grant, Grantee, GrantHandle } from './grant';
import { reportRowsOf } from './report-rows';
import { warnOfRiskyGrants } from './risky-grants';

/** What all grantees share: they collect grants, and make their principal from them at synth. */
export abstract class GranteeBase extends Declaration implements Grantee {
  abstract readonly platform: Platform;
  abstract readonly kind: string;
  abstract readonly nameParts: readonly string[];

  private readonly attached: Grant[] = [];
  private effective?: readonly Grant[];
  private byGrantor?: Map<Declaration, Grant[]>;
  private readonly awaited = new Set<TerraformResource>();

  protected constructor(
    scope: Construct,
    id: string,
    props: DeclarationProps | undefined,
    shape: Readonly<Record<string, Check>>,
    nameCheck?: Check,
  ) {
    super(scope, id, props, shape, nameCheck);
    Program.of(this).grantees.push(this);
  }

  /** Its id in the access report: `prod/eu-1/shop/api`. */
  get id(): string {
    return [this.platform.name, ...this.nameParts].join('/');
  }

  /** The DNS names that resolve only to this grantee: `api.shop.svc`. */
  get hostNames(): readonly string[] {
    return [];
  }

  /** @internal */
  get grants(): readonly Grant[] {
    return (this.effective ??= effectiveGrants(this.attached));
  }

  /** @internal */
  grantsFrom(grantor: Declaration): readonly Grant[] {
    return (this.byGrantor ??= groupBy(this.grants, ({ from }) => from)).get(grantor) ?? [];
  }

  /** @internal */
  get prerequisites(): TerraformResource[] {
    return [...new Set([...this.awaited, ...this.grants.flatMap(({ requires }) => requires)])];
  }

  /** @internal */
  waitFor(...resources: TerraformResource[]): void {
    for (const each of resources) this.awaited.add(each);
  }

  /** @internal */
  attachGrant(grant: Grant): GrantHandle {
    const handle = this.locate(grant);
    this.attached.push(grant);
    this.effective = this.byGrantor = undefined;
    return handle;
  }

  /** @internal */
  override finishSynth(): void {
    warnOfRiskyGrants(this);
  }

  /** @internal */
  reportRows(withSources: boolean): ReportRows {
    return reportRowsOf(this, withSources);
  }

  /** Where the grant lands. Throws if this kind of grantee cannot honour it. @internal */
  abstract locate(grant: Grant): GrantHandle;

  /** @internal */
  abstract describe(): GranteeDetails;
}

/** Every grantee of the app. */
export function granteesOf(scope: IConstruct): Grantee[] {
  return Program.of(scope).all(GranteeBase);
}
