// What Terraform sends to Vault and cannot read back.
import { GenericEndpoint } from '@cdktf/provider-vault/lib/generic-endpoint';
import { Fn, Op, type TerraformResource, Token } from 'cdktf';
import { terraformJson } from '../../core/cdktf/text';
import { maskTokens, TOKENS } from '../../core/cdktf/tokens';
import { addResource } from '../../core/constructs/resources';
import type { Grantor } from '../../core/grant/grant';
import { digest } from '../../core/model/names';

/** A request that is sent once, and again only when `data` changes. `name` ends its Terraform address. */
export function writeOnce(engine: Grantor, name: string, path: string, data: object): TerraformResource {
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
