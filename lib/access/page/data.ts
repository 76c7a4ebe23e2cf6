import { type Finding, withShortPaths } from '../../core/checks/findings';
import { targetName } from '../../core/model/target';
import type { AccessReport } from '../../core/report/format';
import { distinctBy } from '../../core/util/collections';
import { printable } from '../../core/util/table';
import { type Access, describeThrough, reachOf } from '../reach';
import { count, type Exposure, exposureOf, lifetimeOf, routeOf } from '../words';

interface PageNode {
  /** Names it in the page's address. */
  readonly id: string;
  readonly name: string;
  readonly kind: string;
  /** Where it lives. */
  readonly context: string;
}

/** The report as the page shows it. All wording and reasoning is done here, so that the page only draws. */
export interface PageData {
  readonly summary: string;
  readonly grantees: readonly (PageNode & { readonly expose?: string })[];
  /** `resource` starts the name. `within` has the indexes of the targets that enclose this one. */
  readonly targets: readonly (PageNode & { readonly resource: string; readonly within: readonly number[] })[];
  /** `who` and `what` are indexes. */
  readonly rows: readonly {
    readonly who: number;
    readonly what: number;
    readonly verb: string;
    readonly through?: string;
    readonly lifetime?: string;
    readonly route: readonly [string, string][];
    readonly exposure: Exposure;
    readonly source?: string;
  }[];
  readonly findings: readonly Finding[];
}

const resourceKey = ({ platform, what }: Access): string => `${platform}\0${what.kind}\0${what.name}\0`;
const enclosesMore = ({ what }: Access): boolean => Boolean(what.encloses) || !what.scope;
/** Sorts a folder before what it holds. */
const targetKey = (row: Access): string => `${resourceKey(row)}${row.what.scope ?? ''}${enclosesMore(row) ? '' : '\0'}`;

export function pageData(report: AccessReport): PageData {
  const rows = [...reachOf(report).values()].flat();
  const targets = distinctBy(rows, targetKey);
  const granteeIndex = new Map(report.grantees.map(({ id }, index) => [id, index]));
  const targetIndex = new Map(targets.map((target, index) => [targetKey(target), index]));
  const enclosing = (row: Access, own: number): number[] => {
    const [resource, scope = ''] = [resourceKey(row), row.what.scope];
    const prefixes = Array.from({ length: scope.length + 1 }, (_, end) => resource + scope.slice(0, end));
    return prefixes.flatMap((key) => targetIndex.get(key) ?? []).filter((index) => index !== own);
  };
  return {
    summary: [
      count(report.grantees.length, 'grantee'),
      count(targets.length, 'target'),
      count(report.grants.length, 'grant'),
    ].join(' · '),
    grantees: report.grantees.map(({ id, kind, kubernetes }) => {
      const parts = printable(id).split('/');
      return { id, name: parts.pop()!, context: parts.join('/'), kind, expose: kubernetes?.expose };
    }),
    targets: targets.map((target, index) => {
      const { kind, name: resource } = target.what;
      const [name, context] = [printable(targetName(target.what)), target.platform];
      return { id: `${context}/${kind}/${name}`, name, context, kind, resource, within: enclosing(target, index) };
    }),
    rows: rows.map((row) => ({
      who: granteeIndex.get(row.who.id)!,
      what: targetIndex.get(targetKey(row))!,
      verb: row.verb,
      through: describeThrough(row),
      lifetime: lifetimeOf(row),
      route: routeOf(row),
      exposure: exposureOf(row),
      source: row.grant.source,
    })),
    findings: report.findings.map(withShortPaths),
  };
}
