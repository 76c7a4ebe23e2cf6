import { DataVaultAuthBackend } from '@cdktf/provider-vault/lib/data-vault-auth-backend';
import { IdentityGroup } from '@cdktf/provider-vault/lib/identity-group';
import { IdentityGroupAlias } from '@cdktf/provider-vault/lib/identity-group-alias';
import { JwtAuthBackend } from '@cdktf/provider-vault/lib/jwt-auth-backend';
import { JwtAuthBackendRole } from '@cdktf/provider-vault/lib/jwt-auth-backend-role';
import type { IConstruct } from 'constructs';
import { distinct } from '../../core/collections';
import { fail } from '../../core/findings';
import { certificates, url } from '../../core/formats';
import { joinName } from '../../core/names';
import { all, type Check, known, listOf, matching, object, optional, recordOf, text } from '../../core/props';
import { HOUR } from '../../core/seconds';
import { type SecretInput, secretInput } from '../../core/secret-input';
import { after, perStack, resource, stackOf } from '../../core/stacks';
import { terraformData, terraformText } from '../../core/terraform-text';
import { claimMount } from '../paths';
import {
  checkUnencrypted,
  type DirectoryAuth,
  type DirectoryEntry,
  type DirectoryLogin,
  sessionArguments,
} from './directory';
import { type AuthSite, tuneToCover } from './mount';

/** People log in through an OpenID Connect provider. */
export interface OidcLogin {
  /** Exactly as in the tokens' `iss`. Vault must be able to reach it during the deploy. */
  readonly issuer: string;
  /**
   * The PEM certificate of the CA that signed the provider's certificate.
   * @default the trust store of Vault's system
   */
  readonly ca?: string;
  /** Vault's own client at the provider. */
  readonly clientId: string;
  readonly clientSecret: SecretInput;
  /**
   * The claim that holds a Person's name. Choose one that people cannot set for themselves.
   * @default 'sub'
   */
  readonly userClaim?: string;
  /**
   * The claim that lists the names of a person's groups, or a JSON pointer to it. Every Group needs it.
   * @default groups are not read
   */
  readonly groupsClaim?: string;
  /**
   * Claims that every token must hold, such as the tenant at a provider that serves many: `{ hd: 'example.com' }`.
   * @default none
   */
  readonly requiredClaims?: Readonly<Record<string, string>>;
  /**
   * What Vault asks for besides `openid`, so that the provider sends those claims.
   * @default nothing
   */
  readonly scopes?: readonly string[];
  /** @default those of Vault's command line and of its web interface */
  readonly redirectUris?: readonly string[];
}

export const oidcLogin: Check = object<OidcLogin>({
  issuer: url,
  ca: optional(certificates),
  clientId: text,
  clientSecret: secretInput,
  userClaim: optional(all(text, known, matching('the name of a claim, not a JSON pointer', /^[^/]/))),
  groupsClaim: optional(all(text, known)),
  requiredClaims: optional(recordOf(text, text)),
  scopes: optional(listOf(matching('one scope, without spaces', /^\S+$/))),
  redirectUris: optional(listOf(url, 1)),
});

/** Left to itself, Vault's browser login takes RS256 alone. */
const ALGORITHMS = ['RS256', 'RS384', 'RS512', 'ES256', 'ES384', 'ES512', 'PS256', 'PS384', 'PS512', 'EdDSA'];

/** Whom a role admits. */
interface Admission {
  readonly userClaim: string;
  readonly groupsClaim: string | undefined;
  readonly boundClaims: Readonly<Record<string, string>>;
}

interface OidcMount {
  readonly path: string;
  readonly resource: JwtAuthBackend;
}

/**
 * Vault compares a role's claims exactly, but finds entities without regard to case, and makes one at a first login
 * that Terraform then cannot create. So a person's policy hangs on a role of their own. Only declared people, no two
 * of whom Vault could confuse, get entities with groups. Everyone else logs in at a second mount, which reads none.
 */
export class OidcAuth implements DirectoryAuth {
  readonly mount: OidcMount;
  readonly userClaim: string;
  /** Where undeclared members of open groups log in. It is mounted for the first such group. */
  readonly openPath: string;
  /** Of the tokens that applications may exchange. */
  readonly audiences = new Set<string>();
  /** Another stack looks the accessor up, so that it needs no remote state. */
  private readonly accessor: (scope: IConstruct) => string;
  private openMount?: OidcMount;

  constructor(
    private readonly site: AuthSite,
    private readonly login: OidcLogin,
    private readonly seconds: number,
  ) {
    const { scope, platform, names, path } = site;
    const { issuer, groupsClaim, requiredClaims = {} } = login;
    this.userClaim = login.userClaim ?? 'sub';
    this.openPath = `${path}-open`;
    const taken = Object.keys(requiredClaims).find((claim) => claim === this.userClaim || claim === groupsClaim);
    if (taken) {
      const problem = `oidc.requiredClaims has "${taken}", which already tells people or groups apart`;
      fail(scope, 'invalid-prop', problem, 'remove it there');
    }
    if (issuer.startsWith('http:')) checkUnencrypted(scope, issuer, 'use an https address');
    this.mount = this.createMount(names, path);
    this.accessor = perStack((stack) =>
      stack === stackOf(scope)
        ? this.mount.resource.accessor
        : resource(stack, DataVaultAuthBackend, names, { provider: platform.vaultProvider(stack), path }).accessor,
    );
  }

  admitPerson(person: DirectoryEntry, inGroups: boolean): DirectoryLogin {
    return this.createRoles(this.mount, person, {
      userClaim: this.userClaim,
      // Vault refuses a token that lacks the claim, and many providers leave it out for someone in no group.
      groupsClaim: inGroups ? this.login.groupsClaim : '',
      boundClaims: { [this.userClaim]: person.who.name },
    });
  }

  admitGroup(group: DirectoryEntry, open: boolean): DirectoryLogin {
    const { who, policy } = group;
    const { groupsClaim } = this.login;
    if (!groupsClaim) {
      const problem = `the OIDC roles at auth/${this.site.path} read no groups, so nobody would be in this one`;
      fail(who, 'no-groups-claim', problem, "set the directory's oidc.groupsClaim, such as 'groups'");
    }
    const names = [who.platform.name, ...who.nameParts];
    const provider = who.platform.vaultProvider(who);
    const external = resource(who, IdentityGroup, names, {
      provider,
      name: policy.name,
      type: 'external',
      policies: [policy.name],
    });
    const alias = resource(who, IdentityGroupAlias, names, {
      provider,
      name: terraformText(who.name),
      mountAccessor: this.accessor(who),
      canonicalId: external.id,
    });
    after(external, [policy.resource]);
    after(alias, [this.mount.resource]);
    if (!open) return { details: { method: 'oidc', mount: this.site.path } };
    this.openMount ??= this.createMount([...this.site.names, 'open'], this.openPath);
    const boundClaims = { [groupsClaim]: who.name };
    return this.createRoles(this.openMount, group, { userClaim: 'sub', groupsClaim: '', boundClaims });
  }

  private createMount(names: readonly string[], path: string): OidcMount {
    const { scope, platform } = this.site;
    const { issuer, ca, clientId, clientSecret } = this.login;
    claimMount(scope, platform, 'auth', path);
    const mount = resource(scope, JwtAuthBackend, names, {
      provider: platform.vaultProvider(scope),
      type: 'oidc',
      path,
      ...terraformData({
        oidcDiscoveryUrl: issuer,
        oidcDiscoveryCaPem: ca,
        boundIssuer: issuer,
        oidcClientId: clientId,
      }),
      jwtSupportedAlgs: ALGORITHMS,
    });
    mount.addOverride('oidc_client_secret_wo', clientSecret.argument(scope));
    mount.addOverride('oidc_client_secret_wo_version', clientSecret.version);
    tuneToCover(mount).cover({ ttl: this.seconds, maxTtl: this.seconds });
    return { path, resource: mount };
  }

  /** One role for the browser, and one for the tokens that applications present. */
  private createRoles(mount: OidcMount, { who, policy }: DirectoryEntry, admission: Admission): DirectoryLogin {
    const [{ platform }, { path }] = [this.site, mount];
    const { clientId, requiredClaims, scopes = [], redirectUris } = this.login;
    const create = (prefix: string[], seconds: number, own: object): string => {
      const roleName = joinName([...prefix, ...who.nameParts.slice(1)]);
      const role = resource(who, JwtAuthBackendRole, [platform.name, ...who.nameParts, ...prefix], {
        provider: platform.vaultProvider(who),
        backend: path,
        roleName,
        ...terraformData({ ...admission, ...own, boundClaims: { ...requiredClaims, ...admission.boundClaims } }),
        boundClaimsType: 'string',
        tokenPolicies: [policy.name],
        // The provider would take a name with a comma for two names.
        disableBoundClaimsParsing: true,
        ...sessionArguments(seconds),
      });
      after(role, [mount.resource, policy.resource]);
      return roleName;
    };
    const web = `${platform.vault.address.replace(/\/$/, '')}/ui/vault/auth/${path}/oidc/callback`;
    const role = create([], this.seconds, {
      roleType: 'oidc',
      boundAudiences: [clientId],
      // The provider never sends an empty list, so the last scope could not be removed.
      oidcScopes: distinct(['openid', ...scopes]),
      allowedRedirectUris: redirectUris ?? ['http://localhost:8250/oidc/callback', web],
    });
    if (this.audiences.size > 0) {
      create(['exchange'], Math.min(HOUR, this.seconds), { roleType: 'jwt', boundAudiences: distinct(this.audiences) });
    }
    return {
      details: { method: 'oidc', mount: path, role },
      command: ['-method=oidc', `-path=${path}`, `role=${role}`],
    };
  }
}
