import { distinct } from '../../core/util/collections';

/** What makes up one workload's identity in its namespace. */
export interface Identity {
  /** The value of the label that selects its pods. */
  readonly name: string;
  readonly serviceAccount: string;
  readonly networkPolicy: string;
  /** Of its Deployment or other controller, with which its pods' names start. */
  readonly controller: string;
  readonly configMaps: readonly string[];
  readonly services: readonly string[];
  /** Labels of the user's own by which its pods are selected. */
  readonly selectors: readonly Readonly<Record<string, string>>[];
  /** The Secrets that the operator fills for it. */
  readonly secrets: readonly string[];
}

/** What only a deployer may do, and the CEL conditions that tell that a request does it. */
export type Reserved = readonly [what: string, ...conditions: string[]];

/** JSON's strings and lists are CEL's too. */
export function literal(names: readonly string[]): string {
  return JSON.stringify(distinct(names));
}

export function on(resources: readonly string[]): string {
  return `variables.resource in ${literal(resources)}`;
}
