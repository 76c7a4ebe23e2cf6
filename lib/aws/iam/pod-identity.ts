// Roles that EKS hands to a pod through its Pod Identity agent, without Vault.
import { EksPodIdentityAssociation } from '@cdktf/provider-aws/lib/eks-pod-identity-association';
import type { TerraformResource } from 'cdktf';
import { maskTokens } from '../../core/cdktf/tokens';
import { throwError } from '../../core/checks/findings';
import { addResource } from '../../core/constructs/resources';
import type { Grantee, GrantRecord, ViaToken } from '../../core/grant/grant';
import type { Destination } from '../../core/model/network';
import { dependOn } from '../../core/synth/ordering';
import { addError, claim, inTreeOrder, singletonOf } from '../../core/synth/record';
import { distinct, remember } from '../../core/util/collections';
import { HOUR } from '../../core/util/seconds';
import type { Cluster } from '../../kubernetes/cluster/cluster';
import { Workload } from '../../kubernetes/workload/workload';
import type { AccountContext } from '../account/context';
import { parseArn } from '../policy/arns';
import { partitionOf, regionInUrl } from '../policy/regions';
import { CREDENTIALS_URL } from '../vault/session';
import type { Iam } from './iam';
import type { Trust } from './web-identity';

export const POD_IDENTITY_AGENT: Destination = { name: 'the EKS Pod Identity agent', host: '169.254.170.23', port: 80 };

/**
 * What EKS's webhook would add to the pod. The webhook learns of an association some seconds late, and a pod that is
 * admitted in that time would never get credentials. It leaves variables alone that are already set.
 */
export function podIdentityGrant(): ViaToken & Pick<GrantRecord, 'settings'> {
  return {
    type: 'token',
    token: { audience: 'pods.eks.amazonaws.com', seconds: HOUR, variable: 'AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE' },
    settings: { [CREDENTIALS_URL]: `http://${POD_IDENTITY_AGENT.host}/v1/credentials` },
  };
}

export function eksNameOf(account: AccountContext, who: Grantee): string {
  const refuse = (reason: string, fix: string): never =>
    throwError(account, 'credential-type', `${who.node.path} is to use EKS Pod Identity, but ${reason}`, fix);
  if (!(who instanceof Workload)) return refuse('only a workload has pods', 'let Vault issue its credentials');
  const { eksName, name } = who.cluster;
  return eksName ?? refuse(`cluster "${name}" has no eksName`, "set the cluster's eksName to its name in EKS");
}

export interface EksServiceAccount {
  readonly accountId: string;
  readonly region: string;
  readonly clusterName: string;
  readonly namespace: string;
  readonly serviceAccount: string;
}

/** The statement of a trust policy that admits one ServiceAccount of one cluster. */
export function podIdentityTrust({ accountId, region, clusterName, ...pods }: EksServiceAccount): object {
  const tags = {
    'aws:RequestTag/eks-cluster-arn': `arn:${partitionOf(region).name}:eks:${region}:${accountId}:cluster/${clusterName}`,
    'aws:RequestTag/eks-cluster-name': clusterName,
    'aws:RequestTag/kubernetes-namespace': pods.namespace,
    'aws:RequestTag/kubernetes-service-account': pods.serviceAccount,
  };
  return {
    Effect: 'Allow',
    Action: ['sts:AssumeRole', 'sts:TagSession'],
    Principal: { Service: 'pods.eks.amazonaws.com' },
    Condition: { StringEquals: tags },
  };
}

/** The issuer of an EKS cluster names its region. */
function serviceAccountOf(account: AccountContext, who: Workload): EksServiceAccount {
  return {
    accountId: account.accountId,
    region: regionInUrl(who.cluster.issuer, 'eks') ?? account.region,
    clusterName: eksNameOf(account, who),
    namespace: who.namespace.name,
    serviceAccount: who.serviceAccountName,
  };
}

export function podIdentityTrustOf(account: AccountContext, who: Workload): Trust {
  return { statement: podIdentityTrust(serviceAccountOf(account, who)), resources: [] };
}

class ClusterAccounts extends Map<Cluster, AccountContext> {}

const OTHER_TYPES = "use type: 'assumed_role' or 'web_identity'";

/** EKS associates only roles of the cluster's own account. */
function checkOneAccount(account: AccountContext, cluster: Cluster): void {
  const other = remember(singletonOf(account, ClusterAccounts), cluster, () => account);
  if (other.accountId === account.accountId) return;
  const ids = inTreeOrder(other, account).map(({ accountId }) => accountId);
  const problem = `its workloads use EKS Pod Identity in the accounts ${ids.join(' and ')}, and a cluster is in only one`;
  addError(cluster, 'credential-type', problem, `${OTHER_TYPES} in the other account`);
}

/** Tells EKS which role a workload has. `role` is what gives that role its rights, if grantline creates it. */
export function associate(
  iam: Iam,
  who: Workload,
  roleArns: readonly string[],
  role: readonly TerraformResource[],
): void {
  const { account } = iam;
  const [roleArn, second] = roleArns;
  if (!roleArn) return;
  const refuse = (reason: string): void => addError(who, 'credential-type', `EKS Pod Identity ${reason}`, OTHER_TYPES);
  if (second)
    return refuse(
      `gives a ServiceAccount one role, and it is granted ${distinct(roleArns.map(maskTokens)).join(' and ')}`,
    );
  const owner = parseArn(roleArn).account;
  if (/^\d+$/.test(owner) && owner !== account.accountId)
    return refuse(`gives only roles of the cluster's account ${account.accountId}, and it is granted ${roleArn}`);
  checkOneAccount(account, who.cluster);

  const { region, clusterName, namespace, serviceAccount } = serviceAccountOf(account, who);
  claim(account, 'Pod Identity association', `${namespace}/${serviceAccount}`, who.cluster.node.path);
  const association = addResource(who, EksPodIdentityAssociation, [...iam.names, ...who.nameParts], {
    provider: account.provider(who),
    region: region === account.region ? undefined : region,
    clusterName,
    namespace,
    serviceAccount,
    roleArn,
  });
  dependOn(association, role);
  who.waitFor(association);
  // The webhook would give the role to every container, also to one that is to get no grants.
  who.webhookOptOuts.add('eks.amazonaws.com/skip-containers');
}
