import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'dotenv';
import type { Certificate } from '../support/certificates';
import type { Deployment } from '../support/deploy';
import type { Process, Servers } from '../support/servers';
import { installProduct, PRODUCT, type Product } from './vault';

export interface LiveMachine {
  readonly configFolder: string;
  readonly credentialsFolder: string;
  /** The variables of `app.env`. */
  readonly env: Readonly<Record<string, string>>;
  /** Runs the step that the synth prints, and returns the handover. */
  issue(): Promise<string>;
  /** Runs `enroll.sh`, by default on a new handover. */
  enrol(handover?: string): Promise<void>;
  /** Starts the real agent. */
  spawnAgent(): Process;
  /** Starts it, and waits until it has written every file. */
  startAgent(): Promise<Process>;
  /** The file that a variable of `app.env` names. */
  read(variable: string): string;
}

export interface MachineOptions {
  /** @default 'prod' */
  readonly platform?: string;
  /** Whose agent it runs. */
  readonly product?: Product;
  /** Becomes its `client.crt` and `client.key`. */
  readonly certificate?: Certificate;
}

/** Puts a Machine's generated files in place. Temporary folders stand in for its two default ones. */
export function setUpMachine(
  servers: Servers,
  deployment: Deployment,
  name: string,
  { platform = 'prod', product = PRODUCT, certificate }: MachineOptions = {},
): LiveMachine {
  const [configFolder, credentialsFolder] = [servers.folder(name), servers.folder('run')];
  const generated = join(deployment.folder, 'cdktf.out/grantline/machines', platform, name);
  const config = (file: string) => readFileSync(join(configFolder, file), 'utf8');
  for (const file of readdirSync(generated)) {
    const content = readFileSync(join(generated, file), 'utf8')
      .replaceAll(`/etc/grantline/${name}`, configFolder)
      .replaceAll(`/run/grantline/${name}`, credentialsFolder);
    writeFileSync(join(configFolder, file), content);
  }
  if (certificate) {
    writeFileSync(join(configFolder, 'client.crt'), certificate.cert);
    writeFileSync(join(configFolder, 'client.key'), certificate.key);
  }
  const env = parse(config('app.env'));

  const issue = async () => {
    const step = deployment.manualSteps.find(({ purpose }) => purpose.startsWith(`Enrol ${platform}/machine/${name},`));
    const cwd = servers.folder('operator');
    await servers.run('sh', ['-c', step!.command], { env: deployment.env, cwd });
    return readFileSync(join(cwd, `${platform}_machine_${name}.handover`), 'utf8');
  };
  const spawnAgent = () =>
    servers.spawn(installProduct(product), ['agent', `-config=${configFolder}/agent.json`], { env });
  return {
    ...{ configFolder, credentialsFolder, env, issue, spawnAgent },
    async enrol(handover) {
      await servers.run('sh', [`${configFolder}/enroll.sh`], { input: handover ?? (await issue()) });
    },
    async startAgent() {
      const { template = [], auto_auth } = JSON.parse(config('agent.json'));
      const files = [...template, ...(auto_auth.sink ?? [])].map(
        (each) => each.destination?.replace('/..staged', '') ?? each.config.path,
      );
      const agent = spawnAgent();
      await servers.waitFor(agent, () => files.every((file) => existsSync(file)));
      return agent;
    },
    read: (variable) => readFileSync(env[variable]!, 'utf8'),
  };
}

/** A Machine that is enrolled, or has its certificate, and whose agent has written every file. */
export async function startMachine(
  servers: Servers,
  deployment: Deployment,
  name: string,
  options: MachineOptions = {},
): Promise<LiveMachine & { readonly agent: Process }> {
  const machine = setUpMachine(servers, deployment, name, options);
  if (!options.certificate) await machine.enrol();
  return { ...machine, agent: await machine.startAgent() };
}
