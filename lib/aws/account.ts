import { IamPolicy } from '@cdktf/provider-aws/lib/iam-policy';
import { IamRole } from '@cdktf/provider-aws/lib/iam-role';
import { IamRolePolicy } from '@cdktf/provider-aws/lib/iam-role-policy';
import { AwsProvider } from '@cdktf/provider-aws/lib/provider';
import { AwsSecretBackend } from '@cdktf/provider-vault/lib/aws-secret-backend';
import { AwsSecretBackendRole } from '@cdktf/provider-vault/lib/aws-secret-backend-role';
import type { Duration } from 'cdk8s';
import type { TerraformResource } from 'cdktf';
import type { Construct, IConstruct } from 'constructs';
import { remember, sortBy } from '../core/collections';
import type { GrantOptions } from '../core/delivery';
import { grant, type Grantee, type GrantHandle, type Grantor, type Target } from '../core/grant';
import { duration, HOUR } from '../core/lifetime';
import { joinName, logicalId } from '../core/names';
import { atSynth, claim } from '../core/program';
import { all, known, matching, optional, tagged } from '../core/props';
import { after, perStack, resource } from '../core/stacks';
import { terraformJson } from '../core/terraform-text';
import { Engine, type EngineProps, type EngineShape } from '../vault/engine';
import { principalName } from '../vault/policy';
import { boundaryDocument } from './boundary';
import { sessionCredential } from './session';
import { allowStatements, policyDocument, type Statement } from './statements';

/** Who Vault is in AWS: a role that its servers already run as. */
export interface VaultRoleIdentity {
  readonly mode: 'role';
  readonly arn: string;
}

export interface AwsAccountProps extends EngineProps {
  /** Terraform refuses to work in any other account. */
  readonly accountId: string;
  readonly region: string;
  readonly vaultIdentity: VaultRoleIdentity;
  /** @default one hour, the most that AWS gives a role which is assumed by a role */
  readonly ttl?: Duration;
}

const shape: EngineShape<AwsAccountProps> = {
  accountId: all(known, matching('twelve digits, as a string', /^\d{12}$/)),
  region: all(known, matching('a region such as eu-west-1', /^[a-z]{2}(-[a-z]+)+-\d+$/)),
  vaultIdentity: tagged('mode', {
    role: { arn: matching("an IAM role's ARN", /^arn:aws[a-z-]*:iam::\d{12}:role\/[\w+=,.@/-]+$/) },
  }),
  ttl: optional(duration(900, HOUR)),
};

/** What a resource of the account allows a grantee. */
export interface AwsAccess {
  readonly what: Target;
  readonly verb: string;
  readonly statements: readonly Statement[];
  readonly settings?: Readonly<Record<string, string>>;
  readonly requires?: readonly TerraformResource[];
}

/** An AWS account, and Vault's engine for it. Each grantee gets one IAM role there, under the account's boundary. */
export class AwsAccount extends Engine {
  readonly accountId: string;
  readonly region: string;
  readonly mount: AwsSecretBackend;
  /** The AWS provider in the stack of `scope`, for resources of your own. */
  readonly provider: (scope: IConstruct) => AwsProvider;
  private readonly ttl: number;
  private readonly statements = new Map<Grantee, Statement[]>();

  constructor(
    scope: Construct,
    id: string,
    private readonly props: AwsAccountProps,
  ) {
    super(scope, id, props, shape);
    this.platform.requirePlugin(this, 'aws');
    this.accountId = props.accountId;
    this.region = props.region;
    this.ttl = props.ttl?.toSeconds() ?? HOUR;
    const config = { alias: logicalId(this.names), region: this.region, allowedAccountIds: [this.accountId] };
    this.provider = perStack((stack) => new AwsProvider(stack, `aws-provider-${this.node.path}`, config));
    this.mount = resource(this, AwsSecretBackend, this.names, {
      provider: this.platform.vaultProvider(this),
      path: this.path,
      region: this.region,
      defaultLeaseTtlSeconds: this.ttl,
      maxLeaseTtlSeconds: this.ttl,
    });
    atSynth(this, 'engines', () => this.build());
  }

  /** `aws`, or that of China or GovCloud. */
  get partition(): string {
    return this.region.startsWith('cn-') ? 'aws-cn' : this.region.startsWith('us-gov-') ? 'aws-us-gov' : 'aws';
  }

  /** @internal */
  allow(
    from: Grantor,
    who: Grantee,
    { statements, settings, ...access }: AwsAccess,
    options: GrantOptions,
  ): GrantHandle {
    const path = `${this.path}/sts/${joinName(who.nameParts)}`;
    const handle = grant(from, who, {
      ...access,
      stem: this.name,
      rules: [{ path, capabilities: ['read'] }],
      credential: sessionCredential(path, this.ttl),
      settings: { AWS_REGION: this.region, ...settings },
      route: { iamRole: this.roleArn(who) },
      options,
    });
    remember(this.statements, who, () => []).push(...statements);
    return handle;
  }

  private roleArn(who: Grantee): string {
    return `arn:${this.partition}:iam::${this.accountId}:role/${principalName(who, 64)}`;
  }

  private build(): void {
    if (this.statements.size === 0) return;
    const name = joinName([...this.names, 'boundary']);
    const boundary = resource(this, IamPolicy, [...this.names, 'boundary'], {
      provider: this.provider(this),
      name,
      policy: terraformJson(boundaryDocument([...this.statements.values()].flat().flatMap(({ actions }) => actions))),
    });
    const boundaryArn = `arn:${this.partition}:iam::${this.accountId}:policy/${name}`;
    for (const [who, statements] of sortBy(this.statements, ([{ id }]) => id)) {
      const names = [...this.names, ...who.nameParts];
      const roleName = principalName(who, 64);
      claim(who, 'IAM role', roleName, this.accountId);
      const trust = { Effect: 'Allow', Action: 'sts:AssumeRole', Principal: { AWS: this.props.vaultIdentity.arn } };
      const role = resource(who, IamRole, names, {
        provider: this.provider(who),
        name: roleName,
        assumeRolePolicy: terraformJson(policyDocument([trust])),
        permissionsBoundary: boundaryArn,
        maxSessionDuration: HOUR,
      });
      const policy = resource(who, IamRolePolicy, names, {
        provider: this.provider(who),
        name: 'grants',
        role: roleName,
        policy: terraformJson(policyDocument(allowStatements(statements))),
      });
      const engineRole = resource(who, AwsSecretBackendRole, names, {
        provider: this.platform.vaultProvider(who),
        backend: this.path,
        name: joinName(who.nameParts),
        credentialType: 'assumed_role',
        roleArns: [this.roleArn(who)],
        defaultStsTtl: this.ttl,
        maxStsTtl: this.ttl,
      });
      after(role, [boundary]);
      after(policy, [role]);
      after(engineRole, [this.mount, policy]);
      who.waitFor(engineRole);
    }
  }
}
