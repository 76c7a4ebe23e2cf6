import { GcpSecretStaticAccount } from '@cdktf/provider-vault/lib/gcp-secret-static-account';
import type { TerraformResource } from 'cdktf';
import { throwError } from '../core/checks/findings';
import { addResource } from '../core/constructs/resources';
import { addGrant } from '../core/grant/add-grant';
import type { Grantee, GrantHandle, GrantOptions } from '../core/grant/grant';
import type { Lifetime } from '../core/model/lifetime';
import { joinName } from '../core/model/names';
import type { NetworkProps } from '../core/model/network';
import type { VaultRule } from '../core/model/rules';
import { dependOn } from '../core/synth/ordering';
import { Program } from '../core/synth/program';
import { addError } from '../core/synth/record';
import { distinct, remember } from '../core/util/collections';
import { slug } from '../core/util/slug';
import { checkAccessRules, type NamespaceRule } from '../kubernetes/namespace/access-rules';
import type { Engine } from '../vault/secrets/engine';
import { accessToken, keyFile } from './credentials';
import { KeyCount } from './key-limit';

export interface GcpRule extends NamespaceRule {
  /** Shell globs for the whole address, such as `shop-*@acme-prod.iam.gserviceaccount.com`. */
  readonly serviceAccounts: readonly string[];
}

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

/** What the static accounts need to know of their `GcpProject`. */
export interface ProjectContext extends Engine {
  readonly projectId: string;
  readonly keyLifetime: Lifetime;
  readonly ready: TerraformResource;
  readonly props: NetworkProps & { readonly rules?: readonly GcpRule[] };
}

/** A service account of Google Cloud. */
export interface GoogleIdentity {
  readonly email: string;
  /** Tells it from the other accounts of the engine: its id, with a hash if it is of another project. */
  readonly label: string;
  readonly otherKeys: number;
}

/** One grantee's use of a service account. */
interface StaticAccount extends GoogleIdentity {
  readonly who: Grantee;
  /** With scopes it serves access tokens, and without them keys. */
  readonly scopes?: string[];
}

function describeSecrets({ email, scopes }: StaticAccount): string {
  return scopes ? `tokens of ${email} for ${scopes.join(' ')}` : `keys of ${email}`;
}

/** The static accounts of one mount of Vault's GCP engine: one for each grantee, service account and kind of secret. */
export class StaticAccounts {
  private readonly byName = new Map<string, StaticAccount>();

  constructor(private readonly project: ProjectContext) {}

  grant(account: StaticAccount, options: GrantOptions, actsFor?: string): GrantHandle {
    const { project } = this;
    const { projectId } = project;
    const { who, email, label, scopes } = account;
    const verb = scopes ? 'access-token' : 'key';
    const dictated = options.delivery?.roleName?.(who, 'gcp');
    const name = dictated ?? joinName([...who.nameParts, label, verb]);
    const path = `${project.path}/static-account/${name}`;
    this.checkName(name, account);
    const { credential, settings } = scopes
      ? accessToken(path, { projectId, email, scopes })
      : keyFile(path, project.keyLifetime);
    const read = (readable: string): VaultRule => ({ path: readable, capabilities: ['read'] });
    const handle = addGrant(project, who, {
      type: 'credential',
      what: { kind: 'gcp', name: project.name, scope: email },
      verb,
      stem: slug(`${project.name}/${label}/${verb}`),
      // A sidecar that dictates the name also reads the account's address and scopes.
      rules: [read(credential.path), ...(dictated && scopes ? [read(path)] : [])],
      credential,
      settings: { GOOGLE_CLOUD_PROJECT: projectId, ...(!options.format && !dictated && settings) },
      destinations: [{ name: project.node.path, host: 'googleapis.com', port: 443, peers: project.props.network }],
      route: { staticAccount: name, ...(scopes && { scopes: scopes.join(' ') }) },
      actsFor,
      repeat: (other, id) => this.grant({ ...account, who: other }, options, id),
      options,
    });
    remember(this.byName, name, () => account);
    return handle;
  }

  create(): void {
    const { project } = this;
    for (const [name, { who, email, scopes, otherKeys }] of this.byName) {
      checkAccessRules(project, project.props.rules, who, { serviceAccounts: email });
      checkDefaultCredentials(who);
      Program.of(project).singleton(KeyCount).uses.push({ who, email, eachPod: !scopes, otherKeys });
      const names = [project.platform.name, project.name, ...name.split('_')];
      const resource = addResource(who, GcpSecretStaticAccount, names, {
        provider: project.platform.vaultProvider(who),
        backend: project.path,
        staticAccount: name,
        serviceAccountEmail: email,
        secretType: scopes ? 'access_token' : 'service_account_key',
        tokenScopes: scopes,
      });
      dependOn(resource, [project.ready]);
      who.waitFor(resource);
    }
  }

  /** A static account serves one kind of secret, with one set of scopes. */
  private checkName(name: string, account: StaticAccount): void {
    const served = distinct([account, this.byName.get(name) ?? account].map(describeSecrets));
    if (served.length === 1) return;
    const problem = `Vault's static account "${name}" would serve both ${served.join(' and ')}`;
    throwError(account.who, 'gcp-conflicting-grants', problem, 'make one grant, with all the scopes that it needs');
  }
}
