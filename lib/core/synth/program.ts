import { type TerraformElement, TerraformResource } from 'cdktf';
import type { IConstruct } from 'constructs';
import { type FromCopy, LIBRARY_FOLDER, throwTwoCopies } from '../checks/copies';
import { throwError } from '../checks/findings';
import type { Manifest } from '../model/manifest';
import type { ReportSource } from '../report/build';
import { type ClassOf, isOfClass, remember } from '../util/collections';
import { FindingLog } from './finding-log';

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

/** A Kubernetes object that a cluster deploys, as far as the order of the deploy is concerned. */
export interface DeployedObject {
  /** Its `ApiObject`, which lives in a cdk8s tree. */
  readonly construct: IConstruct;
  /** The construct of the app that it belongs to. */
  readonly owner: IConstruct;
  /** The `Cluster` or `VaultServer`. */
  readonly cluster: IConstruct;
  /** Its cluster's key in `manifests`. */
  readonly folder: string;
  /** `Job shop/migrate`. */
  readonly label: string;
  /** Left out where kubectl applies it. */
  readonly resource?: TerraformResource;
  /** Its place in the cluster's YAML file. */
  readonly position: number;
  readonly runsPods: boolean;
  /** Whether it is a Job that Terraform creates and does not wait for. */
  readonly isUnawaitedJob: boolean;
}

/** The steps of the synth that a construct can take part in. `buildProgram` in steps.ts runs them, in this order. */
export interface SynthSteps {
  /** An engine or an account makes a role for each grantee. */
  createGranteeRoles?(): void;
  /** A grantee makes its policy, its login and its pod. */
  createPrincipal?(): void;
  /** A cluster turns its objects into YAML and Terraform resources. */
  renderClusterObjects?(): void;
  /** For what must see the finished whole: checks between declarations, and a deployer's policy. */
  finishSynth?(): void;
  /** Once every resource exists: says what Terraform must protect, move, import or forget. */
  keepState?(): void;
}

/** The same key in every copy of grantline, so that a second copy finds the first one's program. */
const PROGRAM = Symbol.for('grantline.program');

/** All state of one app. It hangs on the root of the construct tree. */
export class Program {
  static of(scope: IConstruct): Program {
    const root: IConstruct & { [PROGRAM]?: FromCopy } = scope.node.root;
    const found = root[PROGRAM];
    if (found instanceof Program) return found;
    if (found) throwTwoCopies(scope, 'the app', found);
    const program = new Program(root);
    Object.defineProperty(root, PROGRAM, { value: program });
    return program;
  }

  readonly libraryFolder = LIBRARY_FOLDER;
  readonly findings = new FindingLog();
  /** Every declaration and singleton, in the order in which they were made. */
  readonly participants: SynthSteps[] = [];
  readonly grantees: ReportSource[] = [];
  /** The Terraform resources that grantline made, each with the name that it gave. */
  readonly resources = new Map<TerraformElement, string>();
  readonly objects: DeployedObject[] = [];

  /** By folder below `cdk8s.out`. */
  readonly manifests = new Map<string, RenderedManifests>();
  /** Other files, such as a machine's agent configuration, by path below `cdktf.out/grantline`. */
  readonly files = new Map<string, string>();
  readonly manualSteps: ManualStep[] = [];
  /** The Terraform variables that a deploy asks for. */
  readonly secretVariables = new Set<string>();
  /** Whether a Vault provider has no login of the user's own. */
  needsVaultToken = false;

  /** Until the synth starts. */
  isOpen = true;

  private readonly singletons = new Map<new () => object, object>();

  private constructor(readonly root: IConstruct) {}

  /** The app's one instance of a class, for state that several constructs share. It takes part in the synth. */
  singleton<T extends object>(Type: new () => T): T {
    return remember(this.singletons, Type, () => {
      const instance = new Type();
      this.participants.push(instance);
      return instance;
    }) as T;
  }

  /** Those of `resources` that Terraform keeps in state, which data sources are not. */
  get terraformResources(): TerraformResource[] {
    return [...this.resources.keys()].filter(TerraformResource.isTerraformResource);
  }

  /** The app's declarations of one class. */
  all<T extends SynthSteps>(type: ClassOf<T>): T[] {
    return this.participants.filter((each) => isOfClass(each, type));
  }

  /** What is declared or granted once the synth has started would be left out of the output. */
  assertOpen(scope: IConstruct): void {
    if (this.isOpen) return;
    const problem = 'this runs after app.synth() has read the grants: later in the program, or in an Aspect';
    const fix =
      'declare and grant before app.synth(); in place of an Aspect, loop over app.node.findAll() just before that call';
    throwError(scope, 'declared-after-synth', problem, fix);
  }
}
