// What a stack tells Terraform about its state, beside its resources.
import { TerraformElement, type TerraformStack } from 'cdktf';
import type { IConstruct } from 'constructs';
import { stackOf } from '../synth/ordering';
import { remember, sortBy, sortedEntries } from '../util/collections';

const ID = 'grantline-state';

/** The address of one of the `terraform_data` resources below, or of one of its instances. */
export function recordAddress(name: string, key?: string): string {
  return `terraform_data.${name}${key === undefined ? '' : `["${key}"]`}`;
}

/**
 * A stack's `moved`, `removed` and `import` blocks, and the `terraform_data` resources in which grantline keeps notes
 * from one deploy to the next. They are no constructs, so that an Aspect which is meant for real resources skips them.
 */
export class StackState extends TerraformElement {
  static of(scope: IConstruct): StackState {
    const stack = stackOf(scope);
    return (stack.node.tryFindChild(ID) as StackState | undefined) ?? new StackState(stack);
  }

  /** New addresses by old ones. */
  readonly moved = new Map<string, string>();
  /** What Terraform forgets, and leaves in place. */
  readonly removed = new Set<string>();
  /** Ids on the server, by address. */
  readonly imported = new Map<string, string>();
  private readonly records = new Map<string, Record<string, unknown>>();

  private constructor(stack: TerraformStack) {
    super(stack, ID);
  }

  /** Declares a `terraform_data` resource, and returns its address. */
  addRecord(name: string, body: Record<string, unknown>): string {
    this.records.set(name, body);
    return recordAddress(name);
  }

  /** The `for_each` of a `terraform_data` resource that has an instance for each of several things. */
  instancesOf(name: string, body: Record<string, unknown>): Record<string, unknown> {
    return remember(this.records, name, () => ({ ...body, for_each: {} })).for_each as Record<string, unknown>;
  }

  /** Moves each address to the next. One that comes again counts only at its last place. */
  addMoves(history: readonly string[]): void {
    const chain = history.filter((address, index) => index === history.lastIndexOf(address));
    for (const [index, to] of chain.slice(1).entries()) this.moved.set(chain[index] as string, to);
  }

  override toTerraform(): object {
    const blocks = {
      moved: sortedEntries(Object.fromEntries(this.moved)).map(([from, to]) => ({ from, to })),
      removed: sortBy([...this.removed], String).map((from) => ({ from, lifecycle: { destroy: false } })),
      import: sortedEntries(Object.fromEntries(this.imported)).map(([to, id]) => ({ to, id })),
    };
    return {
      resource: { terraform_data: Object.fromEntries(this.records) },
      ...Object.fromEntries(Object.entries(blocks).filter(([, list]) => list.length > 0)),
    };
  }
}
