import type { IConstruct } from 'constructs';
import { contains } from '../access/levels';
import type { Access } from '../access/reach';
import { covers, type VaultRule } from '../core/model/rules';
import { describeTarget, type Target } from '../core/model/target';
import type { AccessReport } from '../core/report/format';
import { distinctBy } from '../core/util/collections';

/** A secret or a folder of a store. */
export interface StoreEntry {
  readonly store: IConstruct & { readonly path: string };
  readonly path: string;
}

/**
 * The resource that a grant was made on: a construct, a secret or a folder. It can also be a target as
 * `grantline access` prints it.
 */
export type Resource = IConstruct | StoreEntry | string;

/** The question that a matcher puts, in the report's terms. */
export interface Asked {
  readonly label: string;
  /** Empty where nobody was granted anything on the resource. */
  readonly targets: readonly Target[];
  /** Whether the row is on this resource. Two resources may have one name. */
  isOn(row: Access): boolean;
  /** Whether a grant on something else, such as a raw path, opens a Vault path of this resource. */
  isReachedBy(row: Access): boolean;
}

function part(scope: string | undefined): Pick<Target, 'scope' | 'encloses'> {
  const encloses = scope !== undefined && /(^|[/*])$/.test(scope);
  return { scope: scope?.replace(/\*$/, '') || undefined, encloses };
}

function byText(report: AccessReport, text: string): Asked {
  const wholes = report.grants.map(({ what: { kind, name } }) => ({ kind, name }));
  const whole = wholes.find((each) => `${text}/`.startsWith(`${describeTarget(each)}/`));
  if (!whole) {
    const fix = 'spell it as `grantline access` does, such as "kv secrets/shop/stripe", or pass the construct';
    throw new Error(`Nothing that is granted in this app is called "${text}"; ${fix}`);
  }
  const target = { ...whole, ...part(text.slice(describeTarget(whole).length + 1)) };
  return { label: text, targets: [target], isOn: () => true, isReachedBy: () => false };
}

function byConstruct(report: AccessReport, construct: IConstruct, scope?: string, vaultPattern?: string): Asked {
  const from = construct.node.path;
  const granted = report.grants.filter((grant) => grant.from === from);
  const wholes = distinctBy(
    granted.map(({ what: { kind, name } }) => ({ kind, name })),
    describeTarget,
  );
  const targets = wholes.map((whole) => ({ ...whole, ...part(scope) }));
  // A grant that was handed on, as to a workload that acts for a person, has the same rules from another construct.
  const paths = new Set(granted.flatMap(({ rules }) => rules.map(({ path }) => path)));
  const isOn = ({ what, grant, sameAs = grant }: Access): boolean =>
    wholes.some((whole) => contains(whole, what)) &&
    (sameAs.from === from || sameAs.rules.some(({ path }) => paths.has(path)));
  const meets = ({ path }: VaultRule): boolean =>
    vaultPattern !== undefined && (covers(path, vaultPattern) || covers(vaultPattern, path));
  return {
    label: targets[0] ? describeTarget(targets[0]) : [from, scope].filter(Boolean).join('/'),
    targets,
    isOn,
    isReachedBy: (row) => !row.sameAs && !isOn(row) && row.grant.rules.some(meets),
  };
}

export function resolveResource(report: AccessReport, what: Resource, scope?: string): Asked {
  if (typeof what === 'string') return byText(report, scope ? `${what}/${scope}` : what);
  if (typeof what === 'object' && what !== null && 'node' in what) {
    const mount = 'path' in what && typeof what.path === 'string' ? `${what.path}/*` : undefined;
    return byConstruct(report, what, scope, mount);
  }
  if (!what?.store?.node) throw new Error('Pass what was granted from: a construct, a secret, a folder or its name');
  const path = `${what.path}${scope ?? ''}`;
  const { scope: inside = '', encloses } = part(path);
  return byConstruct(report, what.store, path, `${what.store.path}/data/${inside}${encloses ? '*' : ''}`);
}
