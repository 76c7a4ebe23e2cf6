import type { Construct } from 'constructs';
import { cidr } from '../core/checks/addresses';
import { throwError } from '../core/checks/findings';
import { plainPath } from '../core/checks/formats';
import { all, anyText, known, listOf, optional } from '../core/checks/props';
import { isReference } from '../core/checks/references';
import { tidyCopy } from '../core/checks/tidy';
import type { OwnShape } from '../core/constructs/declaration';
import { memberShape, type Platform, type PlatformMemberProps, platformOf } from '../core/constructs/platform';
import type { Grant, GrantHandle } from '../core/grant/grant';
import { GranteeBase } from '../core/grant/grantee';
import { goesThroughVault } from '../core/grant/mechanism';
import type { GranteeDetails } from '../core/report/format';
import { addFile, addManualStep } from '../core/synth/record';
import { sortedEntries } from '../core/util/collections';
import { shellWord } from '../core/util/shell';
import { agentFiles } from '../delivery/agent/config';
import { locateAt, planAgent, supervisedCommand } from '../delivery/agent/plan';
import type { Site } from '../delivery/agent/vault-access';
import { isInVariables, isServed } from '../delivery/formats/formats';
import { refuseGrant, renamed } from '../delivery/handle';
import { variablesOf } from '../delivery/overlap';
import { trustFiles } from '../delivery/trust';
import { createPolicy } from '../vault/policy';
import { tokenLifetime, type TokenProps, tokenProps } from '../vault/token';
import { checkLogin, type MachineLogin, machineLogin, setUpMachineLogin } from './login';

export interface MachineProps extends PlatformMemberProps {
  readonly login: MachineLogin;
  /**
   * The address ranges, as Vault sees them, from which it may log in and use its token.
   * @default anywhere
   */
  readonly cidrs?: readonly string[];
  /**
   * Where you put its generated files on the machine.
   * @default `/etc/grantline/<name>`
   */
  readonly configFolder?: string;
  /**
   * Where the agent writes credentials. It should be in memory.
   * @default `/run/grantline/<name>`
   */
  readonly credentialsFolder?: string;
  /** The application's command, which the agent starts and restarts. Set it only if a grant has the format `env`. */
  readonly command?: readonly string[];
  /** @default derived from the grants, so that the token lasts longer than each of its leases */
  readonly token?: TokenProps;
}

const shape: OwnShape<MachineProps> = {
  ...memberShape,
  login: machineLogin,
  cidrs: optional(listOf(cidr, 1)),
  configFolder: optional(plainPath),
  credentialsFolder: optional(plainPath),
  command: optional(listOf(all(anyText, known), 1)),
  token: optional(tokenProps),
};

/** A machine has no sidecar for an SDK to fetch from, so such a credential arrives as JSON like any other. */
function withoutSidecar(grant: Grant): Grant {
  return isServed(grant) ? { ...grant, options: { ...grant.options, format: 'json' } } : grant;
}

/** A host outside Kubernetes. Its agent's configuration is written to `cdktf.out/grantline/machines`. */
export class Machine extends GranteeBase {
  readonly kind = 'machine';
  readonly platform: Platform;
  readonly nameParts: readonly string[];
  private readonly site: Site;
  private vault: GranteeDetails['vault'];

  constructor(
    scope: Construct,
    id: string,
    private readonly props: MachineProps,
  ) {
    props = tidyCopy(props);
    super(scope, id, props, shape);
    this.platform = platformOf(this, props);
    this.nameParts = [this.kind, this.name];
    this.site = {
      platform: this.platform,
      config: props.configFolder ?? `/etc/grantline/${this.name}`,
      credentials: props.credentialsFolder ?? `/run/grantline/${this.name}`,
    };
    checkLogin(this, props.login);
    this.platform.claimInVault(this, 'machine', this.id);
  }

  /** @internal */
  get trustFolder(): string {
    return this.site.config;
  }

  /** @internal */
  locate(grant: Grant): GrantHandle {
    if (!goesThroughVault(grant) || grant.options.delivery) {
      refuseGrant(
        grant,
        'a machine gets only what Vault Agent fetches from Vault',
        'grant it through Vault, or to a Workload',
      );
    }
    return renamed(grant, locateAt(withoutSidecar(grant), this.site));
  }

  /** @internal */
  describe(): GranteeDetails {
    return { vault: this.vault };
  }

  /** @internal */
  override createPrincipal(): void {
    const command = this.application();
    if (this.grants.length === 0) return;
    const plan = planAgent(this.grants.map(withoutSidecar), this.site);
    const env = { ...plan.env, ...variablesOf(this, (grant) => this.locate(grant)) };
    const policy = createPolicy(this);
    const token = tokenLifetime(this, this.props.token);
    const role = { who: this, policy, token, cidrs: this.props.cidrs };
    const { agent, files, step } = setUpMachineLogin(this.props.login, role, this.site);
    const login = { method: agent.type, mount: agent.mount, role: this.name };
    this.vault = { policy: policy.name, rules: policy.rules, login, token };

    const variables = sortedEntries(env).map(([name, value]) => `${name}=${shellWord(value)}\n`);
    const settings = { ...agentFiles(this.site, agent, plan, command), ...trustFiles(this.grants) };
    this.write({ ...settings, ...files, 'app.env': variables.join('') });
    if (step) addManualStep(this, { ...step, command: this.resolved('the command that enrols it', step.command) });
  }

  private application(): readonly string[] | undefined {
    const supervised = this.grants.find(isInVariables);
    if (supervised) return supervisedCommand(supervised, this.props.command);
    if (!this.props.command) return undefined;
    const problem = "command is set, but the agent starts it only for a grant with format 'env'";
    return throwError(this, 'invalid-prop', problem, 'drop it, and start the application beside the agent');
  }

  private write(files: Readonly<Record<string, string>>): void {
    for (const [name, content] of Object.entries(files)) {
      addFile(this, `machines/${this.platform.name}/${this.name}/${name}`, this.resolved(name, content));
    }
  }

  private resolved(what: string, content: string): string {
    if (!isReference(content)) return content;
    const problem = `${what} would hold a Terraform token, but Terraform does not write it`;
    return throwError(this, 'unresolved-token', problem, "give Vault's address, its CA and each host as plain values");
  }
}
