import type { TerraformResource } from 'cdktf';
import type { Construct, IConstruct } from 'constructs';
import { throwError } from '../checks/findings';
import { type Check, checkProps, show } from '../checks/props';
import { Declaration, type DeclarationProps } from '../constructs/declaration';
import type { Platform } from '../constructs/platform';
import type { Credential } from '../model/credential';
import type { Destination } from '../model/network';
import type { Target } from '../model/target';
import type { GranteeDetails } from '../report/format';
import { atSynth, Program } from '../synth/program';
import { distinctBy, groupBy, isRecord, remember, sortBy, sortedEntries } from '../util/collections';
import { type GrantOptions, grantOptionsShape } from './pod';
import { warnOfRiskyGrants } from './risky-grants';
import { captureSource, type Source } from './source';

export type Capability = 'create' | 'read' | 'update' | 'patch' | 'delete' | 'list' | 'sudo';

export interface VaultRule {
  readonly path: string;
  readonly capabilities: readonly Capability[];
  /** Request parameters that are refused on this path. */
  readonly deniedParameters?: readonly string[];
}

/** A ServiceAccount token that the application itself presents. */
export interface ProjectedToken {
  readonly audience: string;
  readonly seconds: number;
  /** @default `<NAME>_TOKEN_FILE` */
  readonly variable?: string;
}

/** The one seam: resources write grants and know nothing of pods; grantees read them and know nothing of engines. */
export interface Grant {
  readonly who: Grantee;
  /** The construct that made the grant. */
  readonly from: Declaration;
  readonly what: Target;
  readonly verb: string;
  /** Where levels include each other, a grantee holds only its highest rank on a target. */
  readonly rank?: number;
  /** The default stem of its file and variables. */
  readonly stem: string;
  readonly rules?: readonly VaultRule[];
  /** Left out where there is nothing to render: with `rules`, the application then calls Vault itself. */
  readonly credential?: Credential;
  readonly token?: ProjectedToken;
  /** Plain variables for the application. Its own `env` wins over them. */
  readonly settings?: Readonly<Record<string, string>>;
  readonly destinations?: readonly Destination[];
  /** What must exist before the grantee starts. */
  readonly requires?: readonly TerraformResource[];
  /** The steps after the login, for the report: `{ databaseRole: '...' }`. */
  readonly route?: Readonly<Record<string, string>>;
  /** The id of the grantee from which it was handed on. */
  readonly actsFor?: string;
  /** For a grant with a role of its own in an engine: makes it again for another grantee, with another role. */
  readonly repeat?: (who: Grantee, actsFor: string) => void;
  readonly options: GrantOptions;
  readonly source: Source;
}

/** Tells where a grant lands. */
export interface GrantHandle {
  /** The file or folder that holds the credential or token. */
  readonly file?: string;
  /** The callee's address, or the endpoint that serves the credential. */
  readonly url?: string;
  /** The Vault path to call, where the grantee calls Vault itself. */
  readonly vaultPath?: string;
  /** The variables that the application gets for this grant. */
  readonly env: Readonly<Record<string, string>>;
}

/** Whoever can be granted something: a workload, a machine, a group or a person. */
export abstract class Grantee extends Declaration {
  abstract readonly platform: Platform;
  /** `workload`, `machine`, `group`, `person`. */
  abstract readonly kind: string;
  /** The declared names that tell it from every other grantee of the platform: `['eu-1', 'shop', 'api']`. */
  abstract readonly nameParts: readonly string[];

  private readonly received: Grant[] = [];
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
    atSynth(this, 'checks', () => warnOfRiskyGrants(this));
  }

  /** Its id in the access report: `prod/eu-1/shop/api`. */
  get id(): string {
    return [this.platform.name, ...this.nameParts].join('/');
  }

  /** The grants in force, each once and in an order that does not depend on the program's. @internal */
  get grants(): readonly Grant[] {
    return (this.effective ??= effectiveGrants(this.received));
  }

  /** @internal */
  grantsFrom(grantor: Declaration): readonly Grant[] {
    return (this.byGrantor ??= groupBy(this.grants, ({ from }) => from)).get(grantor) ?? [];
  }

  /** What must exist before it starts. @internal */
  get prerequisites(): TerraformResource[] {
    return [...new Set([...this.awaited, ...this.grants.flatMap((grant) => grant.requires ?? [])])];
  }

  /** For what an engine creates at synth, such as this grantee's role. @internal */
  waitFor(...resources: TerraformResource[]): void {
    for (const each of resources) this.awaited.add(each);
  }

  /** @internal */
  attachGrant(grant: Grant): GrantHandle {
    const handle = this.locate(grant);
    this.received.push(grant);
    this.effective = this.byGrantor = undefined;
    return handle;
  }

  /** Where the grant lands. Throws if this kind of grantee cannot honour it. @internal */
  abstract locate(grant: Grant): GrantHandle;

  /** How it logs in, for the access report. Called after the `grantees` phase. @internal */
  abstract describe(): GranteeDetails;
}

function targetKey({ what, from }: Grant): string {
  return JSON.stringify([what.kind, what.name, what.scope, what.encloses, from.node.path]);
}

function optionsKey({ options: { name, format, rename, delivery, ...rest } }: Grant): string {
  const sorted = (_key: string, value: unknown): unknown => (isRecord(value) ? sortedEntries(value) : value);
  return JSON.stringify({ ...rest, name, format, rename, delivery: delivery?.name }, sorted);
}

/** A lower rank is lifted to the highest one, so that one role and one lease serve every file that was asked for. */
function effectiveGrants(grants: readonly Grant[]): Grant[] {
  const lifted = [...groupBy(grants, targetKey).values()].flatMap((onTarget) => {
    const top = onTarget.reduce((best, grant) => ((grant.rank ?? 0) > (best.rank ?? 0) ? grant : best));
    const lift = ({ options, actsFor }: Grant): Grant => ({ ...top, options, actsFor });
    return onTarget.map((grant) => (grant.rank && grant.rank < top.rank! ? lift(grant) : grant));
  });
  const key = (grant: Grant): string =>
    [targetKey(grant), grant.verb, grant.credential?.path, optionsKey(grant), grant.actsFor].join(' ');
  return distinctBy(lifted.reverse(), key);
}

/** A resource that can be granted. */
export type Grantor = Declaration & { readonly platform: Platform };

/** Checks the arguments of a `grantX` method. `extra` has the checks of options that the resource adds. */
export function checkGrant(
  from: Grantor,
  who: Grantee,
  options: object,
  extra: Readonly<Record<string, Check>> = {},
): void {
  Program.of(from).assertOpen(from);
  if (!(who instanceof Grantee)) {
    throwError(
      from,
      'not-a-grantee',
      `${show(who)} cannot be granted anything`,
      'pass a Workload, Machine, Group or Person',
    );
  }
  if (who.platform !== from.platform) {
    const problem = `${who.node.path} belongs to platform "${who.platform.name}", not to "${from.platform.name}"`;
    throwError(from, 'other-platform', problem, 'declare the resource in that platform too, as an existing one');
  }
  checkProps<object>(from, options, { ...grantOptionsShape, ...extra });
}

export type GrantSpec = Omit<Grant, 'who' | 'from' | 'source'>;

const holders = new WeakMap<Grantor, Set<Grantee>>();

/** Hands a grant to its grantee. Call `checkGrant` first. */
export function addGrant(from: Grantor, who: Grantee, spec: GrantSpec): GrantHandle {
  const handle = who.attachGrant({ ...spec, who, from, source: captureSource() });
  remember(holders, from, () => new Set()).add(who);
  return handle;
}

/** Who holds a grant from this resource, in a stable order, each with the grants in force. */
export function holdersOf(from: Grantor): [Grantee, readonly Grant[]][] {
  return sortBy(holders.get(from) ?? [], ({ id }) => id).map((who) => [who, who.grantsFrom(from)]);
}

/** Every grantee of the app. */
export function granteesOf(scope: IConstruct): Grantee[] {
  return scope.node.root.node.findAll().filter((construct) => construct instanceof Grantee);
}
