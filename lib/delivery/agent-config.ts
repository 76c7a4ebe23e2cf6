import type { Platform } from '../core/platform';

/** One file that the agent keeps up to date. */
export interface AgentTemplate {
  readonly destination: string;
  readonly contents: string;
}

export interface AgentSettings {
  readonly platform: Platform;
  /** The auth method, its mount without `auth/`, and its own `config`. */
  readonly login: { readonly type: string; readonly mount: string; readonly config: object };
  readonly templates: readonly AgentTemplate[];
  /** Where the agent finds Vault's CA, if the platform has one. */
  readonly caFile: string;
  /** Where the agent writes its token, for an application that calls Vault itself. */
  readonly tokenFile?: string;
}

/** Owner and group: the application shares a group with the agent. */
const FILE_MODE = 0o440;

/** Vault Agent's configuration, as the text of a JSON file. */
export function agentConfig({ platform, login, templates, caFile, tokenFile }: AgentSettings): string {
  const { address, ca, namespace } = platform.vault;
  const config = {
    vault: { address, ca_cert: ca && caFile },
    auto_auth: {
      // Without a sink, the agent accepts the method only as a list.
      method: [
        { type: login.type, mount_path: `auth/${login.mount}`, namespace, max_backoff: '30s', config: login.config },
      ],
      sink: tokenFile && [{ type: 'file', config: { path: tokenFile, mode: FILE_MODE } }],
    },
    template_config: { exit_on_retry_failure: true },
    template: templates.map((template) => ({
      ...template,
      perms: `0${FILE_MODE.toString(8)}`,
      error_on_missing_key: true,
      backup: false,
    })),
  };
  // The agent reads JSON with HCL's scanner, which takes `${` as the start of an expression.
  return `${JSON.stringify(config, undefined, 2).replace(/\$(?=\{(?!TfToken\[))/g, '\\u0024')}\n`;
}
