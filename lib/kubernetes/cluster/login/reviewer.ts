import { addArguments } from '../../../core/cdktf/arguments';
import { throwError } from '../../../core/checks/findings';
import type { Manifest } from '../../../core/model/manifest';
import { dottedName } from '../../../core/model/names';
import { addressOf } from '../../../core/synth/ordering';
import { addRisk } from '../../../core/synth/record';
import { kubernetesAuth, sendReviewerToken, type ServiceAccountAuth } from '../../../vault/auth/kubernetes';
import { kubectl } from '../../objects/kubectl';
import { privateCa, type ReviewerTokenLogin } from './props';
import { applyFirst, authSite, type ClusterContext, createFirst } from './site';

/** A token in a Secret of this type lasts until the Secret is deleted. Any other would expire, or die with a pod. */
function reviewerObjects(namespace: string, name: string): Manifest[] {
  const annotations = { 'kubernetes.io/service-account.name': name };
  return [
    { apiVersion: 'v1', kind: 'ServiceAccount', metadata: { name, namespace }, automountServiceAccountToken: false },
    {
      apiVersion: 'v1',
      kind: 'Secret',
      metadata: { name, namespace, annotations },
      type: 'kubernetes.io/service-account-token',
    },
  ];
}

/** Sets up the mount and the reviewer, and returns the reviewer as `<namespace>/<name>`. */
export function reviewerTokenLogin(
  cluster: ClusterContext,
  { host, ca, token, namespace = 'kube-system' }: ReviewerTokenLogin,
): { auth: ServiceAccountAuth; account: string } {
  const site = authSite(cluster);
  // Two names, so that moving the token out of state also replaces it.
  const name = dottedName([...site.names, token ? 'vault-reviewer' : 'vault-reviewer-in-state']);
  const objects = reviewerObjects(namespace, name);
  const review = { host, ca: privateCa(ca), fromOwnPod: false };
  const auth = kubernetesAuth(site, review);
  const fix = 'give login.token: SecretInput.variable(\'...\'), or use mode "jwt", which needs no secret';

  if (token) {
    // Terraform would read the Secret into its state, so it must not manage it.
    const secret = (verb: string, flag: string): string =>
      kubectl(cluster.props.connection ?? {}, [verb, `--namespace=${namespace}`, `secret/${name}`, flag]);
    applyFirst(
      cluster,
      objects,
      `Make the token with which Vault reviews the logins of ${cluster.name}`,
      secret('wait', '--for=jsonpath={.data.token}'),
      `export TF_VAR_${token.name}="$(${secret('get', '--output=go-template={{.data.token | base64decode}}')})"`,
    );
    sendReviewerToken(auth.config, review, token, { namespace, name });
  } else if (cluster.props.apply === 'kubectl') {
    throwError(
      cluster,
      'missing-prop',
      "login.token is missing, and with apply: 'kubectl' Terraform cannot make it",
      fix,
    );
  } else {
    const problem = `the long-lived token of the reviewer ${namespace}/${name} reaches Terraform's state`;
    addRisk(cluster, 'secret-in-state', problem, fix, 'reviewer token');
    createFirst(cluster, objects, (secret) =>
      addArguments(auth.config, () => ({ token_reviewer_jwt: `\${${addressOf(secret)}.data.token}` })),
    );
  }
  return { auth, account: `${namespace}/${name}` };
}
