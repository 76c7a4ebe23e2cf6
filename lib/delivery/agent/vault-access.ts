import { agentNames } from '../../core/model/names';
import type { Platform, VaultAccess, VaultRule } from '../../extend';

/** Where an agent runs: in a pod, or on a machine. */
export interface Site {
  readonly platform: Platform;
  /** The folder that the agent writes to and the application reads. */
  readonly credentials: string;
  /** The folder that holds the agent's configuration and Vault's CA. */
  readonly config: string;
  /** The workload's `vaultAccess`, if the user set it. */
  readonly vaultAccess?: VaultAccess;
  /** In a pod, the agent is a sidecar that sees only its own volumes. */
  readonly inPod?: boolean;
}

export const PROXY_PORT = 8100;
/** Writable by the application, and kept while the pod lives. */
export const UNWRAPPED_FOLDER = '/var/run/secrets/grantline-unwrapped';
export const AGENT_HOME: string = agentNames.home;
/** Out of the application's sight. It shows that the agent has logged in, and is revoked when the pod ends. */
export const OWN_TOKEN = `${AGENT_HOME}/token`;
/** Owner and group: the application shares a group with the agent. */
export const FILE_MODE = 0o440;

export function octal(mode: number): string {
  return `0${mode.toString(8)}`;
}

/** What it takes for an application to call Vault as itself. */
export interface AccessPlan {
  readonly env: Readonly<Record<string, string>>;
  /** Exists once the agent has logged in. */
  readonly file: string;
  readonly wrapTtl?: string;
  /** Top-level blocks of the agent's configuration. */
  readonly blocks?: object;
  readonly rules?: readonly VaultRule[];
}

export function caFileOf({ platform, config }: Site): string | undefined {
  return platform.vault.ca && `${config}/ca.crt`;
}

export function accessPlan(site: Site): AccessPlan {
  const { address, namespace } = site.platform.vault;
  const ca = caFileOf(site);
  const inNamespace: Record<string, string> = namespace ? { VAULT_NAMESPACE: namespace } : {};
  const direct = { VAULT_ADDR: address, ...inNamespace, ...(ca && { VAULT_CACERT: ca }) };
  switch (site.vaultAccess ?? 'token') {
    case 'token': {
      const file = `${site.credentials}/.vault-token`;
      return { file, env: { ...direct, VAULT_TOKEN_FILE: file } };
    }
    case 'wrapped-token': {
      const file = `${site.credentials}/.vault-token.wrapped`;
      return {
        file,
        env: { ...direct, VAULT_WRAPPED_TOKEN_FILE: file, VAULT_UNWRAPPED_TOKEN_FILE: `${UNWRAPPED_FOLDER}/token` },
        // As long as a token lives by default: an idle application may not open the wrapper before it needs to.
        wrapTtl: '25h',
        rules: [{ path: 'sys/wrapping/wrap', capabilities: ['update'] }],
      };
    }
    case 'proxy': {
      const listening = `127.0.0.1:${PROXY_PORT}`;
      return {
        file: OWN_TOKEN,
        env: { VAULT_ADDR: `http://${listening}`, ...inNamespace },
        blocks: {
          api_proxy: { use_auto_auth_token: 'force' },
          // Without the header, anything that makes the application fetch a URL could read its secrets.
          listener: [{ type: 'tcp', address: listening, tls_disable: true, require_request_header: true }],
        },
      };
    }
  }
}
