import { EXPRESSION_STARTS } from '../../core/cdktf/tokens';
import { unlessEmpty } from '../../core/util/collections';
import type { AgentPlan } from './plan';
import { stagedPath, SWAP_SCRIPT } from './swap';
import { caFileOf, FILE_MODE, octal, OWN_TOKEN, type Site } from './vault-access';

/** The auth method, its mount without `auth/`, and its own `config`. */
export interface AgentLogin {
  readonly type: string;
  readonly mount: string;
  readonly config: object;
}

/** The part of its life after which a session is replaced. AWS's SDKs want a new one 15 minutes before the end. */
const EARLY = 0.66;

/** For ever, at one a minute. After its last retry the agent drops every lease that it has, and takes new ones. */
const RETRIES = 10_000_000;

function sinksOf({ inPod }: Site, { access }: AgentPlan): object[] {
  const sink = (path: string, wrapTtl?: string): object => ({
    type: 'file',
    wrap_ttl: wrapTtl,
    config: { path, mode: FILE_MODE },
  });
  return [
    // Wrapped at the sink and not at the login, so that the agent knows the token and renews it.
    ...(access && access.file !== OWN_TOKEN ? [sink(access.file, access.wrapTtl)] : []),
    ...(inPod ? [sink(OWN_TOKEN)] : []),
  ];
}

function agentConfig(site: Site, login: AgentLogin, plan: AgentPlan, command?: readonly string[]): string {
  const { address, namespace, server } = site.platform.vault;
  const { files, variables, access } = plan;
  // OpenBao's agent has no such setting.
  const early = plan.replacesEarly && server !== 'openbao';
  const config = {
    vault: { address, ca_cert: caFileOf(site), retry: { num_retries: RETRIES } },
    auto_auth: {
      // Without a sink, the agent accepts the method only as a list.
      method: [
        { type: login.type, mount_path: `auth/${login.mount}`, namespace, max_backoff: '30s', config: login.config },
      ],
      sink: unlessEmpty(sinksOf(site, plan)),
    },
    ...access?.blocks,
    template_config: {
      exit_on_retry_failure: false,
      static_secret_render_interval: plan.refresh && `${plan.refresh}s`,
      lease_renewal_threshold: early ? EARLY : undefined,
    },
    template: unlessEmpty(
      files.map(({ name, contents, mode = FILE_MODE, copy, set }) => ({
        destination: set ? stagedPath(set, name) : name,
        contents,
        perms: octal(mode),
        error_on_missing_key: true,
        // A template that fails keeps its last file, and the others go on.
        error_fatal: false,
        backup: false,
        command: set
          ? ['sh', `${site.config}/swap.sh`, set.folder, ...set.names]
          : copy && ['sh', `${site.config}/place.sh`, name, copy, octal(mode)],
      })),
    ),
    // Here an error must stay fatal: the agent would otherwise restart the application with the variable empty.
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
  return {
    'agent.json': agentConfig(site, login, plan, command),
    ...(ca && { 'ca.crt': ca }),
    ...(plan.files.some(({ set }) => set) && { 'swap.sh': SWAP_SCRIPT }),
  };
}
