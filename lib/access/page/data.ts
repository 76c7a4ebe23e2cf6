import { type Finding, withShortPaths } from '../../core/checks/findings';
import { targetName } from '../../core/model/target';
import type { AccessReport } from '../../core/report/format';
import { distinctBy } from '../../core/util/collections';
import { printable } from '../../core/util/table';
import { type Access, describeThrough, reachOf } from '../reach';
import { count, type Exposure, exposureOf, describeCredentialLife, routeOf } from '../words';
import { type PageChanges, pageChanges, type RowChange } from './changes';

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
  readonly grantees: readonly (PageNode & { readonly expose?: string; readonly isGone?: boolean })[];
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
    readonly change?: RowChange;
  }[];
  /** Set where the page compares two reports. */
  readonly changes?: PageChanges['notes'];
  readonly findings: readonly Finding[];
}

const resourceKey = ({ platform, what }: Access): string => `${platform}\0${what.kind}\0${what.name}\0`;
const enclosesMore = ({ what }: Access): boolean => Boolean(what.encloses) || !what.scope;
/** Sorts a folder before what it holds. */
const targetKey = (row: Access): string => `${resourceKey(row)}${row.what.scope ?? ''}${enclosesMore(row) ? '' : '\0'}`;

/** With `before`, it also holds the grantees and rows that are gone since that report. */
export function pageData(report: AccessReport, before?: AccessReport): PageData {
  const changes = before && pageChanges(before, report);
  const present = [...reachOf(report).values()].flat();
  const lost = new Set(changes && [...reachOf(before).values()].flat().filter((row) => changes.isLost(row)));
  const rows = [...present, ...lost];
  const ids = new Set(report.grantees.map(({ id }) => id));
  const grantees = [...report.grantees, ...(before?.grantees ?? []).filter(({ id }) => !ids.has(id))];
  const targets = distinctBy(rows, targetKey);
  const granteeIndex = new Map(grantees.map(({ id }, index) => [id, index]));
  const targetIndex = new Map(targets.map((target, index) => [targetKey(target), index]));
  const enclosing = (row: Access, own: number): number[] => {
    const [resource, scope = ''] = [resourceKey(row), row.what.scope];
    const prefixes = Array.from({ length: scope.length + 1 }, (_, end) => resource + scope.slice(0, end));
    return prefixes.flatMap((key) => targetIndex.get(key) ?? []).filter((index) => index !== own);
  };
  return {
    summary: [
      count(report.grantees.length, 'grantee'),
      count(new Set(present.map(targetKey)).size, 'target'),
      count(report.grants.length, 'grant'),
      ...(changes ? [changes.summary] : []),
    ].join(' · '),
    grantees: grantees.map(({ id, kind, kubernetes }) => {
      const parts = printable(id).split('/');
      return {
        id,
        name: parts.pop()!,
        context: parts.join('/'),
        kind,
        expose: kubernetes?.expose,
        isGone: !ids.has(id) || undefined,
      };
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
      lifetime: describeCredentialLife(row),
      route: routeOf(row),
      exposure: exposureOf(row),
      source: row.grant.source,
      change: lost.has(row) ? 'lost' : changes?.changeOf(row),
    })),
    findings: report.findings.map(withShortPaths),
    changes: changes?.notes,
  };
}
