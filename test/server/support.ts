import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { TerraformStack } from 'cdktf';
import { VaultServer, type VaultServerProps } from 'grantline';
import { synthesize, testApp } from 'grantline/testing';
import { Program } from '../../lib/core/synth/program';
import { ROOT } from '../support/apps';
import { findingsOf, inspect } from '../support/fixture';

export const ca = readFileSync(join(ROOT, 'apps/example-ca.crt'), 'utf8');

/** The server `vault` in the stack `vault`. Props that need the stack, such as a seal, come from a function. */
export function serverFixture(props: Partial<VaultServerProps> | ((stack: TerraformStack) => object) = {}) {
  const app = testApp();
  const stack = new TerraformStack(app, 'vault');
  const server = new VaultServer(stack, 'vault', {
    connection: { context: 'eu-1' },
    tls: { mode: 'secret', ca },
    ...(typeof props === 'function' ? props(stack) : props),
  });
  const synth = () => {
    const output = inspect(synthesize(app));
    const pod = output.object('StatefulSet', server.name).spec.template.spec;
    return {
      ...output,
      pod,
      container: pod.containers[0],
      env: Object.fromEntries(pod.containers[0].env.map(({ name, value }: any) => [name, value])),
      config: output.object('ConfigMap', server.name).data['server.hcl'] as string,
      commands: Program.of(app).manualSteps.map(({ command }) => command),
    };
  };
  return { app, stack, server, synth };
}

/** The ids of the rules that `action` breaks. */
export function rulesOf(action: () => unknown): string[] {
  return findingsOf(action).map(({ rule }) => rule);
}
