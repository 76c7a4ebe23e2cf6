import type { IConstruct } from 'constructs';
import { serverBinary } from '../core/model/server';
import { addManualStep } from '../core/synth/record';
import type { Product } from './config';

export interface FirstStart {
  readonly product: Product;
  readonly unsealsItself: boolean;
  /** For each node, how a shell runs a command against it. `prompts` says that the command needs a terminal. */
  readonly nodes: readonly ((words: readonly string[], prompts: boolean) => string)[];
}

/** What the operator does once. Keys and the root token pass through their terminal, and nowhere else. */
export function addFirstStart(scope: IConstruct, { product, unsealsItself, nodes }: FirstStart): void {
  const binary = serverBinary(product);
  const onFirst = (...words: string[]): string => nodes[0]!(words, false);
  const keys = unsealsItself ? 'recovery' : 'key';
  const threshold = [`-${keys}-shares=5`, `-${keys}-threshold=3`];
  const steps: [purpose: string, command: string][] = [
    [
      'initialise it before any platform is deployed; the keys and the root token are shown only now',
      onFirst(binary, 'operator', 'init', ...threshold),
    ],
  ];
  if (!unsealsItself) {
    const unseal = nodes.map((node) => node([binary, 'operator', 'unseal'], true));
    steps.push([
      'unseal each node with three of the keys, now and whenever it restarts',
      unseal.map((command) => `for key in 1 2 3; do ${command}; done`).join('\n  '),
    ]);
  }
  if (product === 'vault') {
    // On standard input, because the API server's audit log records the arguments of an exec.
    const enable = 'read -r token && VAULT_TOKEN=$token vault audit enable -path=stdout file file_path=stdout';
    steps.push([
      'turn the audit log on, with the root token in VAULT_TOKEN',
      `printf '%s\\n' "$VAULT_TOKEN" | ${onFirst('sh', '-c', enable)}`,
    ]);
  }
  for (const [index, [purpose, command]] of steps.entries())
    addManualStep(scope, { purpose: `${scope.node.path}, step ${index + 1}: ${purpose}`, command });
}
