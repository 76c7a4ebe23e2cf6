import { type App, TerraformStack } from 'cdktf';
import { Machine, Platform, type RabbitMq, type VaultProps } from 'grantline';
import type { LiveVault, VaultClient } from '../servers/vault';
import { Deployment } from '../support/deploy';
import { eventually } from '../support/eventually';
import type { Servers } from '../support/servers';

/** Everything that a connection string or a statement could trip over. */
export const AWKWARD_PASSWORD = `marker #!/@ '"\\%41+:?{x}`;

export interface Site {
  readonly platform: Platform;
  machine(name: string): Machine;
}

/** What a machine was issued: the fields of Vault's reply. */
export interface Issued {
  readonly username: string;
  readonly password: string;
  readonly token: string;
  renew(): Promise<unknown>;
  revoke(): Promise<unknown>;
}

/** A platform without a cluster, whose grantees are machines. */
export class EngineDeployment extends Deployment {
  constructor(
    private readonly started: Servers,
    private readonly vault: LiveVault,
    variables: Record<string, string> = {},
    private readonly name = 'prod',
  ) {
    super(started, { vault, variables });
  }

  deploy(declare: (site: Site) => void, vault: Partial<VaultProps> = {}): Promise<void> {
    return this.apply(this.program(declare, vault));
  }

  program(declare: (site: Site) => void, vault: Partial<VaultProps> = {}): (app: App) => void {
    return (app) => {
      const stack = new TerraformStack(app, this.name);
      const platform = new Platform(stack, this.name, {
        vault: { address: this.vault.address, server: this.vault.product, ...vault },
      });
      declare({ platform, machine: (name) => new Machine(platform, name, { login: { mode: 'approle' } }) });
    };
  }

  async loginAs(machine: string): Promise<VaultClient> {
    const role = `auth/${this.name}/approle/role/${machine}`;
    const [id, secret] = [
      await this.vault.api('GET', `${role}/role-id`),
      await this.vault.api('POST', `${role}/secret-id`, {}),
    ];
    return this.vault.login(`${this.name}/approle`, { ...id.data, secret_id: secret.data.secret_id });
  }

  /** The path of a machine's one credential, by the access report. */
  pathOf(machine: string): string {
    return this.report.grants.find(({ who }) => who === `${this.name}/machine/${machine}`)!.credentialPath!;
  }

  /** Reads that credential as the machine. */
  async issue(machine: string): Promise<Issued> {
    const own = await this.loginAs(machine);
    const { data, lease_id } = await own.api('GET', this.pathOf(machine));
    return {
      ...data,
      renew: () => own.api('PUT', 'sys/leases/renew', { lease_id }),
      revoke: () => this.vault.api('PUT', 'sys/leases/revoke', { lease_id, sync: true }),
    };
  }

  /** Waits for a static user whose password passes `connect`, and is not that of `earlier`. */
  workingUser(machine: string, connect: (user: Issued) => Promise<unknown>, earlier?: Issued): Promise<Issued> {
    return eventually(async () => {
      const user = await this.issue(machine);
      expect(user.password).not.toBe(earlier?.password);
      return connect(user).then(() => user);
    });
  }

  /** A second platform, whose machine `guest` gets the role of `machine` through an existing mount. */
  async borrow(machine: string, engine: Pick<typeof RabbitMq, 'existing'>, port: number): Promise<EngineDeployment> {
    const [, path, folder, role] = /^(.+)\/((?:static-)?creds)\/(.+)$/.exec(this.pathOf(machine))!;
    const guest = new EngineDeployment(this.started, this.vault, {}, 'guest');
    await guest.deploy((site) => {
      const mount = engine.existing(site.platform, 'theirs', { path: path!, host: '127.0.0.1', port });
      mount[folder === 'creds' ? 'grantRole' : 'grantStaticRole'](site.machine('guest'), role!);
    });
    return guest;
  }

  /** Nothing is left to change, and state holds none of `secrets`. */
  async expectSettled(...secrets: string[]): Promise<void> {
    await this.expectEmptyPlan();
    const state = this.state();
    expect(state).toContain('vault_policy');
    for (const secret of secrets) expect(state).not.toContain(secret);
  }
}
