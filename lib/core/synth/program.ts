import type { IConstruct } from 'constructs';
import {
  addError,
  addFindings,
  blockers,
  type Finding,
  GrantlineError,
  resolveFindings,
  throwError,
} from '../checks/findings';
import { remember, sortBy } from '../util/collections';

/**
 * Grants can come in any order, so whatever follows from them is written at synth, in these steps:
 * `engines` make their roles; `shared` sums them up (boundaries, quotas); `grantees` make policies, logins
 * and pods; `manifests` renders the Kubernetes objects; `checks` sees the finished whole.
 */
const PHASES = ['engines', 'shared', 'grantees', 'manifests', 'checks'] as const;
export type Phase = (typeof PHASES)[number];

/** A Kubernetes object as plain data. */
export interface Manifest {
  readonly apiVersion: string;
  readonly kind: string;
  readonly metadata: {
    readonly name: string;
    readonly namespace?: string;
    readonly labels?: Readonly<Record<string, string>>;
    readonly annotations?: Readonly<Record<string, string>>;
  };
  readonly [field: string]: unknown;
}

/** The objects of one cluster. */
export interface RenderedManifests {
  readonly objects: readonly Manifest[];
  readonly yaml: string;
  /** The command that applies the folder, unless Terraform does it. */
  readonly applyCommand?: (folder: string) => string;
}

/** Something that the user must do once, outside Terraform. */
export interface ManualStep {
  readonly purpose: string;
  readonly command: string;
  /** Whether it comes before the first deploy instead of after it. */
  readonly before?: boolean;
}

const programs = new WeakMap<IConstruct, Program>();

/** What all platforms of one app share: the steps to run at synth, and what those steps produce. */
export class Program {
  static of(scope: IConstruct): Program {
    return remember(programs, scope.node.root, () => new Program(scope.node.root));
  }

  /** By folder below `cdk8s.out`. */
  readonly manifests = new Map<string, RenderedManifests>();
  /** Other files, such as a machine's agent configuration, by path below `cdktf.out/grantline`. */
  readonly files = new Map<string, string>();
  readonly manualSteps: ManualStep[] = [];

  private readonly steps = new Map<Phase, (() => void)[]>(PHASES.map((phase) => [phase, []]));
  private readonly claims = new Map<string, IConstruct>();
  private state: 'open' | 'building' | 'built' = 'open';
  private crash?: unknown;

  private constructor(readonly root: IConstruct) {}

  at(phase: Phase, step: () => void): void {
    this.steps.get(phase)!.push(step);
  }

  /** A declaration after the synth would be left out of what was written. */
  assertOpen(scope: IConstruct): void {
    if (this.state !== 'built') return;
    throwError(
      scope,
      'declared-after-synth',
      'the app was already synthesized',
      'declare and grant everything before the synth',
    );
  }

  /** Runs every step once. Returns the findings, or throws those that stop the synth. */
  build(): Finding[] {
    if (this.state === 'open') {
      this.state = 'building';
      for (const phase of PHASES) for (const step of this.steps.get(phase)!) this.run(step);
      this.state = 'built';
    }
    const findings = resolveFindings(this.root);
    const stoppers = blockers(findings);
    if (stoppers.length > 0) throw new GrantlineError(stoppers);
    if (this.crash) throw this.crash;
    return findings;
  }

  claim(scope: IConstruct, kind: string, name: string, within: string): void {
    const key = `${within}\n${kind}\n${name}`;
    const holder = this.claims.get(key);
    if (!holder) return void this.claims.set(key, scope);
    const [first, second] = sortBy([holder, scope], ({ node }) => node.path);
    const problem = `the ${kind} "${name}" is also used by ${first!.node.path}`;
    addError(second!, 'name-collision', problem, 'rename one of the two, or declare it once and share it');
  }

  private run(step: () => void): void {
    try {
      step();
    } catch (error) {
      if (error instanceof GrantlineError) addFindings(this.root, error.findings);
      else this.crash ??= error;
    }
  }
}

/** Runs `step` at synth. A `fail` inside it is reported together with all other faults. */
export function atSynth(scope: IConstruct, phase: Phase, step: () => void): void {
  Program.of(scope).at(phase, step);
}

/** Reserves a name. `within` says where it must be unique: a Vault, a cluster, an account. */
export function claim(scope: IConstruct, kind: string, name: string, within: string): void {
  Program.of(scope).claim(scope, kind, name, within);
}
