import { distinctBy, groupBy } from '../../core/collections';
import type { Finding } from '../../core/findings';
import type { AccessReport } from '../../core/report-format';
import { printable } from '../../core/table';
import { targetName } from '../../core/target';
import { contains } from '../levels';
import { type Access, accessKey, describeThrough, reachOf } from '../reach';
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
  /** `within` has the indexes of the targets that enclose this one. */
  readonly targets: readonly (PageNode & { readonly within: readonly number[] })[];
  /** `who` and `what` are indexes. */
  readonly rows: readonly {
    readonly who: number;
    readonly what: number;
    readonly verb: string;
    readonly through?: string;
    readonly lifetime: string;
    readonly route: readonly [string, string][];
    readonly exposure: Exposure;
    readonly source?: string;
  }[];
  readonly findings: readonly Finding[];
}

const targetKey = (row: Access): string => accessKey({ ...row, verb: '' });

export function pageData(report: AccessReport): PageData {
  const rows = [...reachOf(report).values()].flat();
  const targets = distinctBy(rows, targetKey).map((row, index) => ({ ...row, index }));
  const granteeIndex = new Map(report.grantees.map(({ id }, index) => [id, index]));
  const targetIndex = new Map(targets.map((target) => [targetKey(target), target.index]));
  const resource = ({ platform, what }: Access): string => `${platform} ${what.kind} ${what.name}`;
  const enclosing = groupBy(
    targets.filter(({ what }) => what.encloses || !what.scope),
    resource,
  );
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
    targets: targets.map((target) => {
      const { what, platform, index } = target;
      const outer = (enclosing.get(resource(target)) ?? []).filter(
        (each) => each.index !== index && contains(each.what, what),
      );
      const name = printable(targetName(what));
      return {
        id: `${platform}/${what.kind}/${name}`,
        name,
        context: platform,
        kind: what.kind,
        within: outer.map((each) => each.index),
      };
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
    findings: report.findings,
  };
}
