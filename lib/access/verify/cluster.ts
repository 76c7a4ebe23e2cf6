import { execFile } from 'node:child_process';
import { CommandError } from '../errors';

/** The least that Kubernetes gives. */
const TOKEN_SECONDS = 600;

export interface ClusterConnection {
  readonly context: string;
  readonly kubeconfig?: string;
  readonly timeoutSeconds: number;
}

/** A cluster, through kubectl: it knows every way to log in that a kubeconfig can name. */
export class Cluster {
  constructor(private readonly connection: ClusterConnection) {}

  async hasServiceAccount(namespace: string, name: string): Promise<boolean> {
    return (await this.call(accountPath(namespace, name))) !== undefined;
  }

  async hasClusterRoleBinding(name: string): Promise<boolean> {
    const path = `/apis/rbac.authorization.k8s.io/v1/clusterrolebindings/${encodeURIComponent(name)}`;
    return (await this.call(path)) !== undefined;
  }

  /** `undefined` if there is no such ServiceAccount. */
  async requestToken(namespace: string, name: string, audience?: string): Promise<string | undefined> {
    const spec = { audiences: audience ? [audience] : [], expirationSeconds: TOKEN_SECONDS };
    const request = { apiVersion: 'authentication.k8s.io/v1', kind: 'TokenRequest', spec };
    return (await this.call<{ status: { token: string } }>(`${accountPath(namespace, name)}/token`, request))?.status
      .token;
  }

  /** The API server's own answer, whichever binding gives the right. `user` is a ServiceAccount's. */
  async mayReviewTokens(user: string): Promise<boolean> {
    const groups = ['system:authenticated', 'system:serviceaccounts', `system:serviceaccounts:${user.split(':')[2]}`];
    const resourceAttributes = { verb: 'create', group: 'authentication.k8s.io', resource: 'tokenreviews' };
    const review = {
      apiVersion: 'authorization.k8s.io/v1',
      kind: 'SubjectAccessReview',
      spec: { user, groups, resourceAttributes },
    };
    const answer = await this.call<{ status: { allowed: boolean } }>(
      '/apis/authorization.k8s.io/v1/subjectaccessreviews',
      review,
    );
    return answer?.status.allowed === true;
  }

  /** GET, or POST with a body. `undefined` for what does not exist. */
  private call<Answer>(path: string, body?: object): Promise<Answer | undefined> {
    const { context, kubeconfig, timeoutSeconds } = this.connection;
    const args = [
      ...(kubeconfig ? [`--kubeconfig=${kubeconfig}`] : []),
      `--context=${context}`,
      ...(body ? ['create', '--filename=-'] : ['get']),
      `--raw=${path}`,
    ];
    return new Promise((resolve, reject) => {
      const child = execFile('kubectl', args, { timeout: timeoutSeconds * 1000 }, (error, stdout, stderr) => {
        if (error?.code === 'ENOENT') return reject(new CommandError('kubectl is not on the PATH; verify needs it'));
        if (error && /\(NotFound\): \S+ ".*" not found/.test(stderr)) return resolve(undefined);
        try {
          if (!error) return resolve(JSON.parse(stdout) as Answer);
        } catch {
          // The text is not shown: it may hold a token.
        }
        const cause = error?.killed ? `no answer in ${timeoutSeconds}s` : stderr.trim().split('\n').at(-1);
        reject(
          new CommandError(`the cluster of context "${context}" cannot be asked: ${cause || 'kubectl gave no JSON'}`),
        );
      });
      // kubectl may fail before it reads, which the callback reports.
      child.stdin!.on('error', () => {}).end(body && JSON.stringify(body));
    });
  }
}

function accountPath(namespace: string, name: string): string {
  return `/api/v1/namespaces/${encodeURIComponent(namespace)}/serviceaccounts/${encodeURIComponent(name)}`;
}
