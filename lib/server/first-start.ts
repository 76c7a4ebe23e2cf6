import type { IConstruct } from 'constructs';
import { Program } from '../core/program';
import { shellCommand } from '../core/shell';
import { binaryOf, type Product } from './config';

export interface FirstStart {
  readonly product: Product;
  readonly unsealsItself: boolean;
  /** For each node, the words that run a command against it. `terminal` is for a command that prompts. */
  readonly nodes: readonly ((terminal: boolean) => readonly string[])[];
}

/** What the operator does once. Keys and the root token pass through their terminal, and nowhere else. */
export function addFirstStart(scope: IConstruct, { product, unsealsItself, nodes }: FirstStart): void {
  const binary = binaryOf(product);
  const onFirst = (...words: string[]): string => shellCommand([...nodes[0]!(false), ...words]);
  const keys = unsealsItself ? 'recovery' : 'key';
  const threshold = [`-${keys}-shares=5`, `-${keys}-threshold=3`];
  const steps: [purpose: string, command: string][] = [
    [
      'initialise it before any platform is deployed; the keys and the root token are shown only now',
      onFirst(binary, 'operator', 'init', ...threshold),
    ],
  ];
  if (!unsealsItself) {
    const unseal = nodes.map((node) => shellCommand([...node(true), binary, 'operator', 'unseal']));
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
  Program.of(scope).manualSteps.push(
    ...steps.map(([purpose, command], i) => ({ purpose: `${scope.node.path}, step ${i + 1}: ${purpose}`, command })),
  );
}
