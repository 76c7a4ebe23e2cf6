import { DefaultTokenResolver, StringConcat, type TerraformElement, type TerraformStack, Tokenization } from 'cdktf';
import { isInstance } from '../cdktf/frameworks';
import { remember } from '../util/collections';
import { addressOf, isBlock } from './ordering';

/** A name with its dots, as in `${data.vault_auth_backend.oidc.accessor}`. */
const DOTTED_NAME = /[\w-]+(?:\.[\w-]+)+/g;

/** What each element of a stack waits for: what its arguments refer to, and its `depends_on`. */
export class ReferenceGraph {
  private readonly addresses = new Map<TerraformStack, Map<string, TerraformElement>>();
  private readonly edges = new Map<TerraformElement, TerraformElement[]>();

  /** Tells the graph of a `depends_on` that was added since it was first asked. */
  add(later: TerraformElement, earlier: readonly TerraformElement[]): void {
    this.edges.get(later)?.push(...earlier.filter(({ cdktfStack }) => cdktfStack === later.cdktfStack));
  }

  /** The first of `goals` that any of `starts` is, or waits for, however indirectly. */
  findReached<T extends TerraformElement>(starts: readonly TerraformElement[], goals: readonly T[]): T | undefined {
    const reached = new Set(starts);
    for (const element of reached) for (const next of this.edgesOf(element)) reached.add(next);
    return goals.find((goal) => reached.has(goal));
  }

  private edgesOf(element: TerraformElement): TerraformElement[] {
    return remember(this.edges, element, () => {
      const known = this.addressesIn(element.cdktfStack);
      const options = { scope: element, resolver: new DefaultTokenResolver(new StringConcat()) };
      const names = JSON.stringify(Tokenization.resolve(element.toTerraform(), options)).match(DOTTED_NAME) ?? [];
      return names.flatMap((name) => known.get(name.split('.', name.startsWith('data.') ? 3 : 2).join('.')) ?? []);
    });
  }

  private addressesIn(stack: TerraformStack): Map<string, TerraformElement> {
    return remember(this.addresses, stack, () => {
      const entries = stack.node.findAll().flatMap((each): [string, TerraformElement][] => {
        if (isInstance(each, 'TerraformLocal')) return [[`local.${each.friendlyUniqueId}`, each]];
        return isBlock(each) ? [[addressOf(each), each]] : [];
      });
      return new Map(entries);
    });
  }
}
