// Roles that a pod assumes with its own projected token, without Vault.
import { IamOpenidConnectProvider } from '@cdktf/provider-aws/lib/iam-openid-connect-provider';
import { Fn, type TerraformResource, Token } from 'cdktf';
import type { IConstruct } from 'constructs';
import { terraformText } from '../../core/cdktf/text';
import { throwError } from '../../core/checks/findings';
import { addResource } from '../../core/constructs/resources';
import type { Grantee, GrantRecord, ViaToken } from '../../core/grant/grant';
import { serviceAccountUser } from '../../core/model/names';
import { describeTarget } from '../../core/model/target';
import { addError, addWarning } from '../../core/synth/record';
import { remember } from '../../core/util/collections';
import { HOUR } from '../../core/util/seconds';
import type { Cluster } from '../../kubernetes/cluster/cluster';
import { Workload } from '../../kubernetes/workload/workload';
import type { AccountContext } from '../account/context';
import { CREDENTIALS_URL } from '../vault/session';
import type { Iam } from './iam';

const AUDIENCE = 'sts.amazonaws.com';
const TOKEN_FILE = 'AWS_WEB_IDENTITY_TOKEN_FILE';
const LONGEST_ISSUER = 255;

/** As IAM spells an issuer. */
function withoutScheme(url: string): string {
  if (url.startsWith('https://')) return url.slice('https://'.length);
  return Token.isUnresolved(url) ? Fn.trimprefix(url, 'https://') : url;
}

/** The URL of the issuer of a workload's tokens. */
export function issuerOf(account: AccountContext, who: Grantee): string {
  const refuse = (reason: string, fix: string): never =>
    throwError(account, 'credential-type', `${who.node.path} is to assume its role directly, but ${reason}`, fix);
  if (!(who instanceof Workload))
    return refuse('only a workload has a projected token', 'let Vault issue its credentials');
  const { issuer, name } = who.cluster;
  if (!issuer)
    return refuse(`cluster "${name}" has no issuer`, "set the cluster's issuer to the URL that AWS can reach");
  if (issuer.length > LONGEST_ISSUER) {
    refuse(`the cluster's issuer has ${issuer.length} characters`, `IAM takes ${LONGEST_ISSUER}`);
  }
  return issuer;
}

/** STS fetches the issuer's keys over the internet, on port 443. */
export function warnOfUnreachableIssuer(scope: IConstruct, issuer: string): void {
  if (Token.isUnresolved(issuer)) return;
  const [, host = '', port = '443'] = /^([^/:]*)(?::(\d+))?/.exec(withoutScheme(issuer)) ?? [];
  const isPrivate = /^(localhost|kubernetes(\.default)?|(10|127|192\.168)(\.\d+)+)$|\.(svc|local|internal)$/.test(host);
  if (!isPrivate && port === '443') return;
  const problem = `AWS cannot fetch the keys of the issuer ${withoutScheme(issuer)}, which has ${isPrivate ? 'a private host' : 'a port'}`;
  addWarning(
    scope,
    'issuer-not-public',
    problem,
    'give the cluster a public issuer without a port, or use EKS Pod Identity',
  );
}

/** What makes an unmodified SDK assume the role. */
export function webIdentityGrant(roleArn: string): ViaToken & Pick<GrantRecord, 'settings'> {
  return {
    type: 'token',
    token: { audience: AUDIENCE, seconds: HOUR, variable: TOKEN_FILE },
    settings: { AWS_ROLE_ARN: roleArn, AWS_STS_REGIONAL_ENDPOINTS: 'regional' },
  };
}

/** SDKs prefer a web identity to the endpoint, and would never see the credentials for another account. */
export function checkNothingShadowed(who: Grantee): void {
  if (!who.grants.some(({ token, options }) => token?.variable === TOKEN_FILE && !options.rename?.[TOKEN_FILE])) return;
  for (const { what, credential, settings, options } of who.grants) {
    const hasEndpoint = credential?.native?.variable === CREDENTIALS_URL || CREDENTIALS_URL in settings;
    if (!hasEndpoint || options.format || options.rename?.[CREDENTIALS_URL]) continue;
    const problem = `an AWS SDK would use the pod's web identity, and ignore the credentials for ${describeTarget(what)}`;
    addError(
      who,
      'variable-collision',
      problem,
      `give that grant { rename: { ${CREDENTIALS_URL}: '...' } }, and pass that URL to the SDK yourself`,
    );
  }
}

export interface TrustedServiceAccount {
  readonly partition: string;
  readonly accountId: string;
  readonly issuer: string;
  readonly namespace: string;
  readonly serviceAccount: string;
}

/** The statement of a trust policy that admits one ServiceAccount. */
export function serviceAccountTrust({
  partition,
  accountId,
  issuer: url,
  namespace,
  serviceAccount,
}: TrustedServiceAccount): object {
  const issuer = withoutScheme(url);
  const claims = { [`${issuer}:aud`]: AUDIENCE, [`${issuer}:sub`]: serviceAccountUser(namespace, serviceAccount) };
  return {
    Effect: 'Allow',
    Action: 'sts:AssumeRoleWithWebIdentity',
    Principal: { Federated: `arn:${partition}:iam::${accountId}:oidc-provider/${issuer}` },
    Condition: { StringEquals: claims },
  };
}

/** Whom a role trusts, and what must exist before IAM accepts that. */
export interface Trust {
  readonly statement: object;
  readonly resources: readonly TerraformResource[];
}

/** Gives the trust in one workload's ServiceAccount. IAM learns of each cluster once. */
export function webIdentityTrust(iam: Iam): (who: Workload) => Trust {
  const { account } = iam;
  const providers = new Map<Cluster, TerraformResource[]>();
  const create = (cluster: Cluster, issuer: string): TerraformResource[] => {
    warnOfUnreachableIssuer(cluster, issuer);
    if (account.props.existingOidcProviders?.includes(cluster)) return [];
    iam.claim(account, 'OIDC provider', issuer.replace(/^https:\/\//, ''));
    const config = {
      provider: account.provider(account),
      url: terraformText(issuer),
      clientIdList: [AUDIENCE],
    };
    return [addResource(account, IamOpenidConnectProvider, [...iam.names, cluster.name], config)];
  };
  return (who) => {
    const issuer = issuerOf(account, who);
    const { partition, accountId } = account;
    return {
      statement: serviceAccountTrust({
        partition,
        accountId,
        issuer,
        namespace: who.namespace.name,
        serviceAccount: who.serviceAccountName,
      }),
      resources: remember(providers, who.cluster, () => create(who.cluster, issuer)),
    };
  };
}
