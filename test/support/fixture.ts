import { TerraformStack } from 'cdktf';
import fc from 'fast-check';
import { Cluster, GrantlineError, Namespace, Platform, SecretInput, Workload } from 'grantline';
import type { ClusterProps, Finding, VaultProps, WorkloadProps } from 'grantline';
import { synthesize, type Synthesized, testApp } from 'grantline/testing';

/** The start of most tests: platform `prod`, cluster `eu-1`, namespace `shop`. */
export function fixture(props: { vault?: Partial<VaultProps>; cluster?: Partial<ClusterProps> } = {}) {
  const app = testApp();
  const stack = new TerraformStack(app, 'prod');
  const platform = new Platform(stack, 'prod', {
    vault: { address: 'https://vault.example.com:8200', ...props.vault },
  });
  const cluster = new Cluster(platform, 'eu-1', {
    connection: { context: 'eu-1' },
    login: { mode: 'in-cluster', vaultServiceAccount: 'vault/vault' },
    ...props.cluster,
  });
  const shop = new Namespace(cluster, 'shop');
  const workload = (name: string, extra: Partial<WorkloadProps> = {}) =>
    new Workload(shop, name, { image: 'example/app:1', ...extra } as WorkloadProps);
  return { app, stack, platform, cluster, shop, workload, synth: () => inspect(synthesize(app)) };
}

export const admin = { username: 'vault', password: SecretInput.variable('admin_password'), rotate: true };

/** Look-ups in a synthesized app. Each throws when it finds nothing. */
export function inspect(output: Synthesized) {
  const objects: any[] = Object.values(output.manifests).flat();
  const resources = (type: string): Record<string, any> =>
    Object.assign({}, ...Object.values(output.terraform).map((stack) => stack.resource?.[type]));
  const found = <T>(value: T | undefined, what: string): T => {
    if (value === undefined) throw new Error(`The output has no ${what}`);
    return value;
  };
  const object = (kind: string, name: string): any =>
    found(
      objects.find((each) => each.kind === kind && each.metadata.name === name),
      `${kind} ${name}`,
    );
  const pod = (name: string): any => object('Deployment', name).spec.template.spec;
  return {
    ...output,
    objects,
    object,
    pod,
    resources,
    /** By address: `vault_policy.prod_eu-1_shop_api`. */
    resource: (address: string): any => found(resources(address.split('.')[0]!)[address.split('.')[1]!], address),
    env: (name: string): Record<string, string> =>
      Object.fromEntries((pod(name).containers[0].env ?? []).map((each: any) => [each.name, each.value])),
    agentConfig: (name: string): any => JSON.parse(object('ConfigMap', `${name}.vault-agent`).data['agent.json']),
  };
}

/** The findings that `action` throws. It fails the test if nothing is thrown. */
export function findingsOf(action: () => unknown): readonly Finding[] {
  try {
    action();
  } catch (error) {
    if (error instanceof GrantlineError) return error.findings;
    throw error;
  }
  throw new Error('Expected a GrantlineError, but nothing was thrown');
}

/** Property tests run the same cases every time. */
export const seeded = { seed: 20261221, numRuns: 300 };

const SYNTAX = [
  '$',
  '$$',
  '${',
  '%{',
  '%',
  '{',
  '}',
  '{{',
  '}}',
  '$(',
  'HOME',
  ')',
  '"',
  "'",
  '\\',
  '`',
  '#',
  ': ',
  '- ',
  ';',
  '=',
  '*',
];
const ODDITIES = [
  ' ',
  '\n',
  '\r',
  '\t',
  '\u0085',
  '\u2028',
  '\ufeff',
  '\u001b',
  'é',
  '😀',
  'no',
  '0o17',
  '1e3',
  '~',
  'a',
];

/** Text made of whatever means something to Terraform, YAML, the kubelet, Go templates, SQL or a shell. */
export const awkwardText = fc.string({ unit: fc.constantFrom(...SYNTAX, ...ODDITIES), maxLength: 8 });

/** Two of grantline's own blocks, for which every mount and everything that holds data wait. */
export const MOUNTS = 'terraform_data.grantline_mounts';
export const GUARD = 'terraform_data.grantline_protected_set_formerly_or_deploy_allowDestroy_first';
