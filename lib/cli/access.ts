import { CommandError } from '../access/errors';
import { findGrantees, targetFilter } from '../access/query';
import { type Access, ADMINISTER, describeThrough, describeWhat, reachOf } from '../access/reach';
import { defaultReportPath, readReport } from '../access/read';
import { exposureOf, describeCredentialLife, routeOf } from '../access/words';
import { distinct } from '../core/util/collections';
import { printable } from '../core/util/table';
import { command, EXIT, jsonOption, reportOption, whoOption } from './command';
import { paint, print, printJson, printTable } from './terminal';

function asJson(row: Access): object {
  const { who, verb, what, platform, holder, grant } = row;
  const { rules, route, lease, tokenTtl, source } = grant;
  const vault = rules.length > 0 ? (who.vault ?? holder.vault) : undefined;
  return {
    who: who.id,
    verb,
    what,
    platform,
    through: describeThrough(row),
    login: vault?.login,
    policy: vault && (holder.vault ?? vault).policy,
    route,
    rules,
    lifetime: { lease, token: vault?.token, tokenTtl },
    exposure: exposureOf(row),
    source,
  };
}

function target(row: Access): string {
  const through = describeThrough(row);
  return `${describeWhat(row)}${through ? ` (through ${through})` : ''}`;
}

function printAccess(rows: readonly Access[]): void {
  const route = (row: Access): string =>
    routeOf(row)
      .map((step) => step.join(' '))
      .join(' > ');
  printTable(
    ['WHO', 'MAY', 'WHAT', 'LIFETIME', 'GRANTED AT', 'ROUTE'],
    rows.map((row) => [
      row.who.id,
      row.verb,
      target(row),
      describeCredentialLife(row) ?? '-',
      row.grant.source ?? '-',
      route(row),
    ]),
  );
}

function printExposure(rows: readonly Access[]): void {
  printTable(
    ['COMPROMISED', 'INTRUDER MAY', 'WHAT', 'AFTERWARDS', 'IF ITS VAULT TOKENS ARE REVOKED'],
    rows.map((row) => [row.who.id, row.verb, target(row), exposureOf(row).otherwise, exposureOf(row).revoked]),
  );
  print('', paint('dim', 'Times count from when the intruder can no longer log in.'));
}

export const run = command({
  name: 'access',
  description: 'Lists who may reach what, by which route and for how long. Groups and enclosing folders count.',
  options: {
    who: whoOption,
    what: { value: 'TARGET', help: "only this: postgres, orders, secrets/shop/stripe or 'kv secrets/shop/*'" },
    compromised: { value: 'NAME', help: 'what is exposed, and for how long, if this grantee is compromised' },
    report: reportOption,
    json: jsonOption,
  },
  saysNo: 'if the filters leave no access',
  async run({ who, what, compromised, report: file = defaultReportPath(), json }) {
    if (who && compromised) throw new CommandError('give --who or --compromised, not both');
    const report = await readReport(file);
    const reach = reachOf(report);
    const pattern = who ?? compromised;
    const held = (pattern ? findGrantees(report, pattern) : report.grantees).flatMap(({ id }) => reach.get(id)!);
    const targets = [...reach.values()].flat().map((row) => row.what);
    const wanted = what ? targetFilter(targets, what) : () => true;
    const rows = held.filter((row) => wanted(row.what));

    if (json) printJson(rows.map(asJson));
    else if (rows.length === 0) print('No access is granted.');
    else (compromised ? printExposure : printAccess)(rows);
    const administrators = distinct(
      held.filter((row) => row.verb === ADMINISTER && !wanted(row.what)).map((row) => row.who.id),
    );
    if (!json && administrators.length > 0) {
      print('', paint('dim', printable(`Able to give itself any access in Vault: ${administrators.join(', ')}`)));
    }
    return rows.length === 0 && (pattern || what) ? EXIT.no : EXIT.yes;
  },
});
