import { isAbsolute, join, relative } from 'node:path';
import { TerraformStack } from 'cdktf';
import { distinct, sortBy } from './collections';
import { describeFinding } from './findings';
import { describeTarget } from './grant';
import type { Output } from './output';
import type { Program } from './program';
import type { AccessReport } from './report';
import { secretVariables } from './secret-input';
import { shellCommand } from './shell';
import { alignColumns, printable } from './table';

const MOST_ROWS = 40;

function shortPath(path: string): string {
  const fromHere = relative(process.cwd(), path);
  return isAbsolute(path) && fromHere.startsWith('..') ? path : fromHere;
}

function section(title: string, lines: readonly string[]): string {
  const shown =
    lines.length > MOST_ROWS ? [...lines.slice(0, MOST_ROWS), `and ${lines.length - MOST_ROWS} more`] : lines;
  return lines.length > 0 ? `${title}\n${shown.map((line) => `  ${line}\n`).join('')}\n` : '';
}

/** What a synth prints: who may reach what, where the files are, and how to deploy them. */
export function summarize(program: Program, report: AccessReport, output: Output): string {
  const stacks = program.root.node.findAll().filter(TerraformStack.isStack);
  const clusters = sortBy(program.manifests, ([folder]) => folder).map(([folder, { applyCommand }]) => ({
    folder: shortPath(join(output.kubernetes, folder)),
    applyCommand,
  }));
  const variables = distinct(stacks.flatMap(secretVariables)).map((name) => `TF_VAR_${name}=...`);
  const warnings = report.findings.filter(({ acknowledged }) => !acknowledged);
  const files = [
    ['Terraform', shortPath(join(output.terraform, 'stacks', stacks.length === 1 ? stacks[0]!.node.id : ''))],
    ...clusters.map(({ folder }) => ['Kubernetes', folder]),
    ...(program.files.size > 0 ? [['Other', shortPath(output.extras)]] : []),
    ['Access report', shortPath(output.report)],
  ];
  const deploy = [
    ...(variables.length > 0 ? [`export ${variables.join(' ')}`] : []),
    shellCommand(['npx', 'cdktf', 'deploy', stacks.length === 1 ? stacks[0]!.node.id : '*']),
    ...clusters.flatMap(({ folder, applyCommand }) => applyCommand?.(folder) ?? []),
  ];
  const once = sortBy(program.manualSteps, ({ purpose }) => purpose);
  return [
    section('Access', alignColumns(report.grants.map(({ who, verb, what }) => [who, verb, describeTarget(what)]))),
    section('Warnings', warnings.map(describeFinding).map(printable)),
    section('Files', alignColumns(files)),
    section('Deploy', deploy),
    section(
      'Then, once',
      once.map(({ purpose, command }) => `# ${purpose}\n  ${command}`),
    ),
  ].join('');
}
