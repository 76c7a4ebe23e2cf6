import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { App, LocalBackend, TerraformBackend, TerraformStack } from 'cdktf';
import type { AccessReport } from 'grantline';
import { type ManualStep, Program } from '../../../lib/core/synth/program';
import { ROOT } from '../../support/apps';
import { HOST } from '../node/lab';
import type { NodeCluster } from '../node/pool';
import type { LiveCluster } from '../servers/cluster';
import type { LiveAws } from '../servers/moto';
import { terraformEnv } from '../servers/terraform';
import type { VaultClient } from '../servers/vault';
import type { Servers, SpawnOptions } from './servers';

export interface DeployTargets {
  /** Terraform gets this client's token. */
  vault?: VaultClient;
  aws?: LiveAws;
  /** Each takes the objects of the program's cluster of the same name. A single one takes all. */
  readonly clusters?: readonly (LiveCluster | NodeCluster)[];
  /** The values of `SecretInput.variable`. */
  variables?: Record<string, string>;
  /** Deploys by `cdktf deploy`, which takes some seconds longer than `terraform apply` in each stack's folder. */
  readonly cdktf?: boolean;
}

const UNATTENDED = ['-auto-approve', '-input=false', '-no-color'];

/** One program's state on the servers: apply it, change it, apply it again. */
export class Deployment {
  /** The working folder, which holds cdktf.out, cdk8s.out and the state. */
  readonly folder: string;
  private app!: App;
  /** Each stack's `terraform` block at its last `init`. */
  private readonly initialised = new Map<string, string>();

  constructor(
    private readonly servers: Servers,
    readonly targets: DeployTargets,
  ) {
    this.folder = servers.folder('deployment');
    writeFileSync(
      join(this.folder, 'cdktf.json'),
      JSON.stringify({ language: 'typescript', app: 'true', projectId: 'live', sendCrashReports: 'false' }),
    );
  }

  get report(): AccessReport {
    return JSON.parse(readFileSync(join(this.folder, 'cdktf.out/access.json'), 'utf8'));
  }

  get manualSteps(): readonly ManualStep[] {
    return Program.of(this.app).manualSteps;
  }

  /** What Terraform, kubectl and a user's shell need in order to reach the servers. */
  get env(): Record<string, string | undefined> {
    const { vault, aws, variables = {} } = this.targets;
    return {
      ...terraformEnv(this.servers, ['vault', 'kubernetes', ...(aws ? ['aws' as const] : [])]),
      ...(vault && { VAULT_ADDR: vault.address, VAULT_TOKEN: vault.token, VAULT_CACERT: vault.caFile }),
      ...(aws && {
        AWS_ENDPOINT_URL: aws.endpoint,
        AWS_ACCESS_KEY_ID: 'admin',
        AWS_SECRET_ACCESS_KEY: 'admin',
        AWS_REGION: 'eu-west-1',
        // S3 Control puts the account before the host's name, so moto gets those calls as a proxy.
        AWS_ENDPOINT_URL_S3_CONTROL: 'http://s3-control.invalid',
        HTTP_PROXY: aws.endpoint,
        NO_PROXY: `127.0.0.1,localhost,${HOST}`,
      }),
      ...Object.fromEntries(Object.entries(variables).map(([name, value]) => [`TF_VAR_${name}`, value])),
    };
  }

  /** Runs the real `app.synth()` on what `declare` adds to a new App. */
  synth(declare: (app: App) => void): void {
    this.app = new App({ outdir: join(this.folder, 'cdktf.out') });
    declare(this.app);
    for (const stack of this.stacks) {
      if (!stack.node.findAll().some(TerraformBackend.isBackend))
        new LocalBackend(stack, { path: this.stateFile(stack.node.id) });
    }
    Object.assign(process.env, { CDK8S_OUTDIR: join(this.folder, 'cdk8s.out'), GRANTLINE_QUIET: '1' });
    this.app.synth();
    for (const { node } of this.stacks) this.pointVaultAtMoto(node.id);
  }

  /** Synthesizes and deploys. Terraform waits for the pods, and kubectl does not. */
  async apply(declare: (app: App) => void): Promise<void> {
    this.synth(declare);
    const deploy = async () => {
      if (this.targets.cdktf) await this.cdktf('deploy');
      else for (const { node } of this.stacks) await this.terraform(['apply', ...UNATTENDED], node.id);
    };
    await this.unlessPodsAreStuck(deploy());
    await this.applyYaml();
  }

  /** Synthesizes, starts to apply the first stack, and presses Ctrl-C that long after the first change has begun. */
  async interrupt(declare: (app: App) => void, milliseconds: number): Promise<void> {
    this.synth(declare);
    const terraform = this.servers.spawn(
      'terraform',
      ['apply', ...UNATTENDED],
      await this.initialise(this.stacks[0]!.node.id),
    );
    let pressed = false;
    terraform.child.stdout!.on('data', () => {
      if (pressed || !/(Creating|Modifying|Destroying)\.\.\./.test(terraform.output())) return;
      pressed = true;
      setTimeout(() => terraform.child.kill('SIGINT'), milliseconds);
    });
    if ((await terraform.exited) !== 0) throw Object.assign(new Error(terraform.output()), { interrupted: pressed });
  }

  /** Removes everything that Terraform made. */
  async destroy(): Promise<void> {
    if (this.targets.cdktf) await this.cdktf('destroy');
    else for (const { node } of this.stacks.reverse()) await this.terraform(['destroy', ...UNATTENDED], node.id);
  }

  /** Plain Terraform in a stack's folder. */
  async terraform(args: readonly string[], stack = this.stacks[0]!.node.id): Promise<string> {
    return this.servers.run('terraform', args, await this.initialise(stack));
  }

  /** Runs `init` if the stack needs other providers than before, and returns the options for running Terraform there. */
  private async initialise(stack: string): Promise<SpawnOptions> {
    const options = { env: this.env, cwd: dirname(this.stackFile(stack)) };
    const settings = JSON.stringify(this.readStack(stack).terraform);
    if (this.initialised.get(stack) !== settings || !existsSync(join(options.cwd, '.terraform'))) {
      await this.servers.run('terraform', ['init', '-input=false', '-no-color'], options);
      this.initialised.set(stack, settings);
    }
    return options;
  }

  /** Runs a command that the synth printed, in the working folder. */
  shell(command: string, env: Record<string, string> = {}): Promise<string> {
    return this.servers.run('sh', ['-c', command], { env: { ...this.env, ...env }, cwd: this.folder });
  }

  /** Throws, with the plan, unless Terraform would change nothing. */
  async expectEmptyPlan(): Promise<void> {
    for (const { node } of this.stacks)
      await this.terraform(['plan', '-detailed-exitcode', '-input=false', '-no-color'], node.id);
  }

  /** The text of every stack's state. */
  state(): string {
    const files = this.stacks.map(({ node }) => this.stateFile(node.id)).filter(existsSync);
    return files.map((file) => readFileSync(file, 'utf8')).join('\n');
  }

  /** Each after those it waits for. */
  private get stacks(): TerraformStack[] {
    const ordered = new Set<TerraformStack>();
    const visit = (stack: TerraformStack): unknown => (stack.dependencies.forEach(visit), ordered.add(stack));
    this.app.node.findAll().filter(TerraformStack.isStack).forEach(visit);
    return [...ordered];
  }

  get stackNames(): string[] {
    return this.stacks.map(({ node }) => node.id);
  }

  private stateFile(stack: string): string {
    return join(this.folder, `${stack}.tfstate`);
  }

  private stackFile(stack: string): string {
    return join(this.folder, 'cdktf.out/stacks', stack, 'cdk.tf.json');
  }

  private readStack(stack: string): any {
    return JSON.parse(readFileSync(this.stackFile(stack), 'utf8'));
  }

  private cdktf(command: 'deploy' | 'destroy'): Promise<string> {
    const flags = ['--auto-approve', '--skip-synth', '--skip-provider-lock', '--no-color'];
    return this.servers.run(join(ROOT, 'node_modules/.bin/cdktf'), [command, '*', ...flags], {
      env: { ...this.env, CI: '1' },
      cwd: this.folder,
    });
  }

  /** Terraform would wait ten minutes for a pod that cannot start, and then not say why. */
  private async unlessPodsAreStuck(deploying: Promise<void>): Promise<void> {
    const done = deploying.then(() => true);
    while (!(await Promise.race([done, sleep(3000, false)]))) {
      for (const cluster of this.targets.clusters ?? []) if ('pods' in cluster) await cluster.pods.expectNoneStuck();
    }
  }

  /** Vault's AWS engine would call AWS itself. */
  private pointVaultAtMoto(stack: string): void {
    const json = this.readStack(stack);
    const { endpoint } = this.targets.aws ?? {};
    const mounts = Object.values<object>(json.resource?.vault_aws_secret_backend ?? {});
    for (const mount of mounts) Object.assign(mount, { iam_endpoint: endpoint, sts_endpoint: endpoint });
    if (mounts.length > 0) writeFileSync(this.stackFile(stack), JSON.stringify(json));
  }

  /** Runs the command that the synth prints for each cluster that kubectl applies. */
  private async applyYaml(): Promise<void> {
    const { clusters = [] } = this.targets;
    for (const [name, { applyCommand }] of Program.of(this.app).manifests) {
      if (!applyCommand) continue;
      const cluster = clusters.length === 1 ? clusters[0] : clusters.find((each) => name.endsWith(`/${each.name}`));
      if (!cluster) throw new Error(`No cluster was started for ${name}`);
      const options = { env: { KUBECONFIG: cluster.kubeconfig }, cwd: this.folder };
      await this.servers.run('sh', ['-c', applyCommand(join('cdk8s.out', name))], options);
    }
  }
}
