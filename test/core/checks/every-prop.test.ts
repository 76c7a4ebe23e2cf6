// Generated cases: each prop of each sample gets Terraform references, other spellings and bad values.
import { Duration } from 'cdk8s';
import { TerraformVariable } from 'cdktf';
import { type Finding, GrantlineError } from 'grantline';
import { synthesize } from 'grantline/testing';
import { Program } from '../../../lib/core/synth/program';
import { formatSeconds } from '../../../lib/core/util/seconds';
import { fixture } from '../../support/fixture';
import { type Fixture, type Sample, SAMPLES } from './samples';

type Path = readonly (string | number)[];

const isContainer = (value: any) => Array.isArray(value) || value?.constructor === Object;
const valueAt = (props: any, path: Path) => path.reduce((value, key) => value?.[key], props);

function replaced(props: any, [key, ...rest]: Path, value: unknown): any {
  if (key === undefined) return value;
  return Object.assign(Array.isArray(props) ? [...props] : { ...props }, { [key]: replaced(props[key], rest, value) });
}

interface Outcome {
  readonly findings?: readonly Finding[];
  readonly terraform?: string;
  /** What Terraform never reads. */
  readonly rest?: string;
  /** It names a reference by its Terraform expression. */
  readonly report?: string;
}

function attempt({ props, declare }: Sample, path: Path, value: (f: Fixture) => unknown): Outcome {
  const f = fixture({ vault: { network: [{ namespace: 'vault' }] } });
  try {
    declare(f, replaced(props, path, value(f)));
    const { terraform, yaml, access } = synthesize(f.app);
    const { files, manualSteps } = Program.of(f.app);
    return {
      terraform: JSON.stringify(terraform),
      rest: JSON.stringify([yaml, [...files], manualSteps]),
      report: JSON.stringify(access),
    };
  } catch (error) {
    if (error instanceof GrantlineError) return { findings: error.findings };
    return { findings: [{ problem: `crash: ${String(error).slice(0, 100)}`, rule: 'crash' } as Finding] };
  }
}

/** Several samples have the same props. One that they leave out is tried in the first. */
const listed = new Set<string>();

/** Every value of the sample, and every prop that it leaves out: the error for an unknown prop lists them all. */
function pathsOf(sample: Sample, path: Path = []): Path[] {
  const value = valueAt(sample.props, path);
  if (!isContainer(value)) return [];
  const fix = Array.isArray(value) ? '' : attempt(sample, [...path, 'noSuchProp'], () => 1).findings?.[0]?.fix;
  const all = /The props are: (.*)/.exec(fix ?? '')?.[1];
  const own = Array.isArray(value) ? [...value.keys()] : Object.keys(value);
  const keys = all && !listed.has(all) ? all.split(', ') : own;
  if (all) listed.add(all);
  return keys.flatMap((key) => [[...path, key], ...pathsOf(sample, [...path, key])]);
}

/** Whether an error names the prop, or the one that holds it. */
function names(findings: readonly Finding[], path: Path): boolean {
  const keys = path.filter((key) => typeof key === 'string').slice(-2);
  return findings.every(({ rule, problem }) => rule !== 'crash' && keys.some((key) => problem.includes(key)));
}

const REFERENCES: Record<string, (variable: TerraformVariable) => unknown> = {
  string: (variable) => variable.stringValue,
  number: (variable) => variable.numberValue,
  list: (variable) => variable.listValue,
  untyped: (variable) => variable.value,
  'number in text': (variable) => `${variable.numberValue}`,
};
const UNRESOLVED = /TfToken|e\+29[0-9]|e\+289|\[object Object\]/i;

describe.each(Object.entries(SAMPLES))('%s', (_name, sample) => {
  let paths: Path[], clean: Outcome;
  beforeAll(() => {
    paths = pathsOf(sample);
    clean = attempt(sample, [], () => sample.props);
  });
  const holding = (test: (value: unknown) => boolean) => paths.filter((path) => test(valueAt(sample.props, path)));
  const isClean = (outcome: Outcome) => JSON.stringify(outcome) === JSON.stringify(clean);

  test('the sample is valid', () => expect(clean.findings).toBeUndefined());

  test("a reference resolves in Terraform's output and nowhere else, or is refused by the prop's name", () => {
    const faults = paths.flatMap((path) =>
      Object.entries(REFERENCES).flatMap(([kind, reference]) => {
        const {
          findings,
          terraform = '',
          rest = '',
          report = '',
        } = attempt(sample, path, (f) => reference(new TerraformVariable(f.stack, 'probe', {})));
        const fault = (what: string) => `${path.join('.')} (${kind}): ${what}`;
        if (findings) return names(findings, path) ? [] : fault(findings[0]!.problem);
        if (UNRESOLVED.test(terraform)) return fault('is unresolved in Terraform');
        if (UNRESOLVED.test(rest + report) || rest.includes('var.probe')) return fault('reaches another file');
        // A prop that the sample leaves out may have no use in it.
        return terraform.includes('var.probe') || valueAt(sample.props, path) === undefined ? [] : fault('is dropped');
      }),
    );
    expect(faults).toEqual([]);
  });

  test("a duration in Vault's spelling gives the same output", () => {
    const spelled = (path: Path) => formatSeconds(valueAt(sample.props, path).toSeconds());
    const durations = holding((value) => value instanceof Duration);
    expect(durations.filter((path) => !isClean(attempt(sample, path, () => spelled(path))))).toEqual([]);
  });

  /** Texts that are deployed as they are, white space included. */
  const FREE_TEXT =
    /^(\w+Annotations|overrides|partitionKey|env|args|command|annotations|files|ca|template|creation|revocation|claims|requiredClaims|vhost|keys?)$/;

  test('a pasted line break, or a number or flag in quotes, gives the same output or an error with the name', () => {
    const faults = holding((value) => value !== undefined && typeof value !== 'object').flatMap((path) => {
      const value = valueAt(sample.props, path);
      if (path.some((key) => FREE_TEXT.test(String(key)))) return [];
      const outcome = attempt(sample, path, () => (typeof value === 'string' ? `${value}\n` : String(value)));
      return isClean(outcome) || (outcome.findings && names(outcome.findings, path)) ? [] : path.join('.');
    });
    expect(faults).toEqual([]);
  });

  const SLIPS = [
    (text: string) => text.toUpperCase(),
    (text: string) => `https://${text}`,
    (text: string) => `${text}/v1`,
    (text: string) => `${text}:80`,
    (text: string) => text.replace('https://', ''),
    () => '?',
  ];

  test('each value that an error suggests or gives as an example passes that check', () => {
    const faults = holding((value) => typeof value === 'string').flatMap((path) =>
      SLIPS.flatMap((slip) => {
        const [finding] = attempt(sample, path, () => slip(valueAt(sample.props, path))).findings ?? [];
        const offered = [
          ...(finding?.fix ?? '').matchAll(/did you mean "(.+?)"\?|such as (?:["'](.+?)["']|(\S+?),?(?= |$))/g),
        ];
        return offered.flatMap(([, ...groups]) => {
          const value = groups.find(Boolean);
          const again = attempt(sample, path, () => value).findings?.find(({ rule }) => rule === finding!.rule);
          return again ? `${path.join('.')}: ${again.problem}` : [];
        });
      }),
    );
    expect(faults).toEqual([]);
  });
});
