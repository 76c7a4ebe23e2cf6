import { GcpSecretImpersonatedAccount } from '@cdktf/provider-vault/lib/gcp-secret-impersonated-account';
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
import { describeTarget } from '../core/model/target';
import { dependOn } from '../core/synth/ordering';
import { addError, addWarning, singletonOf } from '../core/synth/record';
import { distinct, remember } from '../core/util/collections';
import { HOUR } from '../core/util/seconds';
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

/** An agent reads everything without a lease at one pace, and each read of a token restarts the application. */
function warnOfSharedPace(who: Grantee): void {
  const inVariables = who.grants.filter(({ options }) => options.format === 'env' && !options.delivery);
  const token = inVariables.find(({ credential }) => credential?.polled);
  const others = inVariables.filter(({ credential }) => credential && !credential.lease);
  if (!token || others.length === 0) return;
  const secrets = distinct(others.map(({ what }) => describeTarget(what))).join(', ');
  const problem = inVariables.some(({ options }) => options.refresh)
    ? `each refresh of ${secrets} also fetches a new token of ${token.what.scope}, which restarts the application`
    : `a change of ${secrets} arrives only with the next token of ${token.what.scope}, shortly before the last one expires`;
  addWarning(who, 'gcp-token-pace', problem, "use files in place of format 'env', which need no restart");
}

/** What Vault's accounts need to know of their `GcpProject`. */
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
  readonly impersonate: boolean;
}

/** One grantee's use of a service account. */
interface VaultAccount extends GoogleIdentity {
  readonly who: Grantee;
  /** With scopes it serves access tokens, and without them keys. */
  readonly scopes?: string[];
}

function describeSecrets({ email, scopes, impersonate }: VaultAccount): string {
  return scopes
    ? `tokens of ${email} for ${scopes.join(' ')}${impersonate ? ' by impersonation' : ''}`
    : `keys of ${email}`;
}

/** The static and impersonated accounts of one mount: one for each grantee, service account and kind of secret. */
export class VaultAccounts {
  private readonly byName = new Map<string, VaultAccount>();

  constructor(private readonly project: ProjectContext) {}

  grant(account: VaultAccount, options: GrantOptions, actsFor?: string): GrantHandle {
    const { project } = this;
    const { projectId } = project;
    const { who, email, label, scopes, impersonate } = account;
    const verb = scopes ? 'access-token' : 'key';
    const dictated = options.delivery?.roleName?.(who, 'gcp');
    if (dictated && impersonate) {
      const problem = `${email} has impersonate: true, but its delivery reads only Vault's static accounts`;
      throwError(who, 'delivery-unsupported', problem, 'drop the delivery, or drop impersonate');
    }
    const name = dictated ?? joinName([...who.nameParts, label, verb]);
    const path = `${project.path}/${impersonate ? 'impersonated' : 'static'}-account/${name}`;
    this.checkName(name, account);
    const { credential, settings } = scopes
      ? accessToken(path, this.tokenSeconds(account), { projectId, email, scopes })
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
      route: {
        [impersonate ? 'impersonatedAccount' : 'staticAccount']: name,
        ...(scopes && { scopes: scopes.join(' ') }),
      },
      actsFor,
      repeat: (other, id) => this.grant({ ...account, who: other }, options, id),
      options,
    });
    remember(this.byName, name, () => account);
    return handle;
  }

  create(): void {
    const { project } = this;
    for (const [name, account] of this.byName) {
      const { who, email, scopes, otherKeys, impersonate } = account;
      checkAccessRules(project, project.props.rules, who, { serviceAccounts: email });
      checkDefaultCredentials(who);
      warnOfSharedPace(who);
      if (!impersonate) singletonOf(project, KeyCount).uses.push({ who, email, eachPod: !scopes, otherKeys });
      const resource = this.createAccount(name, account);
      dependOn(resource, [project.ready]);
      who.waitFor(resource);
    }
  }

  private createAccount(name: string, account: VaultAccount): TerraformResource {
    const { project } = this;
    const { who, email, scopes, impersonate } = account;
    const names = [project.platform.name, project.name, ...name.split('_')];
    const common = {
      provider: project.platform.vaultProvider(who),
      backend: project.path,
      serviceAccountEmail: email,
      tokenScopes: scopes,
    };
    if (impersonate) {
      // Without a ttl, Vault would ask for the lifetime of key files, and Google refuses more than an hour.
      const ttl = String(this.tokenSeconds(account));
      return addResource(who, GcpSecretImpersonatedAccount, names, { ...common, impersonatedAccount: name, ttl });
    }
    const secretType = scopes ? 'access_token' : 'service_account_key';
    return addResource(who, GcpSecretStaticAccount, names, { ...common, staticAccount: name, secretType });
  }

  /** Vault cuts a token by impersonation down to the mount's maximum. */
  private tokenSeconds({ impersonate }: VaultAccount): number {
    return impersonate ? Math.min(HOUR, this.project.keyLifetime.maxTtl) : HOUR;
  }

  /** An account in Vault serves one kind of secret, with one set of scopes. */
  private checkName(name: string, account: VaultAccount): void {
    const served = distinct([account, this.byName.get(name) ?? account].map(describeSecrets));
    if (served.length === 1) return;
    const problem = `Vault's account "${name}" would serve both ${served.join(' and ')}`;
    throwError(account.who, 'gcp-conflicting-grants', problem, 'make one grant, with all the scopes that it needs');
  }
}
