import { JwtAuthBackendRole } from '@cdktf/provider-vault/lib/jwt-auth-backend-role';
import type { TerraformResource } from 'cdktf';
import { Construct, type IConstruct } from 'constructs';
import { terraformData } from '../core/cdktf/text';
import { duration, type DurationLike, secondsOf } from '../core/checks/duration';
import { throwError } from '../core/checks/findings';
import { flag, optional, satisfying } from '../core/checks/props';
import { tidyCopy } from '../core/checks/tidy';
import type { OwnShape } from '../core/constructs/declaration';
import { type DestroyProps, protection } from '../core/constructs/ownership';
import { memberShape, type Platform, type PlatformMemberProps, platformOf } from '../core/constructs/platform';
import { addResource } from '../core/constructs/resources';
import type { Grant, GrantHandle } from '../core/grant/grant';
import { GranteeBase } from '../core/grant/grantee';
import type { Lifetime } from '../core/model/lifetime';
import { defaultMountPath } from '../core/model/names';
import { covers, mergeRules, type VaultRule } from '../core/model/rules';
import { describeTarget } from '../core/model/target';
import type { GranteeDetails } from '../core/report/format';
import { blockTypeOf, dependOn } from '../core/synth/ordering';
import { addError, addFile } from '../core/synth/record';
import { remember } from '../core/util/collections';
import { DAY, HOUR } from '../core/util/seconds';
import { createJwtMount } from '../vault/auth/jwt';
import { deployerNeedsOf, type DeployerRule, deployerRules } from '../vault/deployer-needs';
import { createPolicy, policyHcl, principalName } from '../vault/policy';
import { tokenArguments } from '../vault/token';
import { checkClaims, type DeployerLogin, deployerLogin } from './deployer-login';
import { rulesFor, standingRules } from './deployer-rules';
import { argumentsOf, type VaultElement, vaultElementsOf } from './vault-resources';

export interface DeployerProps extends PlatformMemberProps, DestroyProps {
  readonly login: DeployerLogin;
  /**
   * How long its token lasts. It cannot be renewed beyond that.
   * @default one hour
   */
  readonly ttl?: DurationLike;
}

const shape: OwnShape<DeployerProps> = {
  ...memberShape,
  login: deployerLogin,
  ttl: optional(duration(60, DAY)),
  allowDestroy: optional(flag),
};

const ROLE = 'deployer';

/**
 * The policy that deploying a platform needs, and a login for the CI job that does it.
 * It writes policies and login roles, so it can give itself anything: treat it as an administrator.
 */
export class Deployer extends GranteeBase {
  readonly kind = 'deployer';
  readonly platform: Platform;
  readonly nameParts: readonly string[];
  /** Its auth mount, without the leading `auth/`. The role is `deployer`. */
  readonly path: string;
  readonly policyName: string;
  /** The audience that the CI job's OIDC token must have. */
  readonly audience: string;
  private readonly token: Lifetime;
  private readonly role: TerraformResource;
  private readonly allowed = new Map<IConstruct, DeployerRule[]>();
  private rules: readonly VaultRule[] = [];

  constructor(
    scope: Construct,
    id: string,
    private readonly props: DeployerProps,
  ) {
    props = tidyCopy(props);
    super(scope, id, props, shape);
    checkClaims(this, props.login);
    this.platform = platformOf(this, props);
    this.nameParts = [this.kind, this.name];
    this.path = defaultMountPath(this.platform.name, this.name);
    this.policyName = principalName(this);
    this.audience = props.login.audience ?? this.policyName;
    const ttl = secondsOf(props.ttl) ?? HOUR;
    this.token = { ttl, maxTtl: ttl };
    this.role = this.createLogin();
  }

  /**
   * Adds the Vault paths that one of your own resources needs, if grantline cannot work them out. Pass a construct to
   * cover all the resources inside it.
   */
  allow(target: IConstruct, rules: readonly DeployerRule[]): void {
    this.assertBeforeSynth();
    satisfying('a Vault resource, or a construct that contains some', Construct.isConstruct)(
      target,
      'the target',
      this,
    );
    deployerRules(rules, 'rules', this);
    remember(this.allowed, target, () => []).push(...rules);
  }

  /** @internal */
  locate({ what }: Grant): GrantHandle {
    const problem = `a Deployer applies the platform, and cannot be granted ${describeTarget(what)}`;
    return throwError(this, 'not-a-grantee', problem, 'grant it to a Workload, Machine, Group or Person');
  }

  /** @internal */
  describe(): GranteeDetails {
    const login = { method: 'jwt', mount: this.path, role: ROLE, audience: this.audience };
    return { vault: { policy: this.policyName, rules: this.rules, login, token: this.token } };
  }

  private createLogin(): TerraformResource {
    const { issuer, ca, claims } = this.props.login;
    const names = [this.platform.name, ...this.nameParts];
    const { mount, ceiling } = createJwtMount(
      { scope: this, platform: this.platform, names, path: this.path },
      { issuer, ca },
    );
    mount.lifecycle = protection(this.props);
    ceiling.cover(this.token);
    const role = addResource(this, JwtAuthBackendRole, names, {
      provider: this.platform.vaultProvider(this),
      lifecycle: protection(this.props),
      backend: this.path,
      roleName: ROLE,
      roleType: 'jwt',
      userClaim: 'sub',
      boundClaimsType: 'string',
      ...terraformData({ boundAudiences: [this.audience], boundClaims: claims }),
      ...tokenArguments(this.policyName, this.token),
    });
    dependOn(role, [mount]);
    return role;
  }

  private needsOf(element: VaultElement): readonly VaultRule[] {
    const stated = [deployerNeedsOf(element), ...element.node.scopes.map((scope) => this.allowed.get(scope))].filter(
      (rules) => rules !== undefined,
    );
    const type = blockTypeOf(element);
    const derived = rulesFor(type, argumentsOf(element));
    const rules = stated.flat();
    if (Array.isArray(derived)) return [...derived, ...rules];
    if (stated.length === 0) {
      const problem = `the policy of ${this.node.path} cannot cover this ${type}: ${derived.unknown}`;
      addError(element, 'deployer-cannot-cover', problem, 'state its paths with deployer.allow(resource, rules)');
    }
    return rules;
  }

  /** Its policy comes last, when every engine and grantee has made its resources. @internal */
  override finishSynth(): void {
    super.finishSynth();
    const standing = mergeRules(standingRules(this.platform.name));
    const isStanding = ({ path, capabilities }: VaultRule): boolean =>
      standing.some((rule) => covers(rule.path, path) && capabilities.every((c) => rule.capabilities.includes(c)));
    const beyond = vaultElementsOf(this.platform)
      .map((element) => ({ element, rules: this.needsOf(element).filter((rule) => !isStanding(rule)) }))
      .filter(({ rules }) => rules.length > 0);
    const stated = [...this.allowed.values()].flat();
    const policy = createPolicy(this, [...standing, ...stated, ...beyond.flatMap(({ rules }) => rules)]);
    policy.resource.lifecycle = protection(this.props);
    dependOn(this.role, [policy.resource]);
    // So a rule is added before its resource is created, and removed after that is destroyed.
    for (const { element } of beyond) dependOn(element, [policy.resource]);
    this.rules = policy.rules;
    addFile(this, `deployers/${this.platform.name}/${this.name}/policy.hcl`, policyHcl(policy.rules));
  }
}
