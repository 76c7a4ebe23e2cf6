import type { Container, Volume } from 'kubernetes-types/core/v1';
import { dottedName, environmentName, podPaths, shorten } from '../core/model/names';
import { distinct, groupBy, sortedEntries } from '../core/util/collections';
import {
  addError,
  baseNameOf,
  type Delivery,
  type Grant,
  type Grantee,
  type GrantHandle,
  type GrantOptions,
  helperContainer,
  kubeletText,
  memoryVolume,
  type PodContext,
  type PodPatch,
} from '../extend';

export interface SecretsSafeGrantOptions extends Pick<GrantOptions, 'name' | 'rename'> {
  /** The names of the scope's secrets that are written to files. */
  readonly secrets: readonly string[];
  /**
   * With `init-container`, the secrets are fetched once, before the application starts. With `sidecar`, the agent also
   * keeps running.
   * @default 'init-container'
   */
  readonly agent?: 'init-container' | 'sidecar';
}

export interface AgentSettings {
  /** Of the SecretsSafe. */
  readonly name: string;
  readonly image: string;
  readonly host: string;
  readonly port: number;
  readonly provider: string;
  readonly ca?: string;
  readonly outputPath: string;
}

const CA_FOLDER = '/etc/secrets-safe';

function optionsOf({ options }: Grant): SecretsSafeGrantOptions {
  return options as SecretsSafeGrantOptions;
}

function secretsOf(grant: Grant): { who: Grantee; name: string; target: string; file: string }[] {
  const scope = (grant.what.scope ?? '').slice(0, -1);
  return optionsOf(grant).secrets.map((name) => ({
    who: grant.who,
    name,
    target: `${scope}:${name}`,
    file: `${scope}_${name}`,
  }));
}

/** The agent joins scope and name with `_`, which both may hold. */
function checkFiles(grants: readonly Grant[]): void {
  for (const [file, sharers] of groupBy(grants.flatMap(secretsOf), (secret) => secret.file)) {
    const targets = distinct(sharers.map(({ target }) => target));
    if (targets.length === 1) continue;
    const problem = `the agent would write both ${targets.join(' and ')} to the file ${file}`;
    addError(sharers[0].who, 'variable-collision', problem, 'rename one of the secrets');
  }
}

function identityVolume(name: string): Volume {
  const namespace = { path: 'namespace', fieldRef: { apiVersion: 'v1', fieldPath: 'metadata.namespace' } };
  // No audience: the server's review names none, and so takes only the API server's own.
  const token = { path: 'token', expirationSeconds: 3600 };
  return { name, projected: { sources: [{ serviceAccountToken: token }, { downwardAPI: { items: [namespace] } }] } };
}

function patch(settings: AgentSettings, grants: readonly Grant[], pod: PodContext): PodPatch {
  const { image, host, port, provider, ca, outputPath } = settings;
  checkFiles(grants);
  const named = (suffix: string): string => shorten(`${settings.name}-${suffix}`, 63);
  const files = { name: named('files'), mountPath: outputPath };
  // Only the agent gets a token there.
  const identity = { name: named('identity'), mountPath: podPaths.apiToken, readOnly: true };
  const trust = ca ? [{ name: named('ca'), mountPath: CA_FOLDER, readOnly: true }] : [];
  const temporary = { name: named('tmp'), mountPath: '/tmp' };
  const agent = (suffix: string, served: readonly Grant[]): Container => {
    const variables = {
      TARGET_SECRETS: distinct(served.flatMap(secretsOf).map(({ target }) => target)).join(','),
      OUTPUT_PATH: outputPath,
      HOST: host,
      PORT: String(port),
      ID_PROVIDER: provider,
      VERIFY_CA: ca ? `${CA_FOLDER}/ca.crt` : 'false',
    };
    return helperContainer({
      name: named(suffix),
      image,
      env: sortedEntries(variables).map(([name, value]) => ({
        name: `SECRETSSAFE_${name}`,
        value: kubeletText(value),
      })),
      resources: { requests: { cpu: '10m', memory: '64Mi' }, limits: { cpu: '500m', memory: '256Mi' } },
      volumeMounts: [files, identity, temporary, ...trust],
    });
  };
  const refreshed = grants.filter((grant) => optionsOf(grant).agent === 'sidecar');
  const sidecars = refreshed.length > 0 ? [{ ...agent('sidecar', refreshed), restartPolicy: 'Always' }] : [];
  const configMap = dottedName([pod.name, settings.name, 'ca']);
  return {
    // The agent has no probe, so it is the init container that holds the application back until its files exist.
    initContainers: [agent('init', grants), ...sidecars],
    volumes: [
      memoryVolume(files.name),
      memoryVolume(temporary.name),
      identityVolume(identity.name),
      ...trust.map(({ name }) => ({ name, configMap: { name: configMap } })),
    ],
    mounts: [{ ...files, readOnly: true }],
    configMaps: ca ? { [configMap]: { 'ca.crt': ca } } : undefined,
  };
}

function locate({ outputPath }: AgentSettings, grant: Grant): GrantHandle {
  const secrets = secretsOf(grant);
  const byVariable = groupBy(secrets, ({ name }) => environmentName(baseNameOf(grant), name, 'file'));
  const env = [...byVariable].map(([variable, sharers]) => {
    const targets = distinct(sharers.map(({ target }) => target));
    if (targets.length > 1) {
      const problem = `the variable ${variable} would stand for both ${targets.join(' and ')}`;
      addError(grant.who, 'variable-collision', problem, 'grant them separately, each with its own { name }');
    }
    return [variable, `${outputPath}/${sharers[0].file}`] as const;
  });
  return { file: env.length === 1 ? env[0]?.[1] : undefined, env: Object.fromEntries(env) };
}

/** BeyondTrust's secrets agent, which writes each secret to a file. */
export function secretsAgent(settings: AgentSettings): Delivery {
  return {
    name: `secrets-safe/${settings.name}`,
    locate: (grant) => locate(settings, grant),
    patch: (grants, pod) => patch(settings, grants, pod),
  };
}
