import { EksPodIdentityAssociation } from '@cdktf/provider-aws/lib/eks-pod-identity-association';
import { IamInstanceProfile } from '@cdktf/provider-aws/lib/iam-instance-profile';
import { IamOpenidConnectProvider } from '@cdktf/provider-aws/lib/iam-openid-connect-provider';
import { IamRole } from '@cdktf/provider-aws/lib/iam-role';
import { IamRolePolicy } from '@cdktf/provider-aws/lib/iam-role-policy';
import { KmsAlias } from '@cdktf/provider-aws/lib/kms-alias';
import { KmsKey } from '@cdktf/provider-aws/lib/kms-key';
import { AwsProvider } from '@cdktf/provider-aws/lib/provider';
import { TerraformResource } from 'cdktf';
import type { Construct } from 'constructs';
import { requireProvider } from '../../core/cdktf/provider-versions';
import { terraformJson, terraformText } from '../../core/cdktf/text';
import { httpsUrl, issuerPath, url } from '../../core/checks/addresses';
import { throwError } from '../../core/checks/findings';
import { dnsLabel } from '../../core/checks/formats';
import { all, flag, instanceOf, known, matching, optional, tagged } from '../../core/checks/props';
import { tidyCopy } from '../../core/checks/tidy';
import type { DeclarationProps, OwnShape } from '../../core/constructs/declaration';
import { type DestroyProps, protection } from '../../core/constructs/ownership';
import { addResource } from '../../core/constructs/resources';
import { joinName, logicalId } from '../../core/model/names';
import { protect } from '../../core/state/guard';
import { formerly, historyOf, moveResources } from '../../core/state/moves';
import { dependOn, stackOf } from '../../core/synth/ordering';
import { addWarning, claim } from '../../core/synth/record';
import { Seal, type SealedPods, type SealedServer, type SealSetup } from '../../server/seal';
import { countOnVaultRole } from '../iam/inline-policies';
import { podIdentityGrant, podIdentityTrust } from '../iam/pod-identity';
import { serviceAccountTrust, warnOfUnreachableIssuer, webIdentityGrant } from '../iam/web-identity';
import { accountId, checkBoundaryArn, orTextToken, parseArn } from '../policy/arns';
import { partitionOf, region, warnOfUnusualRegion } from '../policy/regions';
import { policyArgument, policyDocument, policyOf } from '../policy/statements';

/** How the nodes assume the seal's role. No mode uses an access key. */
export type SealIdentity =
  | {
      /** The pods present a token of their ServiceAccount. It works on any cluster whose issuer AWS can reach. */
      readonly mode: 'web-identity';
      /** The `iss` of the cluster's tokens. */
      readonly issuer: string;
      /**
       * Whether the account already has an IAM OIDC provider for that issuer.
       * @default false: one is created
       */
      readonly existingProvider?: boolean;
    }
  | {
      /** EKS Pod Identity. The cluster needs its agent add-on. */
      readonly mode: 'pod-identity';
      readonly clusterName: string;
    }
  | {
      /** For `VaultHosts` on EC2. Start the instances with the profile `roleName`. */
      readonly mode: 'instance-profile';
    };

export interface KmsSealProps extends DeclarationProps, DestroyProps {
  /**
   * The seal's previous name. Terraform then keeps the deployed key. After several edits, pass a list with the oldest
   * entry first.
   * @default none: a new name declares a different key
   */
  readonly formerly?: { readonly name: string } | readonly { readonly name: string }[];
  /** The account's 12-digit id. Terraform refuses to deploy to any other account. */
  readonly accountId: string;
  readonly region: string;
  readonly identity: SealIdentity;
  /**
   * Where the nodes reach KMS, such as a VPC endpoint.
   * @default the region's public endpoint
   */
  readonly endpoint?: string;
  /**
   * The ARN of a permissions boundary for the role.
   * @default none: the role can use the key, and nothing else
   */
  readonly permissionsBoundary?: string;
  /**
   * Your own provider, in the seal's stack and for its region.
   * @default one that takes its credentials from the environment
   */
  readonly provider?: AwsProvider;
}

const shape: OwnShape<KmsSealProps> = {
  accountId,
  region,
  identity: tagged('mode', {
    'web-identity': { issuer: all(httpsUrl, issuerPath), existingProvider: optional(flag) },
    'pod-identity': { clusterName: orTextToken(matching('the name of an EKS cluster', /^[A-Za-z0-9][\w-]{0,99}$/)) },
    'instance-profile': {},
  }),
  endpoint: optional(all(known, url)),
  permissionsBoundary: optional(orTextToken(matching("an IAM policy's ARN", /^arn:aws[a-z-]*:iam::\w+:policy\/\S+$/))),
  provider: optional(instanceOf(AwsProvider)),
  allowDestroy: optional(flag),
  formerly: formerly({ name: dnsLabel() }),
};

/** One way of assuming the role. */
interface RoleTrust extends Pick<SealSetup, 'env' | 'token'> {
  readonly trust: object;
  /** What IAM must know before it accepts the trust. */
  readonly before?: readonly TerraformResource[];
  /** Hands the role to the nodes. */
  readonly associate?: () => TerraformResource;
}

/** A KMS key with which a server unseals itself, and the one IAM role that may use it. Without the key, the data is lost. */
export class KmsSeal extends Seal {
  readonly key: KmsKey;
  /** The name of the role, of the key's alias and of the instance profile. */
  readonly roleName: string;
  /** The server's identity in AWS. Pass it to an `AwsAccount` in `vaultIdentity`. */
  readonly roleArn: string;
  private readonly props: KmsSealProps;
  private readonly names: readonly string[];
  /** Its declared names, earlier ones first. */
  private readonly history: readonly string[][];
  private readonly provider: AwsProvider;
  private server?: SealedServer;

  constructor(scope: Construct, id: string, props: KmsSealProps) {
    props = tidyCopy(props);
    super(scope, id, props, shape);
    this.props = props;
    const home = { partition: partitionOf(props.region).name, account: props.accountId };
    warnOfUnusualRegion(this, props.region);
    if (props.permissionsBoundary) checkBoundaryArn(this, 'permissionsBoundary', props.permissionsBoundary, home);
    this.names = [this.name, 'seal'];
    this.history = historyOf(props.formerly).map(({ name = this.name }) => [name, 'seal']);
    // The nodes' configuration names the alias, and a node that restarts must still find it.
    this.roleName = joinName(this.history[0] ?? this.names, 64);
    this.roleArn = `arn:${home.partition}:iam::${props.accountId}:role/${this.roleName}`;
    claim(this, 'IAM role', this.roleName, props.accountId);
    requireProvider(stackOf(this), 'aws');
    this.provider = this.ownProvider() ?? this.createProvider();
    this.key = addResource(this, KmsKey, this.names, {
      provider: this.provider,
      enableKeyRotation: true,
      lifecycle: protection(props),
    });
  }

  /** @internal */
  override finishSynth(): void {
    if (!this.server) addWarning(this, 'unused-seal', 'no server uses this seal', "pass it as a server's `seal`");
  }

  /** @internal */
  override keepState(): void {
    const { accountId, region, allowDestroy } = this.props;
    const labels = this.history.map(([name]) => `KMS seal ${name}`);
    moveResources(this.node.children.filter(TerraformResource.isTerraformResource), this.history);
    protect(this, { labels, allowDestroy, resources: [this.key], settings: `${accountId} ${region} ${this.roleName}` });
  }

  /** @internal */
  attach(server: SealedServer): SealSetup {
    if (this.server) {
      const problem = `${this.node.path} already unseals ${this.server.scope.node.path}`;
      throwError(server.scope, 'seal-mismatch', problem, 'give each server a seal of its own');
    }
    const { trust, before = [], associate: handOut, env, token } = this.roleTrust(server);
    this.server = server;
    const { names, provider, roleName, props } = this;
    // The configuration names the alias, because the key's id is not known at synth.
    const aliasName = `alias/${roleName}`;
    const { partition } = parseArn(this.roleArn);
    claim(this, 'AWS resource', `arn:${partition}:kms:${props.region}:${props.accountId}:${aliasName}`, 'aws');
    const alias = addResource(this, KmsAlias, names, { provider, name: aliasName, targetKeyId: this.key.keyId });
    const role = addResource(this, IamRole, names, {
      provider,
      name: roleName,
      assumeRolePolicy: terraformJson(policyDocument([{ Effect: 'Allow', ...trust }])),
      permissionsBoundary: props.permissionsBoundary,
    });
    const use = { actions: ['kms:Decrypt', 'kms:DescribeKey', 'kms:Encrypt'], resources: [this.key.arn] };
    const policy = addResource(this, IamRolePolicy, names, {
      provider,
      name: 'seal',
      role: roleName,
      policy: policyArgument([use]),
    });
    countOnVaultRole(this, this.roleArn, policyOf([use]));
    const associations = handOut ? [handOut()] : [];
    dependOn(role, before);
    for (const each of [policy, ...associations]) dependOn(each, [role]);
    return {
      type: 'awskms',
      settings: { region: props.region, kms_key_id: aliasName, endpoint: props.endpoint },
      env: { AWS_REGION: props.region, ...env },
      token,
      requires: [alias, policy, ...associations],
    };
  }

  private ownProvider(): AwsProvider | undefined {
    const { provider, region: wanted } = this.props;
    if (!provider || (provider.cdktfStack === stackOf(this) && provider.region === wanted)) return provider;
    const problem = `the provider ${provider.node.path} is not one of this stack for ${wanted}`;
    return throwError(this, 'provider-mismatch', problem, "create it in the seal's stack, with the seal's region");
  }

  private createProvider(): AwsProvider {
    const config = {
      alias: logicalId(this.names),
      region: this.props.region,
      allowedAccountIds: [this.props.accountId],
    };
    return new AwsProvider(stackOf(this), `aws-provider-${this.node.path}`, config);
  }

  private roleTrust({ scope, pods }: SealedServer): RoleTrust {
    const { identity } = this.props;
    const { names, provider, roleName } = this;
    if (identity.mode === 'instance-profile' && !pods) {
      return {
        trust: { Action: 'sts:AssumeRole', Principal: { Service: 'ec2.amazonaws.com' } },
        associate: () => addResource(this, IamInstanceProfile, names, { provider, name: roleName, role: roleName }),
      };
    }
    if (identity.mode === 'pod-identity' && pods) return this.podIdentity(identity.clusterName, pods);
    if (identity.mode === 'web-identity' && pods) return this.webIdentity(identity, pods);
    const problem = pods
      ? 'an instance profile would give the key to every pod of the machine'
      : `plain hosts have no ServiceAccount for the identity "${identity.mode}"`;
    const fix = `give ${this.node.path} the identity ${pods ? "'web-identity' or 'pod-identity'" : "'instance-profile'"}`;
    return throwError(scope, 'seal-mismatch', problem, fix);
  }

  private podIdentity(clusterName: string, { namespace, serviceAccount }: SealedPods): RoleTrust {
    const { token, settings } = podIdentityGrant();
    const pods = { clusterName, namespace, serviceAccount };
    const association = { provider: this.provider, ...pods, roleArn: this.roleArn };
    return {
      trust: podIdentityTrust({ accountId: this.props.accountId, region: this.props.region, ...pods }),
      associate: () => addResource(this, EksPodIdentityAssociation, this.names, association),
      env: settings,
      token,
    };
  }

  private webIdentity(
    { issuer, existingProvider }: SealIdentity & { mode: 'web-identity' },
    pods: SealedPods,
  ): RoleTrust {
    const { accountId: account, region: where } = this.props;
    const { token, settings } = webIdentityGrant(this.roleArn);
    const config = { provider: this.provider, url: terraformText(issuer), clientIdList: [token.audience] };
    warnOfUnreachableIssuer(this, issuer);
    if (!existingProvider) claim(this, 'IAM OIDC provider', issuer.replace(/^https:\/\//, ''), account);
    return {
      trust: serviceAccountTrust({ partition: partitionOf(where).name, accountId: account, issuer, ...pods }),
      before: existingProvider ? [] : [addResource(this, IamOpenidConnectProvider, this.names, config)],
      env: settings,
      token,
    };
  }
}
