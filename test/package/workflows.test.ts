// Runs the commands of the manual's workflows in a repository with pull requests, as each service would.
import { spawnSync } from 'node:child_process';
import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'yaml';
import { appSource, ROOT } from '../support/apps';
import { env, pack, run, scratch } from './support';

const [github, gitlab] = [...readFileSync(join(ROOT, 'docs/review.md'), 'utf8').matchAll(/```yaml\n(.*?)```/gs)].map(
  ([, text]) => parse(text!),
);
const project = join(scratch, 'project');
const git = (...args: string[]): string =>
  run(project, 'git', '-c', 'user.name=test', '-c', 'user.email=test@example.com', ...args).trim();
const write = (file: string, text: string): void => writeFileSync(join(project, file), text);
let base: string;

beforeAll(() => {
  mkdirSync(project);
  // Links, so that each `npm ci` takes a moment.
  const linked = ['@cdktf/provider-vault', 'cdk8s', 'cdktf', 'cdktf-cli', 'constructs', 'tsx'];
  const dependencies = Object.fromEntries(linked.map((name) => [name, `file:${join(ROOT, 'node_modules', name)}`]));
  write('package.json', JSON.stringify({ private: true, dependencies }));
  write('.npmrc', 'legacy-peer-deps=true\nignore-scripts=true\n');
  write('.gitignore', 'node_modules\n*.out\n');
  write(
    'cdktf.json',
    JSON.stringify({ language: 'typescript', app: 'npx tsx main.ts', projectId: 'test', sendCrashReports: 'false' }),
  );
  write('main.ts', appSource('without-aws'));
  run(project, 'npm', 'install', pack(ROOT));
  git('init', '--quiet');
  git('add', '.');
  git('commit', '--quiet', '--message=Base');
  base = git('rev-parse', 'HEAD');
});

/** Commits an edit on top of the base, and returns that commit and its merge. */
function pullRequest(from: RegExp, to: string): { head: string; merge: string } {
  git('checkout', '--quiet', '--force', base);
  git('clean', '--force');
  write('main.ts', appSource('without-aws').replace(from, to));
  git('commit', '--quiet', '--all', '--message=Edit');
  const head = git('rev-parse', 'HEAD');
  return { head, merge: git('commit-tree', `${head}^{tree}`, '-p', base, '-p', head, '-m', 'Merge') };
}

function shell(commands: readonly string[], variables: Record<string, string>) {
  const options = { cwd: project, env: { ...env, CI: 'true', ...variables }, encoding: 'utf8' } as const;
  const { status, stdout, stderr } = spawnSync('bash', ['-ec', commands.join('\n')], options);
  return { status, log: stdout + stderr, page: readFileSync(join(project, 'access.html'), 'utf8') };
}

const GAIN = [/port: 8080[^}]*\}/, "port: 8080, overrides: { service: { type: 'LoadBalancer' } } }"] as const;
const NEW_IMAGE = [/image: '[^']+'/, "image: 'example/new:2'"] as const;
const NAMES_THE_GAIN = /LoadBalancer.*may allow more.*main\.ts:\d+/;

function onGitHub(edit: readonly [RegExp, string]) {
  const steps: { run?: string }[] = github.jobs.access.steps;
  const file = join(scratch, 'summary.md');
  rmSync(file, { force: true });
  const variables = { GITHUB_SHA: pullRequest(...edit).merge, RUNNER_TEMP: scratch, GITHUB_STEP_SUMMARY: file };
  const commands = steps.flatMap((step) => step.run ?? []);
  return { ...shell(commands, variables), summary: readFileSync(file, 'utf8') };
}

test("GitHub's workflow fails on a gain, and names it in the summary and on the page", () => {
  const page = expect.stringContaining('1 may allow more');
  expect(onGitHub(GAIN)).toMatchObject({ status: 1, summary: expect.stringMatching(NAMES_THE_GAIN), page });
});

test("GitLab's job fails on a gain, and names it in the log and on the page", () => {
  const variables = {
    CI_COMMIT_SHA: pullRequest(...GAIN).head,
    CI_MERGE_REQUEST_TARGET_BRANCH_SHA: '',
    CI_MERGE_REQUEST_DIFF_BASE_SHA: base,
  };
  const page = expect.stringContaining('1 may allow more');
  expect(shell(gitlab.access.script, variables)).toEqual({
    status: 1,
    log: expect.stringMatching(NAMES_THE_GAIN),
    page,
  });
});

test('a new image passes', () => {
  expect(onGitHub(NEW_IMAGE)).toMatchObject({ status: 0, summary: expect.stringContaining('No access was gained') });
});
