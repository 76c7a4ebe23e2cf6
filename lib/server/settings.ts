import type { IConstruct } from 'constructs';
import { vaultAddress } from '../core/checks/addresses';
import { throwError } from '../core/checks/findings';
import { all, flag, instanceOf, known, oneOf, optional, show, text } from '../core/checks/props';
import type { DeclarationProps, OwnShape } from '../core/constructs/declaration';
import { Platform } from '../core/constructs/platform';
import { Program } from '../core/synth/program';
import { addRisk, addWarning } from '../core/synth/record';
import type { Product } from './config';
import { Seal } from './seal';

/** The settings that `VaultServer` and `VaultHosts` share. */
export interface ServerSettings extends DeclarationProps {
  /** @default 'vault' */
  readonly server?: Product;
  /** @default key shares: after each start of a node, people unseal it */
  readonly seal?: Seal;
  /**
   * Where clients reach it, if you put a name or a load balancer in front. TLS must end at the nodes.
   * @default its Service in the cluster, or the first host
   */
  readonly address?: string;
  /**
   * Serves the web interface.
   * @default false
   */
  readonly ui?: boolean;
  /** HCL that is added to the configuration file, such as a `telemetry` or `plugin` block. It is no place for secrets. */
  readonly extraConfig?: string;
}

export const settingsShape: OwnShape<ServerSettings> = {
  server: optional(oneOf('vault', 'openbao')),
  seal: optional(instanceOf(Seal)),
  address: optional(all(known, vaultAddress)),
  ui: optional(flag),
  extraConfig: optional(all(text, known)),
};

/** No TLS: clients and nodes connect unencrypted. You must acknowledge `server-without-tls`. */
export interface NoTls {
  readonly mode: 'none';
}

export function checkNodeCount(scope: IConstruct, count: number): void {
  if (count % 2 === 0) {
    const problem = `${count} nodes survive no more failures than ${count - 1}, and cannot elect a leader when split in half`;
    throwError(scope, 'even-node-count', problem, `use ${count + 1}${count > 2 ? ` or ${count - 1}` : ''}`);
  }
  if (count === 1)
    addWarning(
      scope,
      'single-node',
      'the server has one node, so no credentials are issued while that node is down',
      'use 3 nodes',
    );
}

/** The scheme at which the nodes listen. */
export function schemeOf(scope: IConstruct, tls: { readonly mode: string }, address?: string): 'http' | 'https' {
  const scheme = tls.mode === 'none' ? 'http' : 'https';
  if (address && !address.startsWith(`${scheme}:`)) {
    const problem = `the address ${show(address)} does not fit tls.mode "${tls.mode}"`;
    throwError(scope, 'invalid-prop', problem, `start it with ${scheme}://`);
  }
  if (scheme === 'http') {
    addRisk(scope, 'server-without-tls', 'unseal keys, tokens and secrets travel unencrypted', 'give it a certificate');
  }
  return scheme;
}

/** The platforms of the app that use the server at this address. */
export function platformsAt(scope: IConstruct, address: string): Platform[] {
  return Program.of(scope)
    .all(Platform)
    .filter(({ vault }) => vault.address === address);
}
