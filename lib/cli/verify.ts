import { CommandError } from '../access/errors';
import { findGrantees } from '../access/query';
import { defaultReportPath, readReport } from '../access/read';
import { type Verified, Verifier } from '../access/verify/verifier';
import { count } from '../access/words';
import type { ReportedGrantee } from '../core/report/format';
import { groupBy } from '../core/util/collections';
import { printable } from '../core/util/table';
import { command, EXIT, jsonOption, reportOption, whoOption } from './command';
import { serversFor } from './servers';
import { paint, print, printJson, progress } from './terminal';

const AT_ONCE = 8;
const MOST_NAMES = 3;
const SIGNALS = ['SIGINT', 'SIGTERM'] as const;

/** After an error or Ctrl-C nothing new starts, and what is running revokes its token first. */
async function verifyAll(verifier: Verifier, grantees: readonly ReportedGrantee[]): Promise<Verified[]> {
  const [results, bar, waiting] = [[] as Verified[], progress('Verifying', grantees.length), grantees.entries()];
  const errors: unknown[] = [];
  const interrupt = (): void => void errors.unshift(new CommandError('interrupted before everything was verified'));
  const work = async (): Promise<void> => {
    for (const [index, who] of waiting) {
      if (errors.length > 0) return;
      results[index] = await verifier.verify(who);
      bar.step();
    }
  };
  for (const signal of SIGNALS) process.once(signal, interrupt);
  await Promise.all(Array.from({ length: AT_ONCE }, () => work().catch((error) => errors.push(error))));
  for (const signal of SIGNALS) process.off(signal, interrupt);
  bar.end();
  if (errors.length > 0) throw errors[0];
  return results;
}

function printResults(results: readonly Verified[]): void {
  const all = results.flatMap(({ who, drift }) => drift.map((each) => ({ who, ...each })));
  for (const same of groupBy(all, ({ problem }) => problem).values()) {
    const more = same.length > MOST_NAMES ? ` and ${same.length - MOST_NAMES} more` : '';
    const names = same.slice(0, MOST_NAMES).map(({ who }) => who);
    print(
      `${paint('red', same[0].cause)} ${printable(names.join(', '))}${more}`,
      `  ${printable(same[0].problem)}`,
      '',
    );
  }
  const differing = results.filter(({ drift }) => drift.length > 0).length;
  const logins = results.filter(({ by }) => by === 'login').length;
  const checked = `${count(results.length, 'grantee')}: ${logins} by logging in, ${results.length - logins} by their configuration`;
  print(
    `${differing ? paint('red', `${differing} not as reported`) : paint('green', 'All as reported')}. Checked ${checked}.`,
  );
}

export const run = command({
  name: 'verify',
  description:
    'Logs in to Vault as each workload and compares what is really allowed with the report.\n' +
    'It needs kubectl and VAULT_TOKEN, reads no secret value, and revokes the tokens that it made.',
  options: {
    who: whoOption,
    issue: { help: 'also take each database user, cloud credential and certificate once' },
    context: {
      value: 'CLUSTER=CONTEXT',
      help: "a cluster's kubeconfig context (default: the program's)",
      repeats: true,
    },
    kubeconfig: { value: 'FILE', help: "the kubeconfig (default: kubectl's)" },
    'vault-address': { value: 'URL', help: 'where Vault is (default: where Terraform reaches it)' },
    timeout: { value: 'SECONDS', help: 'how long to wait for each answer (default: 30)' },
    report: reportOption,
    json: jsonOption,
  },
  saysNo: 'if anything differs',
  async run({ who, issue = false, context: contexts = [], kubeconfig, timeout = '30', json, ...rest }) {
    if (!/^[1-9]\d{0,3}$/.test(timeout))
      throw new CommandError(`--timeout is "${timeout}"; give whole seconds from 1 to 9999`);
    const report = await readReport(rest.report ?? defaultReportPath());
    const grantees = (who ? findGrantees(report, who) : report.grantees).filter(
      ({ vault, kubernetes }) => vault || kubernetes,
    );
    if (grantees.length === 0)
      throw new CommandError('there is nothing to verify: no grantee has a policy or a ServiceAccount');
    const options = { vaultAddress: rest['vault-address'], contexts, kubeconfig, timeoutSeconds: Number(timeout) };
    const results = await verifyAll(new Verifier(report, serversFor(report, grantees, options), issue), grantees);
    const ok = results.every(({ drift }) => drift.length === 0);
    if (json) printJson({ ok, grantees: results });
    else printResults(results);
    return ok ? EXIT.yes : EXIT.no;
  },
});
