import { EXPRESSION_STARTS } from '../../core/cdktf/tokens';
import { unlessEmpty } from '../../core/util/collections';
import type { AgentPlan } from './plan';
import { caFileOf, FILE_MODE, type Site } from './vault-access';

/** The auth method, its mount without `auth/`, and its own `config`. */
export interface AgentLogin {
  readonly type: string;
  readonly mount: string;
  readonly config: object;
}

/** The part of its life after which a session is replaced. AWS's SDKs want a new one 15 minutes before the end. */
const EARLY = 0.66;

function agentConfig(site: Site, login: AgentLogin, plan: AgentPlan, command?: readonly string[]): string {
  const { address, namespace, server } = site.platform.vault;
  const { files, variables, access } = plan;
  // OpenBao's agent has no such setting.
  const early = plan.replacesEarly && server !== 'openbao';
  const config = {
    vault: { address, ca_cert: caFileOf(site) },
    auto_auth: {
      // Without a sink, the agent accepts the method only as a list.
      method: [
        { type: login.type, mount_path: `auth/${login.mount}`, namespace, max_backoff: '30s', config: login.config },
      ],
      // Wrapped at the sink and not at the login, so that the agent knows the token and renews it.
      sink: access && [{ type: 'file', wrap_ttl: access.wrapTtl, config: { path: access.file, mode: FILE_MODE } }],
    },
    ...access?.blocks,
    template_config: {
      exit_on_retry_failure: true,
      static_secret_render_interval: plan.refresh && `${plan.refresh}s`,
      lease_renewal_threshold: early ? EARLY : undefined,
    },
    template: unlessEmpty(
      files.map(({ name, contents }) => ({
        destination: name,
        contents,
        perms: `0${FILE_MODE.toString(8)}`,
        error_on_missing_key: true,
        backup: false,
      })),
    ),
    env_template: unlessEmpty(
      variables.map(({ name, contents }) => ({ [name]: { contents, error_on_missing_key: true } })),
    ),
    exec: command && { command, restart_on_secret_changes: 'always', restart_stop_signal: 'SIGTERM' },
  };
  // The agent reads JSON with HCL's scanner, which takes `${` as the start of an expression.
  return `${JSON.stringify(config, undefined, 2).replace(EXPRESSION_STARTS, '\\u0024')}\n`;
}

/** The files of the site's `config` folder. `command` is the application, for an agent that sets its variables. */
export function agentFiles(
  site: Site,
  login: AgentLogin,
  plan: AgentPlan,
  command?: readonly string[],
): Record<string, string> {
  const { ca } = site.platform.vault;
  return { 'agent.json': agentConfig(site, login, plan, command), ...(ca && { 'ca.crt': ca }) };
}

/** The arguments of the agent's binary. */
export function agentArguments({ config }: Site): string[] {
  return ['agent', `-config=${config}/agent.json`];
}
