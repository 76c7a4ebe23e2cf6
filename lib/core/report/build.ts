import { maskTokens } from '../cdktf/tokens';
import type { Finding } from '../checks/findings';
import { distinctBy, sortBy } from '../util/collections';
import {
  type AccessReport,
  REPORT_FORMAT,
  type ReportedGrant,
  type ReportedGrantee,
  type ReportedPlatform,
} from './format';

/** One grantee's part of the report. */
export interface ReportRows {
  readonly platform: ReportedPlatform;
  readonly grantee: ReportedGrantee;
  readonly grants: readonly ReportedGrant[];
}

/** A grantee, as far as the report is concerned. */
export interface ReportSource {
  reportRows(withSources: boolean): ReportRows;
}

/** Call it after `createPrincipal`. `withSources` adds the lines of the user's program. */
export function buildReport(
  grantees: readonly ReportSource[],
  findings: readonly Finding[],
  withSources: boolean,
): AccessReport {
  const rows = sortBy(
    grantees.map((each) => each.reportRows(withSources)),
    ({ grantee }) => grantee.id,
  );
  const report: AccessReport = {
    format: REPORT_FORMAT,
    platforms: distinctBy(
      rows.map(({ platform }) => platform),
      ({ name }) => name,
    ),
    grantees: rows.map(({ grantee }) => grantee),
    grants: rows.flatMap(({ grants }) => grants),
    findings,
  };
  return JSON.parse(maskTokens(JSON.stringify(report))) as AccessReport;
}

/** Indented, except that each object of the output has one line: indented, they would be most of the file. */
export function reportText({ output = [], ...rest }: AccessReport): string {
  const lines = output.map((object) => `\n    ${JSON.stringify(object)}`);
  return `${JSON.stringify(rest, undefined, 2).slice(0, -2)},\n  "output": [${lines.join(',')}\n  ]\n}\n`;
}
