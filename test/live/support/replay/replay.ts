// Stands in for a provider that cannot be had: sends synthesized resources through the servers' own APIs.
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import type { LiveCluster } from '../../servers/cluster';
import type { LiveAws } from '../../servers/moto';
import type { VaultClient } from '../../servers/vault';
import { evaluate } from './expressions';

/** A resource's arguments. One that its handler never reads fails the replay. */
export class Arguments {
  private readonly unread: Set<string>;

  constructor(private readonly values: Record<string, any>) {
    this.unread = new Set(Object.keys(values).filter((name) => values[name] !== null));
  }

  get(name: string): any {
    this.unread.delete(name);
    return this.values[name] ?? undefined;
  }

  /** Those of the space-separated arguments that are set. `name:as` renames one. */
  pick(names: string): Record<string, any> {
    const pairs = names
      .split(/\s+/)
      .filter(Boolean)
      .map((each) => each.split(':') as [string, string?]);
    return Object.fromEntries(
      pairs.map(([name, as]) => [as ?? name, this.get(name)]).filter(([, value]) => value !== undefined),
    );
  }

  assertAllRead(where: string): void {
    if (this.unread.size > 0) throw new Error(`The replay does not know ${[...this.unread].join(', ')} of ${where}`);
  }
}

export interface Applied {
  /** What other resources can refer to, besides its arguments. */
  readonly attributes?: Record<string, unknown>;
  readonly remove?: () => Promise<unknown>;
}

export interface Targets {
  readonly vault: VaultClient;
  readonly aws?: LiveAws;
  readonly clusters: readonly LiveCluster[];
}

export interface ReplayContext extends Targets {
  /** The arguments and attributes of the last apply, when this one is an update. */
  readonly previous?: Record<string, any>;
  /** The block of its provider. */
  readonly provider: Record<string, any>;
}

export type Handler = (args: Arguments, context: ReplayContext) => Promise<Applied | void>;

/** By resource type, with `data.` or `ephemeral.` in front for those. Each file in handlers/ exports some as `handlers`. */
function loadHandlers(): Record<string, Handler> {
  const folder = join(__dirname, 'handlers');
  // eslint-disable-next-line @typescript-eslint/no-require-imports
  return Object.assign({}, ...readdirSync(folder).map((file) => require(join(folder, file)).handlers));
}

function blocksOf(stack: any): Map<string, any> {
  const blocks = new Map<string, any>();
  for (const [section, prefix] of Object.entries({ resource: '', data: 'data.', ephemeral: 'ephemeral.' })) {
    for (const [type, named] of Object.entries<any>(stack[section] ?? {})) {
      for (const [name, body] of Object.entries(named)) blocks.set(`${prefix}${type}.${name}`, body);
    }
  }
  return blocks;
}

/** Write-only values do not count as a change: their versions do. */
function fingerprint(args: object): string {
  return JSON.stringify(args, (key, value) => (key.endsWith('_wo') ? undefined : value));
}

/** The state of one stack. */
export class Replay {
  private readonly state = new Map<string, { fingerprint: string; values: any; remove?: Applied['remove'] }>();
  private readonly handlers = loadHandlers();

  /** Creates, updates and removes the resources whose address `includes` picks, in the order of their dependencies. */
  async apply(
    stack: any,
    variables: Record<string, string>,
    targets: Targets,
    includes: (address: string) => boolean,
  ): Promise<void> {
    const blocks = new Map([...blocksOf(stack)].filter(([address]) => includes(address)));
    for (const [address, { remove }] of [...this.state].reverse()) {
      if (blocks.has(address)) continue;
      await remove?.();
      this.state.delete(address);
    }
    const visited = new Set<string>();
    const visit = async (address: string): Promise<void> => {
      if (visited.has(address) || !blocks.has(address)) return;
      visited.add(address);
      const { '//': _comment, depends_on: after = [], provider, lifecycle: _lifecycle, ...body } = blocks.get(address);
      const mentioned = JSON.stringify(body).match(/((data|ephemeral)\.)?[a-z]+_\w+\.[\w-]+/g) ?? [];
      for (const other of [...after, ...mentioned]) await visit(other);
      const [name, alias] = provider?.split('.') ?? [];
      const settings = stack.provider?.[name]?.find((each: any) => each.alias === alias) ?? {};
      const vault =
        name === 'vault' && settings.namespace ? targets.vault.as({ namespace: settings.namespace }) : targets.vault;
      const values = evaluate(body, (traversal) => this.lookup(traversal, stack, variables));
      await this.applyOne(address, values, { ...targets, vault, provider: settings });
    };
    for (const address of blocks.keys()) await visit(address);
  }

  lookup(traversal: string[], stack: any = {}, variables: Record<string, string> = {}): unknown {
    const [first, name] = traversal as [string, string];
    const length = first === 'data' || first === 'ephemeral' ? 3 : 2;
    const start =
      first === 'var'
        ? (variables[name] ?? stack.variable?.[name]?.default)
        : this.state.get(traversal.slice(0, length).join('.'))?.values;
    const value = traversal.slice(length).reduce((outer, key) => outer?.[key], start);
    if (value === undefined) throw new Error(`The replay has no value for ${traversal.join('.')}`);
    return value;
  }

  private async applyOne(address: string, values: any, context: ReplayContext): Promise<void> {
    const before = this.state.get(address);
    if (before?.fingerprint === fingerprint(values) && !/^(data|ephemeral)\./.test(address)) return;
    const handler = this.handlers[address.slice(0, address.lastIndexOf('.'))];
    if (!handler) throw new Error(`The replay does not know the type of ${address}`);
    const args = new Arguments(values);
    const applied = await handler(args, { ...context, previous: before?.values }).catch((error) => {
      throw new Error(`${address}: ${error.message}`, { cause: error });
    });
    args.assertAllRead(address);
    this.state.set(address, {
      fingerprint: fingerprint(values),
      values: { ...values, ...applied?.attributes },
      remove: applied?.remove,
    });
  }
}
