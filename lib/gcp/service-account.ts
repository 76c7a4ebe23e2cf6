import { GcpSecretStaticAccount } from '@cdktf/provider-vault/lib/gcp-secret-static-account';
import { addError, addWarning, throwError } from '../core/checks/findings';
import { all, checkProps, integer, known, listOf, matching, optional } from '../core/checks/props';
import { addResource, dependOn } from '../core/constructs/resources';
import { addGrant, checkGrant, type Grantee, type GrantHandle } from '../core/grant/grant';
import type { GrantOptions } from '../core/grant/pod';
import { distinctLabel, joinName, slug } from '../core/model/names';
import { atSynth } from '../core/synth/program';
import { distinct, remember } from '../core/util/collections';
import { formatSeconds } from '../core/util/seconds';
import { checkAccessRules } from '../kubernetes/namespace/access-rules';
import { accessToken, keyFile } from './credentials';
import { countKeys, MOST_KEYS } from './key-limit';
import type { GcpProject } from './project';

export interface GcpServiceAccountProps {
  /**
   * How many keys it has besides Vault's. They count towards Google's limit of ten.
   * @default 0
   */
  readonly otherKeys?: number;
}

export interface AccessTokenOptions extends GrantOptions {
  /**
   * The token's OAuth scopes, as URLs.
   * @default https://www.googleapis.com/auth/cloud-platform, which leaves the decision to IAM
   */
  readonly scopes?: readonly string[];
}

const CLOUD_PLATFORM = 'https://www.googleapis.com/auth/cloud-platform';
const scope = all(
  known,
  matching(`a scope such as ${CLOUD_PLATFORM}`, /^(https:\/\/[\w.-]+\/[\w./-]*|openid|email|profile)$/),
);
const accountName = all(
  known,
  matching(
    'an account id such as reports-reader, or an address in lower case that ends in .gserviceaccount.com',
    /^([a-z][a-z0-9-]{4,28}[a-z0-9]|[a-z0-9][a-z0-9._-]*@[a-z0-9][a-z0-9.-]*\.gserviceaccount\.com)$/,
  ),
);

/** What each static account of a project serves, by its name. */
const staticAccounts = new WeakMap<GcpProject, Map<string, string>>();

/** Google's libraries find one credential by themselves, and would silently prefer a key to a token. */
function checkDefaultCredentials(who: Grantee): void {
  const found = who.grants.filter(
    ({ what, options }) => what.kind === 'gcp' && !options.format && !options.rename?.GOOGLE_APPLICATION_CREDENTIALS,
  );
  const rivals = distinct(found.map(({ what, verb }) => `the ${verb} of ${what.scope}`));
  if (who.kind !== 'workload' || rivals.length < 2) return;
  const fix = "keep one, and give the others format: 'json' or, for a key, { rename }";
  addError(who, 'gcp-conflicting-grants', `${rivals.join(' and ')} would each be its default credential`, fix);
}

/** A service account of Google Cloud. What it may do there is set in Google's IAM, not here. */
export class GcpServiceAccount {
  readonly email: string;
  /** Tells it from the other accounts of the engine: its id, with a hash if it is of another project. */
  private readonly label: string;

  /** @internal */
  constructor(
    readonly project: GcpProject,
    name: string,
    private readonly props: GcpServiceAccountProps,
  ) {
    accountName(name, 'the service account', project);
    checkProps(project, props, { otherKeys: optional(integer(0, MOST_KEYS)) });
    const domain = `@${project.projectId}.iam.gserviceaccount.com`;
    this.email = name.includes('@') ? name : name + domain;
    this.label = distinctLabel(this.email.replace(domain, ''));
  }

  /** Access tokens, which Google's client libraries fetch and refresh by themselves. */
  grantAccessToken(who: Grantee, options: AccessTokenOptions = {}): GrantHandle {
    checkGrant(this.project, who, options, { scopes: optional(listOf(scope, 1)) });
    const { scopes = [CLOUD_PLATFORM], ...delivery } = options;
    return this.grant(who, distinct(scopes), delivery);
  }

  /** A key file for each pod, for what needs the private key, such as signing URLs. */
  grantKey(who: Grantee, options: GrantOptions = {}): GrantHandle {
    checkGrant(this.project, who, options);
    const handle = this.grant(who, undefined, options);
    const lifetime = formatSeconds(this.project.keyLifetime.maxTtl);
    const problem = `its key of ${this.email} is replaced after ${lifetime} at the latest, and Google's libraries read the file only once`;
    const fix = 'use grantAccessToken, or make a new client when the file changes';
    addWarning(who, 'gcp-key-read-once', problem, fix, this.email);
    return handle;
  }

  /** With scopes, access tokens; without, keys. */
  private grant(who: Grantee, scopes: string[] | undefined, options: GrantOptions, actsFor?: string): GrantHandle {
    const { project, email } = this;
    const { projectId } = project;
    const verb = scopes ? 'access-token' : 'key';
    const dictated = options.delivery?.roleName?.(who, 'gcp');
    const name = dictated ?? joinName([...who.nameParts, this.label, verb]);
    const path = `${project.path}/static-account/${name}`;
    const isNew = this.reserve(who, name, scopes ? `tokens of ${email} for ${scopes.join(' ')}` : `keys of ${email}`);
    const { credential, settings } = scopes
      ? accessToken(path, { projectId, email, scopes })
      : keyFile(path, project.keyLifetime);
    // A sidecar that dictates the name also reads the account's address and scopes.
    const readable = [credential.path, ...(dictated && scopes ? [path] : [])];
    const handle = addGrant(project, who, {
      what: { kind: 'gcp', name: project.name, scope: email },
      verb,
      stem: slug(`${project.name}/${this.label}/${verb}`),
      rules: readable.map((each) => ({ path: each, capabilities: ['read'] })),
      credential,
      settings: { GOOGLE_CLOUD_PROJECT: projectId, ...(!options.format && !dictated && settings) },
      destinations: [{ name: project.node.path, host: 'googleapis.com', port: 443, peers: project.props.network }],
      route: { staticAccount: name, ...(scopes && { scopes: scopes.join(' ') }) },
      actsFor,
      repeat: (other, id) => this.grant(other, scopes, options, id),
      options,
    });
    if (isNew) atSynth(project, 'engines', () => this.createStaticAccount(who, name, scopes));
    return handle;
  }

  /** Whether the name is new. A static account serves one kind of secret, with one set of scopes. */
  private reserve(who: Grantee, name: string, serves: string): boolean {
    const byName = remember(staticAccounts, this.project, () => new Map());
    const earlier = byName.get(name);
    if (earlier && earlier !== serves) {
      const problem = `Vault's static account "${name}" would serve both ${distinct([earlier, serves]).join(' and ')}`;
      throwError(who, 'gcp-conflicting-grants', problem, 'make one grant, with all the scopes that it needs');
    }
    byName.set(name, serves);
    return !earlier;
  }

  private createStaticAccount(who: Grantee, name: string, scopes: string[] | undefined): void {
    const { project, email } = this;
    checkAccessRules(project, project.props.rules, who, { serviceAccounts: email });
    checkDefaultCredentials(who);
    countKeys(project, { who, email, eachPod: !scopes, otherKeys: this.props.otherKeys ?? 0 });
    const names = [project.platform.name, project.name, ...name.split('_')];
    const account = addResource(who, GcpSecretStaticAccount, names, {
      provider: project.platform.vaultProvider(who),
      backend: project.path,
      staticAccount: name,
      serviceAccountEmail: email,
      secretType: scopes ? 'access_token' : 'service_account_key',
      tokenScopes: scopes,
    });
    dependOn(account, [project.ready]);
    who.waitFor(account);
  }
}
