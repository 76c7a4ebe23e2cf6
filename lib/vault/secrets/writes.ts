// What Terraform sends to Vault and cannot read back.
import { GenericEndpoint } from '@cdktf/provider-vault/lib/generic-endpoint';
import { Fn, Op, type TerraformResource, Token } from 'cdktf';
import { addArguments } from '../../core/cdktf/arguments';
import { terraformJson } from '../../core/cdktf/text';
import { maskTokens, TOKENS } from '../../core/cdktf/tokens';
import { addResource } from '../../core/constructs/resources';
import type { Grantor } from '../../core/grant/grant';
import { digest } from '../../core/model/names';
import { checkWrites } from '../../core/state/write-check';
import { addLifecycle, addressOf, replaceWith } from '../../core/synth/ordering';

/** A request that is sent once, and again only when `data` changes. `name` ends its Terraform address. */
export function writeOnce(engine: Grantor, name: string, path: string, data: object): GenericEndpoint {
  return addResource(engine, GenericEndpoint, [engine.platform.name, engine.name, name], {
    provider: engine.platform.vaultProvider(engine),
    path,
    dataJson: terraformJson(data),
    disableRead: true,
    disableDelete: true,
  });
}

/**
 * The `*_wo_version` that makes Terraform send a secret again whenever one of `settings` changes.
 * Some mounts replace their whole configuration on a write, and would otherwise be left without the secret.
 */
export function resendWith(settings: readonly string[]): number {
  const all = JSON.stringify(settings);
  const tokens = all.match(TOKENS) ?? [];
  const ofKnown = digest(maskTokens(all), 7);
  if (tokens.length === 0) return parseInt(ofKnown, 16) + 1;
  const ofAll = Fn.substr(Fn.sha256(Fn.join(' ', [ofKnown, ...tokens])), 0, 7);
  return Token.asNumber(Op.add(Fn.parseint(ofAll, 16), 1));
}

/** Sets the write-only `argument` and its version. If Vault refuses the write, the next deploy fails too. */
export function sendSecret(resource: TerraformResource, argument: string, value: string, version: number): void {
  addArguments(resource, () => ({ [argument]: value, [`${argument}_version`]: version }));
  checkWrites(resource, version);
}

/**
 * Fails a plan that replaces a mount whose root credential was rotated. `prevent_destroy` cannot stand on the mount
 * itself: after a first deploy with a wrong password, Terraform has to replace it.
 */
export function preventReplacement(mount: TerraformResource, rotation: TerraformResource): void {
  replaceWith(rotation, `${addressOf(mount)}.accessor`);
  addLifecycle(rotation, { preventDestroy: true });
}
