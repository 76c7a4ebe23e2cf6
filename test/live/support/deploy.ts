import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { App, LocalBackend, TerraformBackend, TerraformStack } from 'cdktf';
import type { AccessReport } from 'grantline';
import { dottedName } from '../../../lib/core/names';
import { type ManualStep, Program } from '../../../lib/core/program';
import { applyCommand } from '../../../lib/kubernetes/kubectl';
import { ROOT } from '../../support/apps';
import type { LiveCluster } from '../servers/cluster';
import type { LiveAws } from '../servers/moto';
import { hasProvider, terraformEnv } from '../servers/terraform';
import type { VaultClient } from '../servers/vault';
import { Replay } from './replay/replay';
import type { Servers } from './servers';

export interface DeployTargets {
  /** Terraform gets this client's token. */
  vault?: VaultClient;
  aws?: LiveAws;
  /** Each takes the objects of the program's cluster of the same name. A single one takes all. */
  readonly clusters?: readonly LiveCluster[];
  /** The values of `SecretInput.variable`. */
  variables?: Record<string, string>;
  /** Replays even where there are providers. */
  readonly replay?: boolean;
}

/** One program's state on the servers: apply it, change it, apply it again. */
export class Deployment {
  /** The working folder, which holds cdktf.out, cdk8s.out and the state. */
  readonly folder: string;
  /** Which way the last apply went. */
  way: 'providers' | 'providers, with AWS replayed' | 'replay' = 'replay';
  private app!: App;
  private readonly replays = new Map<string, Replay>();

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
      ...terraformEnv(this.servers),
      ...(vault && { VAULT_ADDR: vault.address, VAULT_TOKEN: vault.token, VAULT_CACERT: vault.caFile }),
      ...(aws && {
        AWS_ENDPOINT_URL: aws.endpoint,
        AWS_ACCESS_KEY_ID: 'admin',
        AWS_SECRET_ACCESS_KEY: 'admin',
        AWS_REGION: 'eu-west-1',
        // S3 Control puts the account before the host's name, so moto gets those calls as a proxy.
        AWS_ENDPOINT_URL_S3_CONTROL: 'http://s3-control.invalid',
        HTTP_PROXY: aws.endpoint,
        NO_PROXY: '127.0.0.1,localhost',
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
  }

  /** Synthesizes and deploys. With providers it returns once the pods run; a replay returns once they are declared. */
  async apply(declare: (app: App) => void): Promise<void> {
    this.synth(declare);
    const stacks = this.stacks.map(({ node }) => ({ name: node.id, json: this.readStack(node.id) }));
    const missing = stacks
      .flatMap(({ json }) => Object.keys(json.terraform.required_providers ?? {}))
      .filter((name) => !hasProvider(name));
    const real = !this.targets.replay && hasProvider('vault') && missing.every((name) => name === 'aws');
    const way = !real ? 'replay' : missing.length > 0 ? 'providers, with AWS replayed' : 'providers';
    if (way !== this.way || this.replays.size === 0) {
      const how = real ? `cdktf deploy with the real ${way}` : 'Vault and AWS replayed, Kubernetes by kubectl';
      process.stderr.write(`  deploying ${stacks.map(({ name }) => name).join(', ')}: ${how}\n`);
    }
    this.way = way;

    const replayed = real
      ? (address: string) => missing.length > 0 && /^(data\.)?aws_/.test(address)
      : (address: string) => !address.startsWith('kubernetes_');
    for (const { name, json } of stacks) {
      const replay = this.replays.get(name) ?? new Replay();
      this.replays.set(name, replay);
      const { vault, aws, clusters = [], variables = {} } = this.targets;
      for (const mount of Object.values<any>(json.resource?.vault_aws_secret_backend ?? {})) {
        Object.assign(mount, { iam_endpoint: aws!.endpoint, sts_endpoint: aws!.endpoint });
      }
      await replay.apply(json, variables, { vault: vault!, aws, clusters }, replayed);
      if (real && json.terraform.required_providers?.aws)
        writeFileSync(this.stackFile(name), missing.length > 0 ? withoutAws(json, replay) : JSON.stringify(json));
    }
    if (real) await this.cdktf('deploy');
    await this.applyYaml(!real);
  }

  /** Removes everything. With providers this is `cdktf destroy`. */
  async destroy(): Promise<void> {
    if (this.way !== 'replay') await this.cdktf('destroy');
    for (const replay of [...this.replays.values()].reverse())
      await replay.apply({}, {}, { vault: this.targets.vault!, clusters: [] }, () => true);
  }

  /** Plain Terraform in a stack's folder. */
  terraform(args: readonly string[], stack = this.stacks[0]!.node.id): Promise<string> {
    return this.servers.run('terraform', args, { env: this.env, cwd: join(this.folder, 'cdktf.out/stacks', stack) });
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

  /** Runs the command that the synth prints. In a replay, the same command takes the place of the Kubernetes provider. */
  private async applyYaml(all: boolean): Promise<void> {
    const { clusters = [] } = this.targets;
    for (const [name, { objects, applyCommand: printed }] of Program.of(this.app).manifests) {
      if (!printed && !all) continue;
      const cluster = clusters.length === 1 ? clusters[0] : clusters.find((each) => name.endsWith(`/${each.name}`));
      if (!cluster) throw new Error(`No cluster was started for ${name}`);
      const folder = join('cdk8s.out', name);
      const command = printed?.(folder) ?? applyCommand(folder, objects, { owner: dottedName(name.split('/'), 63) });
      await this.servers.run('sh', ['-c', command], { env: { KUBECONFIG: cluster.kubeconfig }, cwd: this.folder });
    }
  }
}

/** A stack without its AWS resources, which the replay has made. References to them become their values. */
function withoutAws(stack: any, replay: Replay): string {
  const text = JSON.stringify(stack, (key, value) => {
    if (key === 'depends_on') return value.filter((address: string) => !address.startsWith('aws_'));
    const isBlock =
      key.startsWith('aws_') && typeof value === 'object' && !Array.isArray(value) && !('ephemeral' in value);
    return value === stack.provider.aws || value === stack.terraform.required_providers.aws || isBlock
      ? undefined
      : value;
  });
  return text.replace(/(?<!\$)\$\{(aws_[\w.-]+)\}/g, (_match, traversal) =>
    String(replay.lookup(traversal.split('.'))),
  );
}
