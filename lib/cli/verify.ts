import { CommandError } from '../access/errors';
import { findGrantees } from '../access/query';
import { defaultReportPath, readReport } from '../access/read';
import { type NotChecked, Tally, type Task, type VerifiedObject } from '../access/verify/deployed';
import { outputTasks } from '../access/verify/output';
import { type Verified, Verifier } from '../access/verify/verifier';
import { count } from '../access/words';
import { distinctBy, groupBy, sortBy } from '../core/util/collections';
import { printable } from '../core/util/table';
import { command, EXIT, jsonOption, reportOption, whoOption } from './command';
import { serversFor } from './servers';
import { paint, print, printJson, progress } from './terminal';

const AT_ONCE = 8;
const MOST_NAMES = 3;
const SIGNALS = ['SIGINT', 'SIGTERM'] as const;

/** After an error or Ctrl-C nothing new starts, and what is running revokes its token first. */
async function runAll(label: string, tasks: readonly Task[]): Promise<void> {
  if (tasks.length === 0) return;
  const [bar, waiting] = [progress(label, tasks.length), tasks.values()];
  const errors: unknown[] = [];
  const interrupt = (): void => void errors.unshift(new CommandError('interrupted before everything was verified'));
  const work = async (): Promise<void> => {
    for (const task of waiting) {
      if (errors.length > 0) return;
      await task();
      bar.step();
    }
  };
  for (const signal of SIGNALS) process.once(signal, interrupt);
  await Promise.all(Array.from({ length: AT_ONCE }, () => work().catch((error) => errors.push(error))));
  for (const signal of SIGNALS) process.off(signal, interrupt);
  bar.end();
  if (errors.length > 0) throw errors[0];
}

function printNotChecked(notChecked: readonly NotChecked[]): void {
  if (notChecked.length === 0) return;
  const lines = [...groupBy(notChecked, ({ why }) => why)].map(
    ([why, same]) => `  ${printable(`${same.map(({ what }) => what).join(', ')}: ${why}`)}`,
  );
  print(paint('yellow', 'Not checked'), ...lines, '');
}

function printResults(
  results: readonly Verified[],
  objects: readonly VerifiedObject[],
  notChecked: readonly NotChecked[],
): void {
  const all = [...results, ...objects].flatMap(({ who, drift }) => drift.map((each) => ({ who, ...each })));
  for (const alike of groupBy(all, ({ problem }) => problem).values()) {
    const same = distinctBy(alike, ({ who }) => who);
    const more = same.length > MOST_NAMES ? ` and ${same.length - MOST_NAMES} more` : '';
    const names = same.slice(0, MOST_NAMES).map(({ who }) => who);
    print(
      `${paint('red', alike[0].cause)} ${printable(names.join(', '))}${more}`,
      `  ${printable(alike[0].problem)}`,
      '',
    );
  }
  printNotChecked(notChecked);
  const differing = new Set(all.map(({ who }) => who)).size;
  const logins = results.filter(({ by }) => by === 'login').length;
  const checked = `${count(results.length, 'grantee')}: ${logins} by logging in, ${results.length - logins} by their configuration`;
  const gaps = notChecked.some(({ isAvoidable }) => isAvoidable) ? ' Some checks could not run.' : '';
  print(
    `${differing ? paint('red', `${differing} not as reported`) : paint('green', 'All as reported')}. Checked ${checked}.` +
      ` Compared ${count(objects.length, 'object')}.${gaps}`,
  );
}

export const run = command({
  name: 'verify',
  description:
    'Compares Vault, the clusters and IAM with the report, and logs in to Vault as each workload.\n' +
    'It needs kubectl, VAULT_TOKEN and, for IAM, aws. It reads no secret value, and revokes the tokens that it made.',
  options: {
    who: whoOption,
    issue: { help: 'also take each database user, cloud credential and certificate once' },
    'read-only': { help: 'log in as no workload, and send nothing but reads' },
    strict: { help: 'also exit with 1 if a missing right, credential or tool kept something from being checked' },
    context: {
      value: 'CLUSTER=CONTEXT',
      help: "a cluster's kubeconfig context (default: the program's)",
      repeats: true,
    },
    kubeconfig: { value: 'FILE', help: "the kubeconfig (default: kubectl's)" },
    'aws-profile': {
      value: 'ACCOUNT=PROFILE',
      help: "an account's AWS profile (default: the environment's credentials)",
      repeats: true,
    },
    'vault-address': { value: 'URL', help: 'where Vault is (default: where Terraform reaches it)' },
    timeout: { value: 'SECONDS', help: 'how long to wait for each answer (default: 30)' },
    report: reportOption,
    json: jsonOption,
  },
  saysNo: 'if anything differs',
  async run({ who, issue = false, context: contexts = [], kubeconfig, timeout = '30', json, ...rest }) {
    if (!/^[1-9]\d{0,3}$/.test(timeout))
      throw new CommandError(`--timeout is "${timeout}"; give whole seconds from 1 to 9999`);
    if (issue && rest['read-only']) throw new CommandError('give --issue or --read-only, not both');
    const report = await readReport(rest.report ?? defaultReportPath());
    const named = who ? findGrantees(report, who) : report.grantees;
    const grantees = named.filter(({ vault, kubernetes }) => vault || kubernetes);
    if (grantees.length === 0)
      throw new CommandError('there is nothing to verify: no grantee has a policy or a ServiceAccount');
    const servers = serversFor(report, grantees, {
      vaultAddress: rest['vault-address'],
      awsProfiles: rest['aws-profile'] ?? [],
      contexts,
      kubeconfig,
      timeoutSeconds: Number(timeout),
    });
    const verifier = new Verifier(report, servers, issue ? 'issue' : rest['read-only'] ? 'read' : 'login');
    const [results, tally] = [[] as Verified[], new Tally()];
    await runAll(
      'Verifying',
      grantees.map((each, index) => async () => void (results[index] = await verifier.verify(each))),
    );
    await runAll('Comparing objects', outputTasks(report, named, servers, tally));
    if (rest['read-only']) tally.skip("logins, and the policies of the workloads' entities", '--read-only was given');

    const objects = sortBy(tally.objects, ({ who: owner, what }) => `${owner} ${what}`);
    const notChecked = distinctBy(tally.notChecked, ({ what, why }) => `${why} ${what}`);
    const isComplete = !rest.strict || !notChecked.some(({ isAvoidable }) => isAvoidable);
    const ok = isComplete && [...results, ...objects].every(({ drift }) => drift.length === 0);
    if (json) printJson({ ok, grantees: results, objects, notChecked });
    else printResults(results, objects, notChecked);
    return ok ? EXIT.yes : EXIT.no;
  },
});
