// The baseline: finished output, written once more by bare cdktf and cdk8s constructs.
import { ApiObject, type ApiObjectProps, App as Cdk8sApp, Chart } from 'cdk8s';
import { type App, TerraformResource, TerraformStack } from 'cdktf';
import type { Construct } from 'constructs';

type Body = Record<string, unknown>;

export interface Finished {
  readonly stack: { readonly resource: Record<string, Record<string, Body>> } & Body;
  readonly objects: readonly ApiObjectProps[];
}

/** Leaner than a provider's own class, which would also convert every argument. */
class Bare extends TerraformResource {
  constructor(
    scope: Construct,
    type: string,
    name: string,
    private readonly body: Body,
  ) {
    super(scope, `${type}-${name}`, { terraformResourceType: type });
    this.overrideLogicalId(name);
  }

  protected override synthesizeAttributes(): Body {
    return { ...this.body };
  }
}

export function bare(app: App, { stack: { resource, ...rest }, objects }: Finished): void {
  const stack = new TerraformStack(app, 'shared');
  for (const [block, value] of Object.entries(rest)) stack.addOverride(block, value);
  for (const [type, named] of Object.entries(resource))
    for (const [name, body] of Object.entries(named)) new Bare(stack, type, name, body);
  const kubernetes = new Cdk8sApp();
  const chart = new Chart(kubernetes, 'eu-1');
  objects.forEach((object, index) => new ApiObject(chart, `object-${index}`, object));
  kubernetes.synth();
}
