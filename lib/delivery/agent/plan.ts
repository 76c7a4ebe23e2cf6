// What an agent does for its grants, wherever it runs.
import { patternStart } from '../../core/model/rules';
import { describeTarget } from '../../core/model/target';
import { distinctBy, sortBy } from '../../core/util/collections';
import { type CredentialGrant, type Grant, type GrantHandle, refuseGrant, secondsOf } from '../../extend';
import { PLACED } from '../containers';
import {
  fileNameOf,
  fileVariableOf,
  isInVariables,
  isServed,
  nativeFormOf,
  type Rendering,
  renderingsOf,
} from '../formats/formats';
import { springImport, warnOfSingleRead } from '../formats/spring';
import { checkNoFileOptions, checkNothingRendered } from '../handle';
import type { FileSet } from './swap';
import { type AccessPlan, accessPlan, type Site } from './vault-access';

/** Only this folder is served, so the endpoint gives away no other credential. */
export const SERVED = '.served';
export const ENDPOINT_PORT = 8098;
export const USUAL_REFRESH = 300;

/** Its `name` is an absolute path. */
export interface AgentFile extends Rendering {
  readonly mode?: number;
  /** A second file that is overwritten with each new version. */
  readonly copy?: string;
  /** Set where it must change in one step with the other files of its folder. */
  readonly set?: FileSet;
}

export interface AgentPlan {
  readonly files: readonly AgentFile[];
  /** By variable. With any of these, the application is started for them. */
  readonly variables: readonly Rendering[];
  /** Left out where the application does not call Vault. */
  readonly access?: AccessPlan;
  /** Whether a credential cannot be renewed, and so has to be replaced before it ends. */
  readonly replacesEarly: boolean;
  /** Seconds between two reads of a secret without a lease. Left out for the agent's default. */
  readonly refresh?: number;
  /** Plain variables beside those of the grants' handles. */
  readonly env: Readonly<Record<string, string>>;
}

function folderOf(grant: Grant, { credentials }: Site): string {
  return nativeFormOf(grant)?.serve === 'http' ? `${credentials}/${SERVED}` : credentials;
}

/** The file or folder into which the agent renders a grant. */
export function pathOf(grant: Grant, site: Site): string {
  return (!site.inPod && grant.options.path) || `${folderOf(grant, site)}/${fileNameOf(grant)}`;
}

/** What a pod mounts at the grant's `path`. */
export function mountedPathOf(grant: Grant, site: Site): string {
  return grant.options.format === 'files' ? pathOf(grant, site) : `${site.credentials}/${PLACED}/${fileNameOf(grant)}`;
}

function filesOf(grant: CredentialGrant, site: Site): AgentFile[] {
  const { path, mode, format } = grant.options;
  const copy = site.inPod && path && format !== 'files' ? mountedPathOf(grant, site) : undefined;
  const [place, renderings] = [pathOf(grant, site), renderingsOf(grant)];
  const below = (name: string): string => name.slice(fileNameOf(grant).length);
  const isSet = format === 'files' && grant.credential.inseparable;
  const set = isSet ? { folder: place, names: renderings.map(({ name }) => below(name).slice(1)) } : undefined;
  return renderings.map(({ name, contents }) => ({ name: place + below(name), contents, mode, copy, set }));
}

/** Where a grant lands. Throws if its format cannot hold it. */
export function locateAt(grant: Grant, site: Site): GrantHandle {
  if (!grant.rules)
    refuseGrant(grant, 'Vault Agent can deliver only grants that go through Vault', 'drop the delivery');
  if (grant.type === 'vault-api') {
    checkNothingRendered(grant);
    return { vaultPath: patternStart(grant.rules[0].path), env: accessPlan(site).env };
  }
  // A bad format or key throws at the call.
  renderingsOf(grant);
  const { format, refresh, path } = grant.options;
  if (refresh && grant.credential.lease && !grant.credential.polled)
    refuseGrant(grant, 'its lease decides when it is replaced', 'drop refresh, and set ttl or maxTtl');
  const native = nativeFormOf(grant);
  if (format === 'env' || isServed(grant)) checkNoFileOptions(grant);
  if (format === 'env') return { env: {} };
  const [reserved] = filesOf(grant, site)[0]?.set?.names.filter((name) => name.startsWith('..')) ?? [];
  if (reserved)
    refuseGrant(
      grant,
      `the file name "${reserved}" starts with "..", as the folder's own links do`,
      'rename it in { keys }',
    );
  const file = path ?? pathOf(grant, site);
  if (!native) return { file, env: { [fileVariableOf(grant)]: file } };
  if (native.server) {
    const address = `127.0.0.1:${native.server.port}`;
    return { file, url: `http://${address}`, env: { [native.variable]: address } };
  }
  if (native.serve === 'file') return { file, env: { [native.variable]: file } };
  const url = `http://127.0.0.1:${ENDPOINT_PORT}/${fileNameOf(grant)}`;
  return { file, url, env: { [native.variable]: url } };
}

/** Each read of such a credential gives a new value, and so restarts the application. */
function restartsOnRead({ credential, options }: CredentialGrant): boolean {
  return Boolean(credential.polled) && options.format === 'env';
}

/** The agent waits for at most 95 % of this. */
function refreshOf(grants: readonly CredentialGrant[]): number | undefined {
  const polled = grants.filter(({ credential }) => !credential.lease || credential.polled);
  const chosen = polled.flatMap(({ options }) => secondsOf(options.refresh) ?? []);
  const beforeExpiry = polled.flatMap(({ credential: { lease } }) => (lease ? Math.ceil(lease.ttl * 0.9) : []));
  const wantsUsual =
    chosen.length === 0 || polled.some(({ credential, options }) => !credential.lease && !options.refresh);
  const usual = wantsUsual && !polled.some(restartsOnRead) ? [USUAL_REFRESH] : [];
  const seconds = Math.min(...chosen, ...beforeExpiry, ...usual);
  return chosen.length === 0 && seconds === USUAL_REFRESH ? undefined : seconds;
}

export function planAgent(grants: readonly Grant[], site: Site): AgentPlan {
  const rendered = grants.filter((grant) => grant.type === 'credential');
  const inFiles = rendered.filter(({ options }) => options.format !== 'env');
  const inVariables = rendered.filter(isInVariables);
  if (inVariables[0] && inFiles[0] && !site.inPod) {
    const problem = `a machine's agent cannot both set variables for it and render a file for ${describeTarget(inFiles[0].what)}`;
    refuseGrant(inVariables[0], problem, "give every grant format 'env', or none");
  }
  // Of two grants of one file, the one with a copy must stay.
  const files = sortBy(
    inFiles.flatMap((grant) => filesOf(grant, site)),
    ({ copy = '' }) => copy,
  );
  const access = site.vaultAccess || rendered.length < grants.length ? accessPlan(site) : undefined;

  const forSpring = inFiles.filter(({ options }) => options.format === 'spring');
  forSpring.forEach(warnOfSingleRead);

  return {
    files: distinctBy(files, ({ name }) => name),
    variables: distinctBy(inVariables.flatMap(renderingsOf), ({ name }) => name),
    access,
    refresh: refreshOf(rendered),
    replacesEarly: rendered.some((grant) => grant.credential.lease?.renewable === false && !restartsOnRead(grant)),
    env: { ...(site.vaultAccess && access?.env), ...springImport(forSpring.map((grant) => pathOf(grant, site))) },
  };
}

/** The command line to start for `grant`, which has the format `env`. An image's entrypoint is unknown at synth. */
export function supervisedCommand(grant: Grant, command: readonly string[] | undefined): readonly string[] {
  if (!command) {
    const fix = 'give the prop `command`, or use a file format, or in a pod the delivery kubernetesSecret';
    refuseGrant(grant, "format 'env' has to start the application", fix);
  }
  if (command.length === 1 && /\S\s+\S/.test(command.join())) {
    refuseGrant(
      grant,
      'command is a single string with spaces, and no shell runs to split it',
      'pass each argument as a separate element',
    );
  }
  return command;
}
