import { DataVaultAuthBackend } from '@cdktf/provider-vault/lib/data-vault-auth-backend';
import { IdentityGroup } from '@cdktf/provider-vault/lib/identity-group';
import { IdentityGroupAlias } from '@cdktf/provider-vault/lib/identity-group-alias';
import { JwtAuthBackend } from '@cdktf/provider-vault/lib/jwt-auth-backend';
import { JwtAuthBackendRole } from '@cdktf/provider-vault/lib/jwt-auth-backend-role';
import type { IConstruct } from 'constructs';
import { terraformData, terraformText } from '../../core/cdktf/text';
import { throwError } from '../../core/checks/findings';
import { addResource, perStack } from '../../core/constructs/resources';
import { joinName } from '../../core/model/names';
import { dependOn, stackOf } from '../../core/synth/ordering';
import { distinct } from '../../core/util/collections';
import { withoutLastSlash } from '../../core/util/paths';
import { HOUR } from '../../core/util/seconds';
import { claimMount } from '../mounts';
import { sendSecret } from '../secrets/writes';
import {
  checkUnencrypted,
  type DirectoryAuth,
  type DirectoryEntry,
  type DirectoryLogin,
  sessionArguments,
} from './directory';
import { type AuthSite, TokenCeiling } from './mount';
import type { OidcLogin } from './oidc-login';

/** Left to itself, Vault's browser login takes RS256 alone. */
const ALGORITHMS = ['RS256', 'RS384', 'RS512', 'ES256', 'ES384', 'ES512', 'PS256', 'PS384', 'PS512', 'EdDSA'];

/** Whom a role admits. */
interface Admission {
  readonly userClaim: string;
  readonly groupsClaim: string | undefined;
  readonly boundClaims: Readonly<Record<string, string>>;
}

type MountType = 'oidc' | 'jwt';

interface OidcMount {
  readonly path: string;
  readonly resource: JwtAuthBackend;
}

/** The two mounts of one way in. */
interface LoginFlow {
  /** Ends the names of what belongs to it. */
  readonly suffix: readonly string[];
  /** For declared people. */
  readonly mount: OidcMount;
  /** Another stack looks the accessor up, so that it needs no remote state. */
  readonly accessor: (scope: IConstruct) => string;
  /** For undeclared members of open groups. */
  readonly openPath: string;
  /** Mounts it for the first such group. */
  openMount(): OidcMount;
  roleArguments(path: string): object;
}

/**
 * Vault compares a role's claims exactly, but finds entities without regard to case, and makes one at a first login
 * that Terraform then cannot create. So a person's policy hangs on a role of their own. Only declared people, no two
 * of whom Vault could confuse, get entities with groups. Everyone else logs in at a second mount, which reads none.
 *
 * A mount that has a client secret serves browsers alone, so the tokens of applications have mounts of their own.
 */
export class OidcAuth implements DirectoryAuth {
  readonly userClaim: string;
  /** Of the tokens that applications may exchange. */
  readonly audiences = new Set<string>();
  private readonly browser: LoginFlow;
  private exchange?: LoginFlow;

  constructor(
    private readonly site: AuthSite,
    private readonly login: OidcLogin,
    private readonly seconds: number,
  ) {
    const { scope, platform } = site;
    const { issuer, clientId, groupsClaim, requiredClaims = {}, scopes = [], redirectUris } = login;
    this.userClaim = login.userClaim ?? 'sub';
    const taken = Object.keys(requiredClaims).find((claim) => claim === this.userClaim || claim === groupsClaim);
    if (taken) {
      const problem = `oidc.requiredClaims has "${taken}", which is already the userClaim or the groupsClaim`;
      throwError(scope, 'invalid-prop', problem, 'remove it there');
    }
    if (issuer.startsWith('http:')) checkUnencrypted(scope, issuer, 'use an https address');
    const web = `${withoutLastSlash(platform.vault.address)}/ui/vault/auth`;
    this.browser = this.createFlow('oidc', [], seconds, (path) => ({
      roleType: 'oidc',
      boundAudiences: [clientId],
      // The provider never sends an empty list, so the last scope could not be removed.
      oidcScopes: distinct(['openid', ...scopes]),
      allowedRedirectUris: redirectUris ?? ['http://localhost:8250/oidc/callback', `${web}/${path}/oidc/callback`],
    }));
  }

  /** Where applications present people's tokens. Nobody is admitted there until there is an audience. */
  exchangeMounts(): Pick<LoginFlow, 'mount' | 'openPath'> {
    const roleArguments = (): object => ({ roleType: 'jwt', boundAudiences: distinct(this.audiences) });
    return (this.exchange ??= this.createFlow('jwt', ['exchange'], Math.min(HOUR, this.seconds), roleArguments));
  }

  admitPerson(person: DirectoryEntry, inGroups: boolean): DirectoryLogin {
    return this.createRoles(({ mount }) => mount, person, {
      userClaim: this.userClaim,
      // Vault refuses a token that lacks the claim, and many providers leave it out for someone in no group.
      groupsClaim: inGroups ? this.login.groupsClaim : '',
      boundClaims: { [this.userClaim]: person.who.name },
    });
  }

  admitGroup(group: DirectoryEntry, open: boolean): DirectoryLogin {
    const { groupsClaim } = this.login;
    if (!groupsClaim) {
      const problem = `the OIDC roles at auth/${this.site.path} read no groups, so nobody would be in this one`;
      throwError(group.who, 'no-groups-claim', problem, "set the directory's oidc.groupsClaim, such as 'groups'");
    }
    for (const flow of this.flows) createExternalGroup(flow, group);
    if (!open) return { details: { method: 'oidc', mount: this.site.path } };
    const boundClaims = { [groupsClaim]: group.who.name };
    return this.createRoles((flow) => flow.openMount(), group, { userClaim: 'sub', groupsClaim: '', boundClaims });
  }

  private get flows(): LoginFlow[] {
    return this.exchange && this.audiences.size > 0 ? [this.browser, this.exchange] : [this.browser];
  }

  private createFlow(type: MountType, suffix: string[], seconds: number, own: (path: string) => object): LoginFlow {
    const { scope, platform } = this.site;
    const [names, path] = [[...this.site.names, ...suffix], [this.site.path, ...suffix].join('-')];
    const [mount, openPath] = [this.createMount(type, names, path, seconds), `${path}-open`];
    let openMount: OidcMount | undefined;
    return {
      suffix,
      mount,
      openPath,
      accessor: perStack((stack) =>
        stack === stackOf(scope)
          ? mount.resource.accessor
          : addResource(stack, DataVaultAuthBackend, names, { provider: platform.vaultProvider(stack), path }).accessor,
      ),
      openMount: () => (openMount ??= this.createMount(type, [...names, 'open'], openPath, seconds)),
      roleArguments: (at) => ({ ...terraformData(own(at)), ...sessionArguments(seconds) }),
    };
  }

  private createMount(type: MountType, names: readonly string[], path: string, seconds: number): OidcMount {
    const { scope, platform } = this.site;
    const { issuer, ca, clientId, clientSecret } = this.login;
    claimMount(scope, platform, 'auth', path);
    const mount = addResource(scope, JwtAuthBackend, names, {
      provider: platform.vaultProvider(scope),
      type,
      path,
      ...terraformData({
        oidcDiscoveryUrl: issuer,
        oidcDiscoveryCaPem: ca,
        boundIssuer: issuer,
        oidcClientId: type === 'oidc' ? clientId : undefined,
      }),
      jwtSupportedAlgs: ALGORITHMS,
    });
    if (type === 'oidc') sendSecret(mount, 'oidc_client_secret_wo', clientSecret.argument(scope), clientSecret.version);
    new TokenCeiling(mount).cover({ ttl: seconds, maxTtl: seconds });
    return { path, resource: mount };
  }

  /** A role of the same name behind each flow. Returns the browser's login. */
  private createRoles(
    mountOf: (flow: LoginFlow) => OidcMount,
    entry: DirectoryEntry,
    admission: Admission,
  ): DirectoryLogin {
    const [{ platform }, { who, policy }] = [this.site, entry];
    const role = joinName(who.nameParts.slice(1));
    const boundClaims = { ...this.login.requiredClaims, ...admission.boundClaims };
    for (const flow of this.flows) {
      const mount = mountOf(flow);
      const created = addResource(who, JwtAuthBackendRole, [platform.name, ...who.nameParts, ...flow.suffix], {
        provider: platform.vaultProvider(who),
        backend: mount.path,
        roleName: role,
        ...terraformData({ ...admission, boundClaims }),
        ...flow.roleArguments(mount.path),
        boundClaimsType: 'string',
        tokenPolicies: [policy.name],
        // The provider would take a name with a comma for two names.
        disableBoundClaimsParsing: true,
      });
      dependOn(created, [mount.resource, policy.resource]);
    }
    const { path } = mountOf(this.browser);
    return {
      details: { method: 'oidc', mount: path, role },
      command: ['-method=oidc', `-path=${path}`, `role=${role}`],
    };
  }
}

/** A group of Vault's has one alias, so each flow needs a group of its own. */
function createExternalGroup({ suffix, mount, accessor }: LoginFlow, { who, policy }: DirectoryEntry): void {
  const names = [who.platform.name, ...who.nameParts, ...suffix];
  const provider = who.platform.vaultProvider(who);
  const external = addResource(who, IdentityGroup, names, {
    provider,
    name: [policy.name, ...suffix].join('_'),
    type: 'external',
    policies: [policy.name],
  });
  const alias = addResource(who, IdentityGroupAlias, names, {
    provider,
    name: terraformText(who.name),
    mountAccessor: accessor(who),
    canonicalId: external.id,
  });
  dependOn(external, [policy.resource]);
  dependOn(alias, [mount.resource]);
}
