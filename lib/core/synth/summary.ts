import { isAbsolute, join, relative } from 'node:path';
import { frameworkOf, stacksOf } from '../cdktf/frameworks';
import { describeFinding } from '../checks/findings';
import { describeTarget } from '../model/target';
import type { AccessReport } from '../report/format';
import { distinct, sortBy } from '../util/collections';
import { shellCommand } from '../util/shell';
import { alignColumns, printable } from '../util/table';
import { withSources } from './finding-log';
import type { Output } from './output';
import type { ManualStep, Program } from './program';

const MOST_ROWS = 40;

function shortPath(path: string): string {
  const fromHere = relative(process.cwd(), path);
  return isAbsolute(path) && fromHere.startsWith('..') ? path : fromHere;
}

/** Commands are never cut short: nothing else lists them. */
function section(title: string, lines: readonly string[], most: number = MOST_ROWS): string {
  const shown = lines.length > most ? [...lines.slice(0, most), `and ${lines.length - most} more`] : lines;
  return lines.length > 0 ? `${title}\n${shown.map((line) => `  ${line}\n`).join('')}\n` : '';
}

function stepLines(steps: readonly ManualStep[]): string[] {
  return sortBy(steps, ({ purpose }) => purpose).flatMap(({ purpose, command }) => [
    `# ${printable(purpose)}`,
    command,
  ]);
}

/** What a synth prints: who may reach what, where the files are, and how to deploy them. */
export function summarize(program: Program, report: AccessReport, output: Output): string {
  const stacks = stacksOf(program.root);
  const clusters = sortBy(program.manifests, ([folder]) => folder).map(([folder, { applyCommand }]) => ({
    folder: shortPath(join(output.kubernetes, folder)),
    applyCommand,
  }));
  const onlyStack = stacks.length === 1 ? stacks[0]?.node.id : undefined;
  const first = program.manualSteps.filter(({ before }) => before);
  const variables = distinct(program.secretVariables)
    .filter((name) => !first.some(({ command }) => command.includes(`TF_VAR_${name}=`)))
    .map((name) => `TF_VAR_${name}=...`);
  const warnings = withSources(
    report.findings.filter(({ acknowledged }) => !acknowledged),
    program.root,
  );
  const files = [
    ['Terraform', shortPath(join(output.terraform, 'stacks', onlyStack ?? ''))],
    ...clusters.map(({ folder }) => ['Kubernetes', folder]),
    ...(program.files.size > 0 ? [['Other', shortPath(output.extras)]] : []),
    ['Access report', shortPath(output.report)],
  ];
  const deploy = [
    ...(program.needsVaultToken ? ['export VAULT_TOKEN=...'] : []),
    ...(variables.length > 0 ? [`export ${variables.join(' ')}`] : []),
    shellCommand(['npx', frameworkOf(program.root) ?? 'cdktf', 'deploy', onlyStack ?? '*']),
    ...clusters.flatMap(({ folder, applyCommand }) => applyCommand?.(folder) ?? []),
  ];
  return [
    section('Access', alignColumns(report.grants.map(({ who, verb, what }) => [who, verb, describeTarget(what)]))),
    section('Warnings', warnings.map(describeFinding).map(printable)),
    section('Files', alignColumns(files)),
    section('First, once', stepLines(first), Infinity),
    section('Deploy', deploy, Infinity),
    section('Then, once', stepLines(program.manualSteps.filter(({ before }) => !before)), Infinity),
  ].join('');
}
