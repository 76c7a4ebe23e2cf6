import type { TerraformDataSource, TerraformResource } from 'cdktf';
import type { IConstruct } from 'constructs';
import { all, type Check, known, listOf, object, text } from '../core/checks/props';
import { capabilityList } from '../core/checks/vault';
import type { VaultRule } from '../core/model/rules';
import { singletonOf } from '../core/synth/record';
import { remember } from '../core/util/collections';

/** A path of a Vault policy, and what is allowed on it. */
export type DeployerRule = Pick<VaultRule, 'path' | 'capabilities'>;

export const deployerRules: Check = listOf(
  object<DeployerRule>({ path: all(text, known), capabilities: capabilityList }),
);

/** By resource. */
class DeployerNeeds extends Map<IConstruct, DeployerRule[]> {}

/**
 * Declares the Vault paths that Terraform needs for a resource whose type `Deployer` does not know. Every `Deployer` of
 * the platform then allows them.
 */
export function allowDeployers(
  resource: TerraformResource | TerraformDataSource,
  rules: readonly DeployerRule[],
): void {
  deployerRules(rules, 'rules', resource);
  remember(singletonOf(resource, DeployerNeeds), resource, () => []).push(...rules);
}

/** What `allowDeployers` has said about a resource, if anything. */
export function deployerNeedsOf(resource: IConstruct): readonly DeployerRule[] | undefined {
  return singletonOf(resource, DeployerNeeds).get(resource);
}
