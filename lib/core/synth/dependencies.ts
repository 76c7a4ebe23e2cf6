// `node.addDependency`, which cdktf itself ignores. What cannot be honoured is a warning, and is then left out whole.
import type { IConstruct } from 'constructs';
import { stacksOf } from '../cdktf/frameworks';
import { groupBy, sortBy } from '../util/collections';
import { addressOf, dependOn, isBlock, stackOf, type TerraformBlock } from './ordering';
import type { DeployedObject, Program } from './program';
import { addWarning } from './record';
import { ReferenceGraph } from './reference-graph';

/** What one end of a dependency deploys. */
interface Side {
  readonly construct: IConstruct;
  readonly blocks: readonly TerraformBlock[];
  readonly objects: readonly DeployedObject[];
  /** Whether grantline made any of it. */
  readonly isOurs: boolean;
}

function subtree(construct: IConstruct, skips: (child: IConstruct) => boolean): IConstruct[] {
  return [construct, ...construct.node.children.flatMap((child) => (skips(child) ? [] : subtree(child, skips)))];
}

class Dependencies {
  private readonly graph = new ReferenceGraph();
  private readonly declarations: ReadonlySet<object>;
  private readonly byConstruct: ReadonlyMap<IConstruct, DeployedObject[]>;
  private readonly byOwner: ReadonlyMap<IConstruct, DeployedObject[]>;
  private knowsStackReferences = false;

  constructor(
    private readonly program: Program,
    private readonly roots: ReadonlySet<IConstruct>,
  ) {
    this.declarations = new Set(program.participants);
    this.byConstruct = groupBy(program.objects, ({ construct }) => construct);
    this.byOwner = groupBy(program.objects, ({ owner }) => owner);
  }

  honour(source: IConstruct, target: IConstruct): void {
    const later = this.sideOf(source, (child) => child === target);
    // A workload that depends on its own namespace means the namespace, and not every other workload in it.
    const encloses = source.node.scopes.includes(target);
    const earlier = this.sideOf(target, (child) => encloses && (child === source || this.declarations.has(child)));
    if (!later.isOurs && !earlier.isOurs) return;
    if (!this.roots.has(target.node.root)) {
      const fix = "create it in this app, or in a namespace's chart";
      return this.warn(later, earlier, 'this app does not deploy it', fix);
    }
    const cycle = this.findCycle(later, earlier);
    if (cycle) {
      const fix = 'depend on a smaller part of it, or remove one of the two dependencies';
      return this.warn(later, earlier, cycle, fix);
    }
    for (const block of later.blocks) {
      dependOn(block, earlier.blocks);
      this.graph.add(block, earlier.blocks);
    }
    this.checkObjects(later, earlier);
  }

  private sideOf(construct: IConstruct, skips: (child: IConstruct) => boolean): Side {
    const members = subtree(construct, skips);
    const owned = members.flatMap((each) => this.byConstruct.get(each) ?? this.byOwner.get(each) ?? []);
    // A cdk8s object stands outside the app's tree, so `skips` has not seen it.
    const objects = owned.filter((each) => each.construct === construct || !skips(each.construct));
    const skipped = new Set<unknown>(owned.filter((each) => !objects.includes(each)).map(({ resource }) => resource));
    const blocks = [...members.filter(isBlock), ...objects.flatMap(({ resource }) => resource ?? [])];
    const isOurs =
      objects.length > 0 ||
      members.some((each) => this.declarations.has(each)) ||
      blocks.some((each) => this.program.resources.has(each));
    return { construct, blocks: [...new Set(blocks)].filter((each) => !skipped.has(each)), objects, isOurs };
  }

  private findCycle(later: Side, earlier: Side): string | undefined {
    for (const stack of new Set(later.blocks.map(stackOf))) {
      for (const other of new Set(earlier.blocks.map(stackOf))) {
        if (other === stack || stack.dependsOn(other)) continue;
        this.learnStackReferences();
        if (other.dependsOn(stack)) return `stack ${other.node.id} already waits for stack ${stack.node.id}`;
      }
    }
    const awaited = this.graph.findReached(earlier.blocks, later.blocks);
    return awaited && `that already waits for ${addressOf(awaited)}`;
  }

  /** cdktf finds out that one stack refers to another only when it prepares them. */
  private learnStackReferences(): void {
    if (this.knowsStackReferences) return;
    this.knowsStackReferences = true;
    for (const stack of stacksOf(this.program.root)) stack.prepareStack();
  }

  /** kubectl runs after Terraform, applies a file from top to bottom, and waits for nothing. */
  private checkObjects(later: Side, earlier: Side): void {
    if (later.blocks.length + later.objects.length === 0) return;
    // Of a workload, it is the pods that must wait.
    const pods = later.objects.filter(({ runsPods }) => runsPods);
    const waiting = pods.length > 0 ? pods : later.objects;
    const isInTime = (object: DeployedObject): boolean =>
      !object.runsPods &&
      waiting.length > 0 &&
      waiting.every(({ cluster, position }) => cluster === object.cluster && position > object.position);
    const missed = earlier.objects.filter((each) => (each.resource ? each.isUnawaitedJob : !isInTime(each)));
    const object = missed.find(({ runsPods }) => runsPods) ?? missed[0];
    if (!object) return;
    const { label, cluster, resource } = object;
    if (resource) {
      const fix = `remove waitForRollout: false from ${cluster.node.path}`;
      return this.warn(later, earlier, `Terraform creates ${label} and does not wait for it to finish`, fix);
    }
    const fix = `let Terraform apply ${cluster.node.path}, or apply that object first and wait for it with kubectl wait`;
    this.warn(later, earlier, `kubectl applies ${label}, and cannot make anything wait for it`, fix);
  }

  private warn(later: Side, earlier: Side, reason: string, fix: string): void {
    const name = ({ construct }: Side): string => this.byConstruct.get(construct)?.[0]?.label ?? construct.node.path;
    const inApp = later.construct.node.root === this.program.root;
    const place = inApp ? later.construct : (later.objects[0]?.owner ?? this.program.root);
    const problem = `${inApp ? 'it' : name(later)} depends on ${name(earlier)}, but ${reason}`;
    addWarning(place, 'dependency-not-honoured', problem, fix, name(earlier));
  }
}

function dependenciesOf(program: Program, source: IConstruct): IConstruct[] {
  try {
    return source.node.dependencies;
  } catch {
    // The compiler lets any object through, because `IDependable` is an empty interface.
    const place = source.node.root === program.root ? source : program.root;
    const problem = `node.addDependency of ${source.node.path} was given something that is not a construct, so all its dependencies are ignored`;
    addWarning(place, 'dependency-not-honoured', problem, "give a construct: for a grant's result, give its grantee");
    return [];
  }
}

/** Turns each dependency with one of grantline's constructs at either end into `depends_on`, or an order of stacks. */
export function orderDependencies(program: Program): void {
  const roots = new Set([program.root, ...program.objects.map(({ construct }) => construct.node.root)]);
  const declared = [...roots]
    .flatMap((root) => root.node.findAll())
    .flatMap((source) => dependenciesOf(program, source).map((target) => [source, target] as const));
  if (declared.length === 0) return;
  const dependencies = new Dependencies(program, roots);
  for (const [source, target] of sortBy(declared, (pair) => pair.map(({ node }) => node.path).join('\n'))) {
    dependencies.honour(source, target);
  }
}
